"""The journal's file: its tables, and reading and writing them. One thread at a time may use it."""

import contextlib
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from vsense.errors import InputError, VsenseError
from vsense_daemon.journal.groups import Entry, ending_ns, pack, unpack

FORMAT = 2
"""Format 1 lacks the history's tables. It is read as it is, and gets them when it is opened for writing."""

MARK_BYTES = 8
KEPT_MARKS = 70_000
"""More than a broker can have unacknowledged, as message ids have 16 bits."""

_APPLICATION = int.from_bytes(b"vsns")
_ROW_BYTES = 2048  # what a row wastes of its pages, at most
_HISTORY_ROW_BYTES = 32
_WAL_BYTES = 8 * 2**20

# SQLite notices damage to its own structure, and not to a value. So each row ends with its data and their CRC-32.
TABLES = {
    "blocks": "id INTEGER PRIMARY KEY, count INTEGER, time_ns INTEGER, received REAL",  # id: the last one's serial
    "marks": "id INTEGER PRIMARY KEY",  # of the latest messages; id: how many there have been
    "results": "id INTEGER PRIMARY KEY, leaf TEXT",  # that the broker has not confirmed
    "state": "key TEXT UNIQUE",  # the cursor, and what else belongs to the stream of blocks
    "totals": "key TEXT UNIQUE",  # what accumulates
    "hours": "id INTEGER PRIMARY KEY",  # the history; id: the start, in nanoseconds
    "days": "id INTEGER PRIMARY KEY",
}
HISTORY_BYTES = {"hours": 30 * 10**6, "days": 15 * 10**6}
"""Beyond that, a table loses its oldest rows."""


class Unwritable(VsenseError):
    """The disk is full, read-only or failing. It may mend."""


class Damaged(VsenseError):
    """The file is not what was written."""


class Group(NamedTuple):
    serial: int  # of its last block
    blocks: int
    time_ns: int  # when its data ends
    size: int  # in the file


class Unsent(NamedTuple):
    id: int
    leaf: str  # of its topic
    payload: bytes


@dataclass
class Change:
    """What one transaction does."""

    entries: Sequence[Entry] = ()
    marks: Sequence[bytes] = ()
    state: Mapping[str, bytes] = field(default_factory=dict)
    totals: Mapping[str, bytes] = field(default_factory=dict)
    history: Mapping[str, Mapping[int, bytes]] = field(default_factory=dict)  # by table and id
    clears_history: bool = False  # before that
    results: Sequence[Unsent] = ()
    confirmed: Sequence[int] = ()  # results to delete
    expired: int = 0  # how many of the oldest groups to delete


@contextlib.contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.ProgrammingError:
        raise
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        is_damage = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
        raise (Damaged if is_damage else Unwritable)(str(error)) from error
    except UnicodeError as error:
        raise Damaged("its tables cannot be read") from error
    except OSError as error:
        raise Unwritable(error.strerror or str(error)) from error


def connect(path: Path, mode: str) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{path.absolute().as_uri()}?mode={mode}", uri=True, isolation_level=None, check_same_thread=False
    )


def _creation(names: Iterable[str], kind: str = "TABLE") -> str:
    return "".join(f"CREATE {kind} {name} ({TABLES[name]}, data BLOB, crc INTEGER);" for name in names)


def create_tables(database: sqlite3.Connection, names: Iterable[str] = TABLES) -> None:
    database.executescript(
        f"BEGIN; PRAGMA application_id={_APPLICATION}; PRAGMA user_version={FORMAT}; {_creation(names)} COMMIT"
    )


def is_whole(row: Sequence[Any]) -> bool:
    return isinstance(row[-2], bytes) and zlib.crc32(row[-2]) == row[-1]


def sync(path: Path) -> None:
    """A file, or the names in a folder."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Journal:
    """Everything here raises `Unwritable` or `Damaged`. A newer format is an `InputError`."""

    def __init__(self, path: Path, *, writing: bool = False) -> None:
        """A reader sees the file as it was at this moment, whatever the daemon writes meanwhile."""
        self.path = path
        with translated_errors(), contextlib.ExitStack() as on_failure:
            self._inode = path.stat().st_ino
            self._database = database = connect(path, "rw" if writing else "ro")
            on_failure.callback(database.close)
            self.format = self._checked_format()
            if writing:
                self._prepare()
            else:
                if self.format == 1:
                    database.executescript(_creation(HISTORY_BYTES, "TEMP TABLE"))
                database.execute("BEGIN")
            sizes = f"SELECT id, count, time_ns, length(data) + {_ROW_BYTES} FROM blocks ORDER BY id"
            self.groups = [Group(*row) for row in database.execute(sizes)]
            self.state, self.totals = (
                dict(self._rows(f"SELECT * FROM {name}")) for name in ("state", "totals")
            )
            self._marks: int = database.execute("SELECT coalesce(max(id), 0) FROM marks").fetchone()[0]
            self._result_sizes = dict(database.execute("SELECT id, length(data) FROM results"))
            self.size = sum(group.size for group in self.groups) + sum(self._result_sizes.values())
            """The bytes that blocks and results take."""
            on_failure.pop_all()

    def _checked_format(self) -> int:
        application, version = (self._pragma(name) for name in ("application_id", "user_version"))
        if application != _APPLICATION or version < 1:
            raise Damaged("it is empty" if not self._pragma("page_count") else "it is no journal of vsense")
        if version > FORMAT:
            raise InputError(
                f"{self.path}: has the format {version}, and this vsense knows only {FORMAT}. Upgrade vsense."
            )
        return int(version)

    def _prepare(self) -> None:
        # With FULL, a commit returns only once the log is synced, and so outlasts a power cut.
        for setting in (
            "journal_mode=WAL",
            "synchronous=FULL",
            "secure_delete=OFF",
            f"journal_size_limit={_WAL_BYTES}",
        ):
            self._pragma(setting)
        self._check_structure()
        if self.format == 1:
            create_tables(self._database, HISTORY_BYTES)
            self.format = FORMAT
        # A file that cannot be written is opened for reading, and SQLite says nothing.
        self._pragma(f"user_version={FORMAT}")
        # A deep backlog leaves a large file that is mostly empty.
        if 2 * self._pragma("freelist_count") > self._pragma("page_count") > 10_000:
            with contextlib.suppress(sqlite3.OperationalError):
                self._database.execute("VACUUM")

    def _pragma(self, text: str) -> Any:
        return next(iter(self._database.execute(f"PRAGMA {text}").fetchall()), [None])[0]

    def _check_structure(self) -> None:
        if (verdict := self._pragma("quick_check(1)")) != "ok":
            raise Damaged(verdict.splitlines()[-1])

    def _rows(self, query: str, *values: object) -> Iterator[Any]:
        """Of a query for whole rows, without their CRC."""
        with translated_errors(), contextlib.closing(self._database.execute(query, values)) as rows:
            for row in rows:
                if not is_whole(row):
                    raise Damaged("a row does not match its checksum")
                yield row[:-1]

    def verify(self) -> None:
        """Read all of it."""
        with translated_errors():
            self._check_structure()
        for name in TABLES:
            for _ in self._rows(f"SELECT * FROM {name}"):
                pass

    @property
    def is_in_place(self) -> bool:
        """False once the file has been deleted or renamed, which writing does not show."""
        try:
            return self.path.stat().st_ino == self._inode
        except FileNotFoundError:
            return False
        except OSError:
            return True

    def last_received(self) -> float:
        """When its last block came, in epoch seconds; 0 if it has none."""
        return float(next(self._rows("SELECT * FROM blocks ORDER BY id DESC LIMIT 1"), [0] * 4)[3])

    def entries(self, after: int = 0, last: int = 2**62) -> Iterator[Entry]:
        """The blocks with a later serial, in order, to the end of the group whose serial is `last`."""
        for serial, *_, data in self._rows(
            "SELECT * FROM blocks WHERE id > ? AND id <= ? ORDER BY id", after, last
        ):
            yield from (entry for entry in unpack(serial, data) if entry.serial > after)

    def marks(self) -> set[bytes]:
        return {
            data[low : low + MARK_BYTES]
            for _, data in self._rows("SELECT * FROM marks")
            for low in range(0, len(data), MARK_BYTES)
        }

    def results(self) -> list[Unsent]:
        return [Unsent(*row) for row in self._rows("SELECT * FROM results ORDER BY id")]

    def history(self, table: str, last: int = -1, until: int = 2**63 - 1) -> list[bytes]:
        """The `last` rows up to that id, or all, oldest first."""
        query = f"SELECT * FROM {table} WHERE id <= ? ORDER BY id DESC LIMIT ?"
        return [data for _, data in self._rows(query, until, last)][::-1]

    def write(self, change: Change, *, forget_marks: bool = False) -> None:
        """In one transaction, which is on the disk when this returns."""
        entries, group = change.entries, None
        with translated_errors(), self._transaction() as database:
            if change.expired:
                database.execute("DELETE FROM blocks WHERE id <= ?", [self.groups[change.expired - 1].serial])
            if entries:
                data = pack(entries)
                group = Group(entries[-1].serial, len(entries), ending_ns(entries), len(data) + _ROW_BYTES)
                # A commit that reported a failure may still have happened.
                database.execute("DELETE FROM blocks WHERE id >= ?", [entries[0].serial])
                self._put("blocks", *group[:3], entries[-1].received, data=data)
            marks = self._marks + len(change.marks)
            if forget_marks or marks // 1000 > self._marks // 1000:
                database.execute(
                    "DELETE FROM marks WHERE id <= ?", [marks if forget_marks else marks - KEPT_MARKS]
                )
            if change.marks:
                self._put("marks", marks, data=b"".join(change.marks))
            for name, values in (("state", change.state), ("totals", change.totals)):
                for key, data in values.items():
                    update = "ON CONFLICT (key) DO UPDATE SET data = excluded.data, crc = excluded.crc"
                    database.execute(
                        f"INSERT INTO {name} VALUES (?, ?, ?) {update}", (key, data, zlib.crc32(data))
                    )
            self._write_history(change)
            database.executemany("DELETE FROM results WHERE id = ?", zip(change.confirmed))
            for result in change.results:
                self._put("results", result.id, result.leaf, data=result.payload)

        self._marks = marks
        self.state, self.totals = {**self.state, **change.state}, {**self.totals, **change.totals}
        self.size -= sum(each.size for each in self.groups[: change.expired])
        del self.groups[: change.expired]
        if group:
            self.groups.append(group)
        self.size -= sum(self._result_sizes.pop(each, 0) for each in change.confirmed)
        self._result_sizes |= {each.id: len(each.payload) for each in change.results}
        self.size += sum(len(each.payload) for each in change.results) + (group.size if group else 0)

    def _write_history(self, change: Change) -> None:
        for table, most_bytes in HISTORY_BYTES.items():
            if change.clears_history:
                self._database.execute(f"DELETE FROM {table}")
            for start_ns, data in (rows := change.history.get(table, {})).items():
                self._put(table, start_ns, data=data)
            if rows:
                # A page holds only whole rows, and may be half empty.
                kept = most_bytes // (2 * max(map(len, rows.values())) + _HISTORY_ROW_BYTES)
                newest_dropped = f"SELECT id FROM {table} ORDER BY id DESC LIMIT 1 OFFSET ?"
                self._database.execute(f"DELETE FROM {table} WHERE id <= ({newest_dropped})", [kept])

    def _put(self, table: str, *columns: object, data: bytes) -> None:
        places = "?, " * len(columns)
        self._database.execute(
            f"INSERT OR REPLACE INTO {table} VALUES ({places}?, ?)", (*columns, data, zlib.crc32(data))
        )

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            self._database.execute("BEGIN IMMEDIATE")
            yield self._database
            self._database.execute("COMMIT")
        except BaseException:
            with contextlib.suppress(sqlite3.Error):
                self._database.rollback()
                self._pragma("wal_checkpoint")  # the log can then start again, in the room that it has
            raise

    def copy_to(self, path: Path) -> None:
        """As a new file that stands alone, and is on the disk."""
        with translated_errors(), contextlib.closing(connect(path, "rwc")) as copy:
            self._database.backup(copy)
            copy.execute("PRAGMA journal_mode=DELETE")

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):
            self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
