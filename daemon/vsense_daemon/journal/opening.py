"""Getting a structure's journal ready for the daemon, whatever state it is in."""

import contextlib
import logging
from collections.abc import Iterator

from vsense_daemon.journal import replacing
from vsense_daemon.journal.file import Damaged, Journal, translated_errors
from vsense_daemon.journal.place import Place, in_cache
from vsense_daemon.logs import StructureLog

_PATIENCE_SECONDS = 2  # a command holds the lock for a moment, to see whether a daemon does

_CONTENTS = {
    "totals": "the totals",
    "hours": "the hours of the history",
    "days": "its days",
    "results": "the unsent results",
    "blocks": "the samples",
    "state": "the cursor",
    "marks": "the list of messages",
}


@contextlib.contextmanager
def opened(place: Place, log: StructureLog, damage: str | None = None) -> Iterator[Journal]:
    """Raises `InUse`, `Unwritable`, or `InputError` for a newer format. `damage` was found while it was last open."""
    with contextlib.ExitStack() as stack:
        with translated_errors():
            place.folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(place.locked(_PATIENCE_SECONDS))
            _move_from_cache(place, log)
            for text in (done := replacing.carry_out_requests(place)):
                log.say(logging.WARNING, text)
            if not place.path.exists():
                replacing.create(place)
                log.say(logging.INFO, f"starting a new journal, {place.path}")
            elif damage and not done:
                _salvage(place, damage, log)
        yield stack.enter_context(_checked(place, log))


def _checked(place: Place, log: StructureLog) -> Journal:
    try:
        return Journal(place.path, writing=True)
    except Damaged as error:
        _salvage(place, str(error), log)
        return Journal(place.path, writing=True)


def _salvage(place: Place, cause: str, log: StructureLog) -> None:
    aside, incomplete = replacing.salvage(place)
    lost = ", ".join(text for table, text in _CONTENTS.items() if table in incomplete)
    outcome = f"Some or all of these are lost: {lost}" if lost else "Every row could still be read"
    text = (
        f"the journal is damaged ({cause}), and is set aside as {aside}. {outcome}. Check the disk, restore a "
        "backup with `vsense state restore` if the totals are lost, and then remove that file"
    )
    log.say(logging.ERROR, text)


def _move_from_cache(place: Place, log: StructureLog) -> None:
    """Once the unit has a state folder."""
    cached = in_cache(place.structure)
    if cached == place:
        text = (
            f"the journal is in the cache, {place.folder}, as no state folder can be written. Install the new "
            "unit file, or set state.directory. It is then moved there"
        )
        log.limited("cache", logging.WARNING, text)
    elif cached and cached.has_journal and not place.has_journal and not cached.is_in_use:
        with replacing.drafted(place.path) as draft:
            try:
                with Journal(cached.path) as journal:
                    journal.copy_to(draft)
            except Damaged:
                draft.write_bytes(cached.path.read_bytes())
        aside = replacing.set_aside(cached, "replaced")
        log.say(logging.INFO, f"the journal has moved from the cache to {place.path}. {aside} can be removed")
