"""Refusing work that cannot fit in memory, before the kernel has to kill it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from vsense.errors import InputError

REMEDY = "Use a coarser mesh, a lower max_frequency_hz, or a machine with more memory."

_WORTH_ASKING = 5e7  # bytes
# For cgroups v2 and v1: the controller, and the names of the limit, the use, and the cache that can be dropped.
_CGROUPS = (
    ("", "memory.max", "memory.current", "(?:in)?active_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file"),
)


def _numbers(name: str, path: Path) -> list[int]:
    return [int(number) for number in re.findall(rf"^{name}\s+(\d+)", path.read_text(), re.MULTILINE)]


def _room_in_cgroups(root: Path) -> Iterator[int]:
    """A limit may be on the process's own group, or on any above it."""
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controllers, own = line.split(":", 2)
        for controller, limit, used, cache in _CGROUPS:
            if controller not in controllers.split(","):
                continue
            for group in (Path(own), *Path(own).parents):
                folder = root / "sys/fs/cgroup" / controller / group.relative_to("/")
                with suppress(OSError, ValueError):  # it is hidden, or its limit is "max"
                    room = int((folder / limit).read_text()) - int((folder / used).read_text())
                    yield room + sum(_numbers(cache, folder / "memory.stat"))


def available_bytes(root: Path = Path("/")) -> float:
    """What this process can still take without swapping. It is infinite where the system does not say."""
    rooms = [float("inf")]
    with suppress(OSError):
        rooms += [1024 * kilobytes for kilobytes in _numbers("MemAvailable:", root / "proc/meminfo")]
        rooms += _room_in_cgroups(root)
    return max(min(rooms), 0)


def require_memory(needed_bytes: float, work: str, remedy: str = REMEDY) -> None:
    """Raises `InputError` unless that much is available, beyond what the process has already."""
    if needed_bytes > _WORTH_ASKING and needed_bytes > (available := available_bytes()):
        raise InputError(
            f"{work} needs about {needed_bytes / 1e9:,.2f} GB more memory, and {available / 1e9:,.2f} GB is "
            f"available. {remedy}"
        )
