"""What the benchmarks share. The broker and the daemon are started just as the tests start them."""

import os
import re
import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.mosquitto import Mosquitto
from support.processes import Daemon, config_for
from support.relay import Relay
from support.waiting import wait_for
from vsense.model import save_model
from vsense_offline.build import build_model
from vsense_offline.structure import load_structure
from vsense_sim.cases import structure_path

__all__ = ["Daemon", "Mosquitto", "Relay", "config_for", "cpu_seconds", "memory_mb", "save_case", "wait_for"]


def save_case(case: str, folder: Path, **overrides: Any) -> Path:
    save_model(build_model(load_structure(structure_path(case), **overrides)), folder / f"{case}.npz")
    return folder / f"{case}.npz"


def memory_mb(pid: int, field: str = "VmRSS") -> float:
    """Resident memory now, or with `VmHWM` at its peak."""
    return int(re.findall(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 / 1e6


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
