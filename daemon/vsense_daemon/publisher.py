"""From the journal to the broker. A result is offered until it is confirmed, and always with the same bytes."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import partial

import msgspec

from vsense.broadband.analysis import Segment
from vsense.messages.estimates import encode_json
from vsense.messages.field import encode_field
from vsense.messages.parts import LIMIT_BYTES
from vsense.messages.topics import topic
from vsense.messages.waveform import WaveformPart, cut_waveforms, encode_stress
from vsense.methods.method import BATCH
from vsense.mqtt import Connection, Link, Outgoing
from vsense.tones.analysis import Result
from vsense.tones.stress import stress_field
from vsense_daemon.handover import Progress
from vsense_daemon.journal.file import FORMAT, Unsent
from vsense_daemon.journal.shared import SharedJournal, Work
from vsense_daemon.loading import Prepared
from vsense_daemon.logs import StructureLog
from vsense_daemon.stats import Stats

RETRY_SECONDS = 5.0

_HANDED_OVER = 64  # results that the connection holds at a time, so that a status need not wait behind all
_MAX_WAVEFORM_BYTES = 64 * 2**20  # that may wait for the link
_THINNING = 10  # behind a backlog, a field goes out this many times less often
_TONE_STRESS_FIELDS = 10  # without segments, one field in this many comes with its stress
_PROGRESS_SECONDS = 1.0


class Publisher:
    """It belongs to the network thread, but for the methods that say otherwise."""

    def __init__(
        self,
        prepared: Prepared,
        instance: str,
        journal: SharedJournal,
        connection: Connection,
        stats: Stats,
        log: StructureLog,
    ) -> None:
        self._name, self._field_interval = prepared.name, prepared.settings.field_interval_seconds
        self._instance, self._journal, self._connection, self._stats, self._log = (
            instance,
            journal,
            connection,
            stats,
            log,
        )
        self._prepared = prepared
        self._waiting: deque[Unsent] = deque()
        self._refused: list[Unsent] = []
        self._retained: dict[str, tuple[bytes, bytes | None]] = {}
        self._retry_at = self._progress_at = 0.0
        self._progress: Progress | None = None
        self._unsent_bytes: Counter[str] = Counter()
        self._last_fields = dict.fromkeys(("field", "stress"), -float("inf"))
        self.limit_bytes = LIMIT_BYTES
        """Of a payload."""
        stats.unconfirmed_estimates = 0
        self._queue(journal.unsent)
        journal.unsent = []

    def connected(self, link: Link) -> None:
        header = len(topic(self._name, "mesh/100000").encode()) + 16
        self.limit_bytes = min(link.max_packet_bytes - header, LIMIT_BYTES)

    def send(
        self,
        leaf: str,
        payload: bytes,
        *,
        qos: int = 1,
        retain: bool = False,
        done: Callable[[bool], None] | None = None,
    ) -> None:
        name = topic(self._name, leaf)

        def finished(refusal: str | None) -> None:
            if refusal and (qos or len(payload) > self.limit_bytes):
                self._stats.refused_publishes += 1
                text = f"the broker refused a message to {name}: {refusal}. Check its access rules and limits"
                self._log.limited(f"refused {leaf}", logging.ERROR, text)
            if done:
                done(refusal is None)

        self._connection.publish(Outgoing(name, payload, qos, retain, finished))

    def retain(self, leaf: str, payload: bytes, parting: bytes | None = None) -> None:
        """From the worker: the latest of a total, and what is to stand in its place once the daemon has left.

        One that the broker refuses is not offered again, as another will follow.
        """

        def take() -> None:
            self._retained[leaf] = payload, parting
            if self._stats.online:
                self.send(leaf, payload, retain=True)

        self._connection.call(take)

    def send_retained(self) -> None:
        for leaf, (payload, _) in self._retained.items():
            self.send(leaf, payload, retain=True)

    def leave(self) -> None:
        for leaf, (_, parting) in self._retained.items():
            if parting:
                self.send(leaf, parting, retain=True)

    def committed(self, work: Work, results: Sequence[Unsent]) -> None:
        """From the worker."""

        def take() -> None:
            self._queue(results)
            if results:
                self._progress = Progress(
                    self._instance, work.cursor.tones.next_ns if work.cursor.tones else None, FORMAT
                )

        self._connection.call(take)

    def takes_waveforms(self) -> bool:
        """From the worker. If too many wait for the link, it counts one as dropped."""
        has_room = self._unsent_bytes["waveform"] <= _MAX_WAVEFORM_BYTES
        self._stats.waveforms["dropped"] += not has_room
        return has_room

    def offer_fields(self, result: Result | Segment, waiting: int, late_seconds: float) -> None:
        """From the worker: a result's field, if one is due and the `waiting` windows are not more urgent.

        A segment that is late by its own length shows that the daemon is behind, if only with other structures.
        """
        if isinstance(result, Result):
            leaf, has_one = "field", bool(result.solutions)
            is_behind, usual = waiting > 0, self._field_interval
        else:  # segments are rare, and a tone's window nearly always closes with one
            leaf, seconds = "stress", result.estimate.seconds
            is_behind, usual = waiting > BATCH or late_seconds > seconds, max(self._field_interval, seconds)
            has_one = bool(result.waveforms and self._stats.model and self._stats.model.surface_stress)
        if not has_one or (elapsed := time.monotonic() - self._last_fields[leaf]) < self._field_interval:
            return
        if (is_behind and elapsed < _THINNING * usual) or self._unsent_bytes[leaf] or not self._stats.online:
            self._stats.fields["thinned"] += 1
            return
        self._last_fields[leaf] = time.monotonic()
        if isinstance(result, Result):
            parts = [part for field in result.fields() for part in encode_field(field, self.limit_bytes)]
        else:
            parts = encode_stress(stress, self.limit_bytes) if (stress := result.stress_field()) else []
        self._connection.call(partial(self._send_field, leaf, parts))
        if isinstance(result, Result) and not self._prepared.settings.broadband:
            self._offer_tone_stress(result, _TONE_STRESS_FIELDS * usual * (_THINNING if is_behind else 1))

    def _offer_tone_stress(self, result: Result, interval: float) -> None:
        now = time.monotonic()
        if now - self._last_fields["stress"] < interval or self._unsent_bytes["stress"]:
            return
        self._last_fields["stress"] = now
        if stress := stress_field(self._prepared.model, result):
            self._connection.call(
                partial(self._send_field, "stress", encode_stress(stress, self.limit_bytes))
            )

    def _send_field(self, leaf: str, parts: Sequence[bytes]) -> None:
        def done(sent: bool) -> None:
            self._unsent_bytes[leaf] -= size
            self._stats.fields["sent" if sent else "dropped"] += 1

        size = sum(map(len, parts))
        self._unsent_bytes[leaf] += size
        self._send_parts(leaf, parts, done)

    def _send_parts(self, leaf: str, parts: Sequence[bytes], done: Callable[[bool], None]) -> None:
        """A large message, which may be lost. `done` hears whether all of it left."""
        outcomes = []

        def one_done(sent: bool) -> None:
            outcomes.append(sent)
            if len(outcomes) == len(parts):
                done(all(outcomes))

        for part in parts:
            self.send(leaf, part, qos=0, done=one_done)

    def _queue(self, results: Sequence[Unsent]) -> None:
        self._waiting += results
        for result in results:
            if result.leaf == "waveform":
                self._unsent_bytes["waveform"] += len(result.payload)
            else:
                self._stats.unconfirmed_estimates += 1

    @property
    def is_idle(self) -> bool:
        """Whether all is sent that the broker will take."""
        return not (self._waiting or self._connection.unconfirmed)

    def tick(self) -> None:
        now = time.monotonic()
        if self._refused and now >= self._retry_at:
            self._waiting.extendleft(reversed(self._refused))
            self._refused = []
        while self._waiting and self._stats.online and self._connection.unconfirmed < _HANDED_OVER:
            result = self._waiting.popleft()
            if result.leaf == "waveform":
                parts = cut_waveforms(
                    msgspec.msgpack.decode(result.payload, type=WaveformPart), self.limit_bytes
                )
                self._send_parts(result.leaf, parts, partial(self._waveforms_left, result))
            else:
                self.send(result.leaf, result.payload, done=partial(self._answered, result))
        if self._progress and now >= self._progress_at and not self._waiting:
            self.send("progress", encode_json(self._progress), qos=0, retain=True)
            self._progress, self._progress_at = None, now + _PROGRESS_SECONDS

    def _waveforms_left(self, result: Unsent, sent: bool) -> None:
        self._unsent_bytes["waveform"] -= len(result.payload)
        self._stats.waveforms["sent" if sent else "dropped"] += 1
        self._journal.confirm(result)

    def _answered(self, result: Unsent, accepted: bool) -> None:
        if accepted:
            self._stats.unconfirmed_estimates -= 1
            self._journal.confirm(result)
            return
        if not self._refused:
            self._retry_at = time.monotonic() + RETRY_SECONDS
        self._refused.append(result)
