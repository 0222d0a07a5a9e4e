"""What the benchmarks share. The broker and the daemon are started just as the tests start them."""

import os
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import processes
from support.mosquitto import Mosquitto
from support.processes import Daemon
from support.relay import Relay
from support.waiting import wait_for
from vsense.model import Model, save_model
from vsense_offline.build import build_model
from vsense_offline.structure import load_structure
from vsense_sim.cases import structure_path

__all__ = ["Daemon", "Mosquitto", "Relay", "wait_for"]


def config_for(url: str, model_file: Path, **settings: Any) -> dict[str, Any]:
    """Its journal is a new one, beside the model."""
    state = {"directory": tempfile.mkdtemp(prefix="state-", dir=model_file.parent)}
    return processes.config_for(url, model_file, **settings) | {"cache": {"max_megabytes": 0}, "state": state}


def save_case(case: str, folder: Path, **overrides: Any) -> Path:
    save_model(build_case(case, **overrides), folder / f"{case}.npz")
    return folder / f"{case}.npz"


def memory_mb(pid: int, field: str = "VmRSS") -> float:
    """Resident memory now, or with `VmHWM` at its peak."""
    return int(re.findall(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 / 1e6


def written_bytes(pid: int) -> int:
    """What the process has sent to the disk, in whole pages. The file system's own records are not counted."""
    return int(re.findall(r"^write_bytes: (\d+)", Path(f"/proc/{pid}/io").read_text(), re.MULTILINE)[0])


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


@dataclass(frozen=True)
class Row:
    """One pair, measured in the same run. The target is on `ours` / `theirs`."""

    measure: str
    ours: float
    beside: str
    theirs: float
    unit: str
    target: float | None

    @property
    def met(self) -> bool:
        return self.target is None or self.ours <= self.target * self.theirs

    def __str__(self) -> str:
        def ratio(value: float) -> str:
            return f"{value:.2f}×" if value > 0.1 else f"{1 / value:,.0f}× less"

        goal = f"{ratio(self.target)}, {'met' if self.met else 'MISSED'}" if self.target else ""
        pair = f"{self.ours:.4g} {self.unit} | {self.beside} | {self.theirs:.4g} {self.unit}"
        return f"| {self.measure} | {pair} | {ratio(self.ours / self.theirs)} | {goal} |"


def median_ms(*functions: Callable[[], object], rounds: int = 20, repeats: int = 20) -> list[float]:
    """Each function's median time. They take turns, so that a change in the machine's speed hits all alike."""
    times: list[list[float]] = [[] for _ in functions]
    for _ in range(rounds):
        for function, own in zip(functions, times, strict=True):
            time.sleep(0.1)  # lets the last one's threads stop spinning
            for _ in range(repeats):
                began = time.perf_counter()
                function()
                own.append(time.perf_counter() - began)
    return [1e3 * statistics.median(own) for own in times]


def build_case(case: str, **overrides: Any) -> Model:
    return build_model(load_structure(structure_path(case), **overrides))
