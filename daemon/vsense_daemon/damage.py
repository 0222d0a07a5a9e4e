"""The retained `damage` message. The map takes a pass over the whole surface, so it is made seldom."""

import threading

from vsense.fatigue.motion import Motion
from vsense.fatigue.surface import damage_map
from vsense.messages.damage import DamageField, encode_damage
from vsense.totals.assessment import weakest_curve
from vsense.totals.value import Totals
from vsense_daemon.loading import Prepared
from vsense_daemon.publisher import Publisher
from vsense_daemon.turns import Turns

_LONGEST_SECONDS = 3600.0  # of counted time, from one map to the next


class DamageMaps:
    """It belongs to the worker. A map is due when the counted time has doubled, and then every hour."""

    def __init__(self, prepared: Prepared, publisher: Publisher, turns: Turns, totals: Totals) -> None:
        self._prepared, self._publisher, self._turns = prepared, publisher, turns
        self._is_wanted = bool(prepared.settings.broadband and prepared.settings.fatigue)
        self._is_simulated, self._mapped_seconds = totals.simulated, 0.0
        if self._is_wanted != bool(totals.motion):  # after a reset, or if the config no longer asks for it
            publisher.retain("damage", b"")

    def offer(self, totals: Totals, digest: str, interrupt: threading.Event, *, is_behind: bool) -> None:
        """With the committed totals, after a segment of the model `digest`. Raises `Interrupted`."""
        if not self._is_wanted:
            return
        if totals.simulated != self._is_simulated:  # the totals have begun afresh
            self._is_simulated, self._mapped_seconds = totals.simulated, 0.0
            self._publisher.retain("damage", b"")
        motion, last = totals.motion, self._mapped_seconds
        if is_behind or not motion or last <= motion.seconds < last + min(last, _LONGEST_SECONDS):
            return
        with self._turns.spare_time() as is_granted:
            if is_granted:
                with self._turns.turn(interrupt), self._prepared.model_unchanged():
                    self._send(motion, digest)

    def _send(self, motion: Motion, digest: str) -> None:
        prepared = self._prepared
        if not prepared.analyses.tally.can_map(motion):
            return
        found = damage_map(prepared.analyses.model, motion, weakest_curve(prepared.settings), ())
        self._mapped_seconds, kept = motion.seconds, ~found.left_out
        field = DamageField(
            prepared.name,
            digest,
            found.curve.name,
            found.seconds,
            found.nodes[kept],
            found.damage_per_year[kept],
        )
        for leaf, payload in encode_damage(field, self._publisher.limit_bytes).items():
            self._publisher.retain(leaf, payload)
