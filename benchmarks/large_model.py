"""The reduced model of a million DOFs in service, beside the plate."""

import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import cycle
from pathlib import Path
from typing import Any

from harness import Daemon, Mosquitto, Row, config_for, cpu_seconds, median_ms, memory_mb, save_case, wait_for
from size import million_dof_model

from daemon import START_NS, messages, send
from vsense.broadband.framing import intake_for
from vsense.methods.method import Backend
from vsense.model.file import map_model
from vsense.operators.device import select_device
from vsense.pipeline import Analyses, Memory
from vsense.settings.config import StructureSettings
from vsense_sim.simulator import Simulator

PLATE_HZ, LARGE_HZ = 5.3, 71.0  # the second is among many modes, where clusters are hardest to rule out
BAND = {"low_hz": 3, "high_hz": 90, "seconds": 4}


def large_model(folder: Path) -> Path:
    return million_dof_model(folder)[0]


def _shaken(file: Path) -> dict[str, Any]:
    """The `simulation` of a force on its first load region."""
    return {"loads": {map_model(file)[0].regions[0].name: {"force": [0, 0, 40]}}, "sensor_noise": 1e-4}


def _start(
    file: Path, hertz: float, device: str, folder: Path, **settings: Any
) -> tuple[float, float, float]:
    """A daemon's seconds and CPU seconds until it is online, and its peak megabytes once it has sent fields."""
    stream = messages(file, 20, _shaken(file), frequencies_hz=[hertz])
    with Mosquitto() as broker:
        config = config_for(broker.url, file, frequencies_hz=[hertz], **settings)
        began = time.perf_counter()
        daemon = Daemon(
            folder / "daemon", config | {"device": device, "cache": {"directory": str(folder / "cache")}}
        )
        try:
            wait_for(lambda: "online at" in daemon.log, "the daemon", 600)
            times = time.perf_counter() - began, cpu_seconds(daemon.process.pid)
            send(broker, stream, 2)
            wait_for(lambda: daemon.metric("vsense_windows_total") >= 37, "the windows", 600)
            assert daemon.metric("vsense_fields_total", outcome="sent")
            return *times, memory_mb(daemon.process.pid, "VmHWM")
        finally:
            daemon.kill()


def start(device: str, folder: Path) -> Iterator[Row]:
    plate, large = save_case("plate", folder), large_model(folder)
    for title, settings in (("a tone", {}), ("broadband too", {"broadband": BAND})):
        _, theirs, ours = (
            _start(file, hertz, device, folder, **settings)
            for file, hertz in ((plate, PLATE_HZ), (plate, PLATE_HZ), (large, LARGE_HZ))
        )
        measure = f"Daemon start, 1,000,000 DOFs, {title}"
        yield Row(measure, ours[0], "the plate's restart", theirs[0], "s", 2)
        yield Row(f"{measure}: CPU time", ours[1], "the same", theirs[1], "s", 2)
        yield Row(f"{measure}: peak memory, with fields sent", ours[2], "the limit", 1000, "MB", 1)


def _analysing(path: Path, hertz: float, device: str) -> Callable[[], object]:
    """From a window's samples to its estimate, as the daemon's worker does it."""
    model, file = map_model(path)
    settings = StructureSettings(model=path, frequencies_hz=[hertz], simulation=_shaken(path))
    intake, analyses = (
        intake_for(model, settings),
        Analyses("it", model, settings, Backend(select_device(device))),
    )
    blocks = Simulator("it", model, settings, START_NS).blocks(12)
    windows = cycle([window for block in blocks for window in intake.push(block)])

    def analyse() -> None:
        with nullcontext() if file is None else file.unchanged():
            (result,), _ = analyses.analyse([next(windows)], Memory())
        assert result.estimate.tones[0].max_displacement

    return analyse


def window(device: str, folder: Path) -> Iterator[Row]:
    plate = save_case("plate", folder, max_frequency_hz=125)
    ours, theirs = median_ms(
        _analysing(large_model(folder), LARGE_HZ, device), _analysing(plate, PLATE_HZ, device)
    )
    yield Row("A window, 1,000,000 DOFs, no field sent", ours, "one on the reduced plate", theirs, "ms", 3)
