"""Where a structure's journal is, the files beside it, and the lock that gives it to one process."""

import contextlib
import fcntl
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from vsense.errors import VsenseError
from vsense.settings.config import StateSettings

# Those of the shipped unit. A shell has none of its environment.
_SERVICE_CONFIG, _SERVICE_STATE, _SERVICE_CACHE = map(
    Path, ("/etc/vsense", "/var/lib/vsense", "/var/cache/vsense")
)

_IN_CACHE = "state"


class InUse(VsenseError):
    """Another process has the journal."""


def names_in(folder: Path) -> list[str]:
    """Empty if it cannot be read."""
    with contextlib.suppress(OSError):
        return [each.name for each in folder.iterdir()]
    return []


@dataclass(frozen=True)
class Place:
    folder: Path
    structure: str

    @property
    def path(self) -> Path:
        return self.folder / f"{self.structure}.sqlite"

    def beside(self, ending: str) -> Path:
        return self.folder / f"{self.path.name}{ending}"

    @property
    def has_journal(self) -> bool:
        """A folder that may not be read counts as having one."""
        try:
            return self.path.exists()
        except OSError:
            return True

    def earlier_journals(self, why: str, listing: Callable[[Path], list[str]] = names_in) -> list[Path]:
        """Those that were set aside as `damaged` or `replaced`, oldest first."""
        start = f"{self.path.name}.{why}-"
        names = (name for name in listing(self.folder) if name.startswith(start) and name.endswith("Z"))
        return [self.folder / name for name in sorted(names)]

    @contextlib.contextmanager
    def locked(self, patience_seconds: float = 0) -> Iterator[None]:
        """The lock ends with the process, however that ends."""
        descriptor = os.open(self.beside(".lock"), os.O_RDONLY | os.O_CREAT, 0o644)
        try:
            deadline = time.monotonic() + patience_seconds
            while not _takes_lock(descriptor):
                if time.monotonic() >= deadline:
                    raise InUse(
                        f"{self.path} is in use by another daemon. Stop that one, or give this one its own "
                        "state.directory"
                    )
                time.sleep(0.05)
            yield
        finally:
            os.close(descriptor)

    @property
    def is_in_use(self) -> bool:
        try:
            with self.beside(".lock").open("rb") as file:
                return not _takes_lock(file.fileno())
        except OSError:
            return False


def _takes_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _from_environment(name: str) -> Path | None:
    first = os.environ.get(name, "").partition(":")[0]
    return Path(first) if first else None


def _stated(settings: StateSettings) -> Path | None:
    return settings.directory or _from_environment("STATE_DIRECTORY")


def _users_folder() -> Path:
    try:
        return (_from_environment("XDG_STATE_HOME") or Path.home() / ".local/state") / "vsense"
    except RuntimeError:  # a user with no home
        return Path(".vsense-state")


def in_cache(structure: str) -> Place | None:
    """For a unit without `StateDirectory`, whose cache is the only folder that it may write in."""
    cache = _from_environment("CACHE_DIRECTORY")
    return Place(cache / _IN_CACHE, structure) if cache else None


def place_for_daemon(settings: StateSettings, structure: str) -> Place:
    if stated := _stated(settings):
        return Place(stated, structure)
    own, cached = Place(_users_folder(), structure), in_cache(structure)
    if not cached or os.path.exists(own.path):  # noqa: PTH110, as `Path.exists` raises where the folder is hidden
        return own
    with contextlib.suppress(OSError):
        own.folder.mkdir(parents=True, exist_ok=True)
    return own if os.access(own.folder, os.W_OK) and not cached.has_journal else cached


def place_for_command(settings: StateSettings, structure: str, config: Path) -> Place:
    """Where the daemon of that config has its journal, or will have it."""
    if stated := _stated(settings):
        return Place(stated, structure)
    folders = [_users_folder()]
    if config.absolute().is_relative_to(_SERVICE_CONFIG):
        folders = [_SERVICE_STATE, _SERVICE_CACHE / _IN_CACHE, *folders]
    places = [*(Place(folder, structure) for folder in folders), *filter(None, [in_cache(structure)])]
    return next((place for place in places if place.has_journal), places[0])
