"""Making a journal, and putting another in its place. The old one is always kept. All of it needs the lock.

A command asks for that with a file beside the journal, which whoever holds the lock acts on: `.restore` is a
journal to take, and `.reset` is empty.
"""

import contextlib
import os
import sqlite3
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from vsense_daemon.journal.file import (
    HISTORY_BYTES,
    TABLES,
    Damaged,
    Journal,
    connect,
    create_tables,
    is_whole,
    sync,
    translated_errors,
)
from vsense_daemon.journal.place import Place

RESTORE, RESET = ".restore", ".reset"


@contextlib.contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """A file to write, which becomes `path` only once it is complete and on the disk."""
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.journal.part")
    with translated_errors():
        try:
            yield draft
            sync(draft)
            draft.replace(path)
            sync(path.parent)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


def give_to_daemon(path: Path) -> None:
    """What root makes in the daemon's folder must be the daemon's."""
    if not os.geteuid():
        owner = path.parent.stat()
        os.chown(path, owner.st_uid, owner.st_gid)


def create(place: Place) -> None:
    with drafted(place.path) as draft, contextlib.closing(connect(draft, "rwc")) as database:
        create_tables(database)
        give_to_daemon(draft)
        set_aside(place, "replaced")  # a log that has lost its file must not be played into this one


def set_aside(place: Place, why: str) -> Path:
    """Rename the journal, with its log."""
    moment = time.time()
    while (aside := place.beside(time.strftime(f".{why}-%Y%m%dT%H%M%SZ", time.gmtime(moment)))).exists():
        moment += 1
    for ending in ("", "-wal"):
        with contextlib.suppress(FileNotFoundError):
            place.beside(ending).rename(f"{aside}{ending}")
    place.beside("-shm").unlink(missing_ok=True)
    return aside


def is_requested(place: Place) -> bool:
    return any(os.access(place.beside(ending), os.F_OK) for ending in (RESET, RESTORE))


def carry_out_requests(place: Place) -> list[str]:
    """Returns what was done, in words."""
    done = []
    with translated_errors():
        for ending, verb in ((RESET, "reset"), (RESTORE, "restored")):
            if not (request := place.beside(ending)).exists():
                continue
            had_one = place.path.exists()
            if had_one and ending == RESTORE:
                _keep_newer_stream(place.path, request)
            aside = set_aside(place, "replaced")
            if ending == RESTORE:
                request.replace(place.path)
            else:
                create(place)
                request.unlink()
            sync(place.folder)
            done.append(f"the journal was {verb}" + f". The one before is kept as {aside}" * had_one)
    return done


def _keep_newer_stream(present: Path, backup: Path) -> None:
    """Blocks that came after the backup was made are gone from the broker, so only its totals are taken then."""
    with contextlib.suppress(Damaged):
        with Journal(present) as newer, Journal(backup) as older:
            newer.verify()
            if newer.last_received() <= older.last_received():
                return
        with contextlib.closing(connect(backup, "rw")) as database:
            database.execute("ATTACH ? AS newer", [f"{present.absolute().as_uri()}?mode=ro"])
            copies = (
                f"DELETE FROM main.{name}; INSERT INTO main.{name} SELECT * FROM newer.{name};"
                for name in TABLES
                if name not in ("totals", *HISTORY_BYTES)
            )
            database.executescript(f"BEGIN; {''.join(copies)} COMMIT")


def salvage(place: Place) -> tuple[Path, list[str]]:
    """Set a damaged journal aside, and make a new one of the rows that are whole.

    Returns where the old one is, and the tables that could not be read in full.
    """
    with drafted(place.path) as draft, contextlib.closing(connect(draft, "rwc")) as new:
        create_tables(new)
        new.execute("BEGIN")
        incomplete = [name for name in TABLES if not _copy_whole_rows(place.path, new, name)]
        if "state" in incomplete:  # without the cursor, their windows would be computed again
            new.execute("DELETE FROM blocks")
            incomplete = list(dict.fromkeys(["blocks", *incomplete]))
        new.execute("COMMIT")
        aside = set_aside(place, "damaged")
    return aside, incomplete


def _copy_whole_rows(damaged: Path, new: sqlite3.Connection, table: str) -> bool:
    """From both ends, as far as the damage lets it. True if that was all of them."""
    for order in ("ASC", "DESC"):
        with (
            contextlib.suppress(Damaged),
            translated_errors(),
            contextlib.closing(connect(damaged, "ro")) as old,
        ):
            if table in HISTORY_BYTES and old.execute("PRAGMA user_version").fetchone() == (1,):
                return True
            is_complete = True
            for row in old.execute(f"SELECT * FROM {table} ORDER BY rowid {order}"):
                if is_whole(row):
                    new.execute(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
                else:
                    is_complete = False
            return is_complete
    return False
