"""From a new process to its first estimate. As a script: `startup.py MODEL HZ DEVICE CACHE|splu`."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

LARGE_VESSEL = {"file": "vessel.geo", "size": 0.23}


def start(model: Path, frequency_hz: float, device: str, how: str) -> tuple[float, float]:
    """The seconds and peak megabytes of a new process, with its imports."""
    began = time.perf_counter()
    peak = subprocess.check_output([sys.executable, __file__, model, str(frequency_hz), device, how])
    return time.perf_counter() - began, float(peak)


def cold_and_warm(device: str, folder: Path) -> Iterator[Any]:
    from harness import Row, save_case

    from vsense import load_model

    model = save_case("vessel", folder, mesh=LARGE_VESSEL)
    title = f"Cold start, {len(load_model(model).free):,} DOFs"
    cold, warm, default = (
        start(model, 27.5, device, how) for how in (str(folder / "cache"),) * 2 + ("splu",)
    )
    yield Row(f"{title}, time", cold[0], "default `splu` and the same solves", default[0], "s", 0.7)
    yield Row(f"{title}, peak memory", cold[1], "the same", default[1], "MB", 0.5)
    yield Row("Restart with the operator cache", warm[0], "the cold start", cold[0], "s", 0.1)


def _first_estimate(file: str, frequency_hz: float, device: str, how: str) -> None:
    import numpy as np

    from vsense import load_model

    model = load_model(file)
    if how == "splu":
        from scipy.sparse.linalg import splu

        factors = splu(model.dynamic_stiffness(2 * np.pi * frequency_hz).tocsc())
        for _ in ("adjoint", "forward"):
            for low in range(0, len(model.channels), 16):
                factors.solve(model.sensor_rows[low : low + 16].T.toarray().astype(complex))
        return
    from vsense.methods.method import BATCH, Backend
    from vsense.operators.band import Band
    from vsense.operators.cache import Cache
    from vsense.operators.device import dispatch_at_once, select_device
    from vsense.settings.estimation import EstimatorSettings
    from vsense.tones.solver import ToneSolver

    dispatch_at_once()
    place = Backend(select_device(device), Cache(Path(how), 4 * 10**9))
    ToneSolver(model, Band(frequency_hz), EstimatorSettings(), place, BATCH)


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
    _first_estimate(sys.argv[1], float(sys.argv[2]), *sys.argv[3:])
    print(int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6)
