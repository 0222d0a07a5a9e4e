"""An open journal, shared by the network thread and the worker.

Blocks wait in memory for the next commit, whichever thread makes it. The worker may read them from there: a commit
of its results holds every block that they came from, so one sync serves both.
"""

import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, takewhile
from typing import NamedTuple

import msgspec

from vsense.errors import VsenseError
from vsense.settings.config import StateSettings
from vsense.signals.block import Block
from vsense.signals.cursor import Cursor
from vsense.timestamps import to_ns
from vsense_daemon.journal.file import Change, Damaged, Journal, Unsent, Unwritable
from vsense_daemon.journal.groups import Entry

RETRY_SECONDS = 1.0

_GROUP_BYTES = 4 * 2**20
_READ_BLOCKS = 512
_EXPIRY_SECONDS = 1.0  # between deletions, each of which writes a few more pages
_KEPT_SHARE = 0.9  # the share of the size limit that samples which are done with may fill


class Closed(VsenseError):
    """The structure has stopped, and its journal may be another's by now."""


@dataclass(frozen=True)
class Work:
    """What the worker commits in one transaction."""

    cursor: Cursor
    results: Sequence[tuple[str, bytes]] = ()  # by the leaf of the topic
    totals: Mapping[str, bytes] = field(default_factory=dict)
    history: Mapping[str, Mapping[int, bytes]] = field(default_factory=dict)
    clears_history: bool = False


class _Message(NamedTuple):
    blocks: int
    size: int
    mark: bytes
    state: Mapping[str, bytes]


def decode_cursor(stored: bytes | None) -> Cursor:
    return msgspec.json.decode(stored, type=Cursor) if stored else Cursor()


def _first_entries(entries: Iterable[Entry], most_bytes: int) -> list[Entry]:
    taken, size = [], 0
    for entry in islice(entries, _READ_BLOCKS):
        taken.append(entry)
        if (size := size + entry.block.memory_bytes) >= most_bytes:
            break
    return taken


class SharedJournal:
    """`_on_disk` guards the file, and `_in_memory` what waits. A thread that needs both takes `_on_disk` first."""

    def __init__(self, journal: Journal, settings: StateSettings) -> None:
        self._journal = journal
        self._keep_ns, self._limit = to_ns(60 * settings.keep_minutes), settings.max_megabytes * 10**6
        self._on_disk, self._in_memory = threading.RLock(), threading.Condition()
        self._cursor = decode_cursor(journal.state.get("cursor"))
        self.unsent = journal.results()
        """The results that an earlier run left."""
        self._result_id = max((each.id for each in self.unsent), default=0)

        self._entries: list[Entry] = []
        self._messages: list[_Message] = []  # that those came in
        self._confirmed: list[int] = []
        self._forgets_marks = False
        self._last_group: Sequence[Entry] = ()  # which the worker has seldom read yet
        self.waiting_bytes = 0
        self.group_bytes = min(_GROUP_BYTES, self._limit // 4)
        """A commit takes about this much input at most, which is how far it can go beyond the size limit."""

        self.serial = self._stored = max(
            [self._cursor.serial, *(group.serial for group in journal.groups[-1:])]
        )
        self._read = self._cursor.serial
        self.added = self.committed = 0
        """Counts of messages. Each may be acknowledged once `committed` has reached what `added` was after it."""
        self.problem: VsenseError | None = None
        """Why the last commit failed."""
        self._retry_at = self._expiry_at = 0.0

    @property
    def size(self) -> int:
        return self._journal.size

    @property
    def backlog(self) -> int:
        """How many blocks the worker has not read."""
        return self.serial - self._read

    @property
    def is_full(self) -> bool:
        """Whether input must wait for the worker to make room. What its open windows need is always let in."""
        return self._journal.size > self._limit and self._read < self._stored

    def state(self, key: str) -> bytes | None:
        with self._in_memory:
            waiting = (each.state[key] for each in reversed(self._messages) if key in each.state)
            return next(waiting, self._journal.state.get(key))

    def total(self, key: str) -> bytes | None:
        return self._journal.totals.get(key)

    def history(self, table: str, last: int, until: int = 2**63 - 1) -> list[bytes]:
        with self._on_disk:
            if isinstance(self.problem, Closed):
                raise self.problem
            return self._journal.history(table, last, until)

    def add(
        self, blocks: Sequence[Block], mark: bytes, redelivered: bool, state: Mapping[str, bytes]
    ) -> None:
        """One message: its blocks, the mark by which a repeat is known, and what it changes in the `state`."""
        size = sum(block.memory_bytes for block in blocks)
        with self._in_memory:
            for block in blocks:
                self.serial += 1
                self._entries.append(Entry(self.serial, block, redelivered, time.time()))
            self._messages.append(_Message(len(blocks), size, mark, state))
            self.waiting_bytes += size
            self.added += 1

    def remember(self, key: str, value: bytes) -> None:
        """With the next commit."""
        self.add((), b"", False, {key: value})

    def marks(self) -> set[bytes]:
        with self._on_disk, self._in_memory:
            try:
                stored = (
                    set()
                    if self._forgets_marks or isinstance(self.problem, Closed)
                    else self._journal.marks()
                )
            except (Damaged, Unwritable) as error:
                self.problem, stored = error, set()
            return stored | {each.mark for each in self._messages}

    def forget_marks(self) -> None:
        with self._on_disk, self._in_memory:
            self._messages, self._forgets_marks = [each._replace(mark=b"") for each in self._messages], True

    def confirm(self, result: Unsent) -> None:
        """The broker has it, so the next commit deletes it."""
        with self._in_memory:
            self._confirmed.append(result.id)

    def wake_reader(self) -> None:
        with self._in_memory:
            self._in_memory.notify()

    def read(self, after: int, seconds: float) -> Sequence[Entry]:
        """Some of the blocks after that serial. If there are none, it waits that long for `wake_reader`."""
        with self._in_memory:
            if after >= self.serial:
                self._in_memory.wait(seconds)
            first = self.serial + 1 - len(self._entries) - len(self._last_group)
            recent = _first_entries(
                islice(chain(self._last_group, self._entries), max(after + 1 - first, 0), None),
                self.group_bytes,
            )
        entries = recent if after + 1 >= first else self._from_disk(after) or recent
        self._read = entries[-1].serial if entries else self.serial if after + 1 < first else after
        return entries

    def again(self, first: int, last: int) -> Iterator[tuple[int, Block]]:
        """Blocks that were read before, by serial, as far as they are kept."""
        while first <= last and (entries := self._from_disk(first - 1)):
            yield from ((entry.serial, entry.block) for entry in entries if entry.serial <= last)
            first = entries[-1].serial + 1

    def serial_before(self, time_ns: int) -> int:
        """One from which on the kept blocks cover that time."""
        with self._on_disk:
            return (
                next((each.serial for each in reversed(self._journal.groups) if each.time_ns < time_ns), 0)
                + 1
            )

    def _from_disk(self, after: int) -> list[Entry]:
        with self._on_disk:
            if isinstance(self.problem, Closed):
                raise self.problem
            return _first_entries(self._journal.entries(after), self.group_bytes)

    @property
    def has_loose_ends(self) -> bool:
        """Whether a commit would delete anything, or mend a failed one."""
        with self._on_disk:
            return bool(self._confirmed or self.problem or self._expired(self._cursor))

    def commit(self, work: Work | None = None) -> list[Unsent] | None:
        """Returns the work's results as they are stored. With a `problem`, or if it `is_full`, it returns None."""
        with self._on_disk:
            if isinstance(self.problem, Closed | Damaged) or time.monotonic() < self._retry_at:
                return None
            if not work and self.is_full:
                return None
            waiting, messages = self._next_group(work.cursor.serial - self._stored if work else 0)
            change = self._with_work(waiting, work) if work else waiting
            try:
                self._journal.write(change, forget_marks=self._forgets_marks)
            except (Damaged, Unwritable) as error:
                self.problem, self._retry_at = error, time.monotonic() + RETRY_SECONDS
                return None
            self._forget(waiting, messages)
            self._cursor = work.cursor if work else self._cursor
            self._result_id += len(change.results)
            self.problem, self._forgets_marks = None, False
            return list(change.results)

    def _next_group(self, needed: int) -> tuple[Change, int]:
        """The oldest input and its number of messages: the `needed` blocks, and more if there is room."""
        room, blocks, size, taken = 0 if self.is_full else self.group_bytes, 0, 0, []
        with self._in_memory:
            for each in self._messages:
                if each.blocks and blocks >= needed and size >= room:
                    break
                blocks, size = blocks + each.blocks, size + each.size
                taken.append(each)
            marks = [each.mark for each in taken if each.mark]
            state = {key: value for each in taken for key, value in each.state.items()}
            return Change(self._entries[:blocks], marks, state, confirmed=self._confirmed[:]), len(taken)

    def _with_work(self, waiting: Change, work: Work) -> Change:
        expired = 0
        if time.monotonic() >= self._expiry_at or self._journal.size > _KEPT_SHARE * self._limit:
            expired, self._expiry_at = self._expired(work.cursor), time.monotonic() + _EXPIRY_SECONDS
        return replace(
            waiting,
            state={**waiting.state, "cursor": msgspec.json.encode(work.cursor)},
            totals=work.totals,
            history=work.history,
            clears_history=work.clears_history,
            results=[
                Unsent(number, *result) for number, result in enumerate(work.results, self._result_id + 1)
            ],
            expired=expired,
        )

    def _forget(self, written: Change, messages: int) -> None:
        with self._in_memory:
            self.waiting_bytes -= sum(each.size for each in self._messages[:messages])
            del self._entries[: len(written.entries)], self._messages[:messages]
            del self._confirmed[: len(written.confirmed)]
            if written.entries:
                self._last_group, self._stored = written.entries, written.entries[-1].serial
            self.committed += messages

    def _expired(self, cursor: Cursor) -> int:
        """How many of the oldest groups no window needs, and are too old or take too much room."""
        present_ns = max(
            (each.next_ns for each in cursor.positions if each.next_ns is not None), default=None
        )
        excess, count, oldest = self._journal.size - _KEPT_SHARE * self._limit, 0, cursor.oldest
        for group in takewhile(lambda group: group.serial < oldest, self._journal.groups):
            # A clock that has stepped back leaves the old groups in the future.
            if excess <= 0 and (present_ns is None or abs(group.time_ns - present_ns) <= self._keep_ns):
                break
            excess, count = excess - group.size, count + 1
        return count

    def close(self) -> None:
        """Commit what is left. From then on nothing is written, even by a worker that was in a long solve."""
        with self._on_disk:
            self._read, self._retry_at, self.group_bytes = self.serial, 0.0, self.waiting_bytes + 1
            self.commit()
            self.problem = Closed()
