"""What `vsense state` does with a journal, whether or not a daemon has it open."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from vsense.errors import InputError, VsenseError
from vsense.messages.modes import Modes, decode_modes
from vsense.signals.block import Block
from vsense.timestamps import SECOND, format_time
from vsense.totals.history import Record
from vsense.totals.value import Totals, from_rows, unpack_record
from vsense_daemon.journal import replacing
from vsense_daemon.journal.file import Damaged, Journal, Unwritable, translated_errors
from vsense_daemon.journal.place import InUse, Place
from vsense_daemon.journal.shared import decode_cursor

_PATIENCE_SECONDS = 60


@dataclass(frozen=True)
class Summary:
    path: str
    format: int
    in_use: bool
    bytes: int
    blocks: int
    samples_from: str | None  # by the data's clock
    samples_until: str | None
    last_received: str | None  # by the box's clock
    backlog_blocks: int
    next_window: str | None
    next_segment: str | None
    unsent_results: int
    modes: Modes | None
    counted_seconds: float  # in the totals
    counted_from: str | None
    counted_until: str | None
    simulated: bool  # the totals are
    history_hours: int
    damaged: list[str]  # earlier journals that were set aside


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[Journal]:
    try:
        with Journal(path) as journal:
            yield journal
    except Damaged as error:
        raise InputError(f"{path}: is damaged, or is no journal ({error}).") from error
    except Unwritable as error:
        raise InputError(f"{path}: cannot be read ({error}). A service's journal needs sudo.") from error


def _existing(place: Place) -> Path:
    if not place.has_journal:
        raise InputError(
            f"{place.path}: there is no journal. The daemon makes it when it first runs. If the daemon keeps it "
            "elsewhere, set state.directory or $STATE_DIRECTORY to that folder."
        )
    return place.path


def _time(time_ns: int | None) -> str | None:
    return None if time_ns is None else format_time(time_ns)


def summary(place: Place) -> Summary:
    with _reading(_existing(place)) as journal:
        groups, cursor = journal.groups, decode_cursor(journal.state.get("cursor"))
        ends = [
            list(journal.entries(each.serial - each.blocks, each.serial)) for each in groups[:1] + groups[-1:]
        ]
        next_window, next_segment = (
            _time(each.next_ns) if each else None for each in (cursor.tones, cursor.broadband)
        )
        totals = from_rows(journal.totals.get)
        watched = totals.coverage.watched
        return Summary(
            path=str(place.path),
            format=journal.format,
            in_use=place.is_in_use,
            bytes=sum(each.stat().st_size for each in (place.path, place.beside("-wal")) if each.exists()),
            blocks=sum(each.blocks for each in groups),
            samples_from=_time(ends[0][0].block.start_ns if ends else None),
            samples_until=_time(ends[-1][-1].block.end_ns if ends else None),
            last_received=_time(round(journal.last_received()) * SECOND or None),
            backlog_blocks=max(groups[-1].serial - cursor.serial, 0) if groups else 0,
            next_window=next_window,
            next_segment=next_segment,
            unsent_results=sum(each.leaf != "waveform" for each in journal.results()),
            modes=decode_modes(journal.totals["modes"]) if journal.totals.get("modes") else None,
            counted_seconds=totals.coverage.counted_ns / SECOND,
            counted_from=_time(watched[0][0] if watched else None),
            counted_until=_time(watched[-1][1] if watched else None),
            simulated=totals.simulated,
            history_hours=len(journal.history("hours")),
            damaged=list(map(str, place.earlier_journals("damaged"))),
        )


def kept_blocks(place: Place) -> list[Block]:
    """In the order of arrival. Simulated ones are left out if there are real ones."""
    with _reading(_existing(place)) as journal:
        blocks = [entry.block for entry in journal.entries()]
    if not blocks:
        raise InputError(
            f"{place.path}: holds no samples. Check that the sensors send, and state.keep_minutes."
        )
    return [block for block in blocks if not block.simulated] or blocks


def kept_totals(place: Place) -> tuple[Totals, list[Record]]:
    """With the days of the history, which lack the open hour."""
    with _reading(_existing(place)) as journal:
        return from_rows(journal.totals.get), list(map(unpack_record, journal.history("days")))


def _copy(source: Path, target: Path, *, for_daemon: bool = False) -> None:
    with _reading(source) as journal:
        journal.verify()
        try:
            with replacing.drafted(target) as draft:
                journal.copy_to(draft)
                if for_daemon:
                    replacing.give_to_daemon(draft)
        except Unwritable as error:
            raise InputError(f"{target}: cannot be written ({error}).") from error


def back_up(place: Place, target: Path) -> None:
    """It replaces only an earlier backup."""
    source = _existing(place)
    if Place(target.resolve().parent, target.resolve().name.removesuffix(".sqlite")).beside(".lock").exists():
        raise InputError(f"{target}: is a daemon's own journal. Choose another name.")
    if target.is_dir():
        raise InputError(f"{target}: is a folder. Name the file to write.")
    if target.exists() and target.stat().st_size:
        try:
            Journal(target).close()
        except VsenseError as error:
            raise InputError(
                f"{target}: exists and is no backup, so it is left alone. Choose another name."
            ) from error
    with contextlib.suppress(OSError):  # the copy says what is wrong
        target.parent.mkdir(parents=True, exist_ok=True)
    _copy(source, target)


def restore(place: Place, backup: Path) -> Path | None:
    """Returns where the journal that it replaced is kept."""
    if not backup.is_file():
        raise InputError(f"{backup}: there is no such file.")
    with _reading(backup) as journal:
        owner = journal.state.get("structure", b"").decode(errors="replace")
    if owner not in ("", place.structure):
        raise InputError(f"{backup}: is the journal of {owner!r}, and not of {place.structure!r}.")
    with _requesting(place, replacing.RESTORE) as replaced:
        _copy(backup, place.beside(replacing.RESTORE), for_daemon=True)
    return next(iter(replaced), None)


def reset(place: Place) -> Path | None:
    """Start an empty journal. Returns where the one that it replaced is kept."""
    _existing(place)
    with _requesting(place, replacing.RESET) as replaced:
        place.beside(replacing.RESET).touch()
    return next(iter(replaced), None)


@contextlib.contextmanager
def _requesting(place: Place, ending: str) -> Iterator[list[Path]]:
    """Around making the request. Then it is carried out, here or by the daemon, and the list has the old journal."""
    before, replaced = place.earlier_journals("replaced"), list[Path]()
    try:
        with translated_errors():
            place.folder.mkdir(parents=True, exist_ok=True)
            yield replaced
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while place.beside(ending).exists():
                if time.monotonic() > deadline:
                    raise VsenseError(
                        f"the daemon has not acted within {_PATIENCE_SECONDS} s, as it may be in a long solve. It will "
                        f"once it is free or restarts, unless you remove {place.beside(ending)}."
                    )
                with contextlib.suppress(InUse), place.locked(0.1):
                    replacing.carry_out_requests(place)
    except Unwritable as error:
        raise VsenseError(
            f"{place.folder}: cannot be written ({error}). A service's journal needs sudo."
        ) from error
    replaced += [each for each in place.earlier_journals("replaced") if each not in before]
