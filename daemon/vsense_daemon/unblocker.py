"""Breaking the deadlock in which the broker waits for acknowledgements, and the window for more blocks.

Our own Receive Maximum is known. A lower limit in the broker is not, and looks just like silent sensors. So
when input stops, we send ourselves an `echo`. If that does not come back either, the broker is holding back.
"""

import logging
import time
from collections.abc import Callable

from vsense_daemon.ledger import Ledger
from vsense_daemon.logs import StructureLog
from vsense_daemon.publisher import Publisher

_QUIET_SECONDS = 2.0


class Unblocker:
    """It belongs to the network thread, and to one connection."""

    def __init__(
        self,
        limit: int,
        ledger: Ledger,
        publisher: Publisher,
        oldest_needed: Callable[[], int],
        log: StructureLog,
    ) -> None:
        self._limit, self._ledger, self._publisher = limit, ledger, publisher
        self._oldest_needed, self._log = oldest_needed, log
        self._remedy = "Raise receive_maximum, or send longer blocks"
        self._asked = self._answered = False
        self._echo_due: float | None = None
        self._suspected: tuple[int, float] | None = None
        self.quiet_since = time.monotonic()

    def heard(self, echo: bool) -> None:
        """A message has come over the path that acknowledgements can block."""
        now, self._echo_due, self._answered = time.monotonic(), None, True
        if self._suspected and now < self._suspected[1]:  # making room helped, so that is the limit
            self._limit, self._remedy = self._suspected[0], "Raise the broker's limit on messages in flight"
            self._report()
        self._suspected = None
        if not echo:
            self._asked, self.quiet_since = False, now

    def tick(self, now: float) -> None:
        held = len(self._ledger)
        overdue = self._echo_due is not None and now > self._echo_due
        ask = not self._asked and now - self.quiet_since > _QUIET_SECONDS
        if not held or not (held >= self._limit or overdue or ask):
            return
        if self._ledger.first_serial < self._oldest_needed():  # room is on its way
            return
        if held >= self._limit:
            self._ledger.release_half()
            self._report()
        elif overdue:
            self._echo_due, self._suspected = None, (held, now + _QUIET_SECONDS)
            self._ledger.release_half()
        else:
            self._asked, self._answered = True, False
            self._publisher.send("echo", b"?", done=self._echo_sent)

    def _echo_sent(self, accepted: bool) -> None:
        if accepted and not self._answered:
            self._echo_due = time.monotonic() + _QUIET_SECONDS

    def _report(self) -> None:
        self._log.limited(
            "receive maximum",
            logging.WARNING,
            f"a window needs more than the {self._limit} messages that Receive Maximum lets us hold, so blocks are "
            f"acknowledged early, and a crash can lose the open windows. {self._remedy}",
        )
