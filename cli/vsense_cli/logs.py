"""Logs go to standard error: as text, with journald's priorities under systemd, or as JSON."""

import json
import logging
import os
import sys
from datetime import UTC, datetime

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}


def printable(text: str) -> str:
    """Text from outside can then neither start a log line nor steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _to_journal() -> bool:
    try:
        stream = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class _Handler(logging.Handler):
    def __init__(self, as_json: bool, timed: bool) -> None:
        super().__init__()
        self._as_json, self._timed, self._journal = as_json, timed, _to_journal()

    def emit(self, record: logging.LogRecord) -> None:
        time = (
            datetime.fromtimestamp(record.created, UTC)
            .isoformat(timespec="milliseconds")
            .replace("+00:00", "Z")
        )
        level = record.levelname.lower()
        trace = logging.Formatter().formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            extras = {"structure": getattr(record, "structure", None), "traceback": trace}
            entry = {"time": time, "level": level, "message": record.getMessage()}
            lines = [json.dumps(entry | {key: value for key, value in extras.items() if value})]
        else:
            prefix = f"{time} " if self._timed and not self._journal else ""
            prefix += f"{level}: " if record.levelno >= logging.WARNING else ""
            lines = [printable(line) for line in (prefix + record.getMessage(), *(trace or "").splitlines())]
        priority = f"<{_PRIORITIES.get(record.levelno, 6)}>" if self._journal else ""
        try:
            # Looked up each time, since a progress bar swaps it to keep its own line clear.
            sys.stderr.write("".join(f"{priority}{line}\n" for line in lines))
            sys.stderr.flush()
        except (OSError, ValueError):
            self.handleError(record)


def set_up_logging(*, as_json: bool = False, timed: bool = False) -> None:
    logging.basicConfig(handlers=[_Handler(as_json, timed)], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for package in ("vsense", "vsense_offline", "vsense_daemon", "vsense_sim", "vsense_view", "vsense_cli"):
        logging.getLogger(package).setLevel(logging.INFO)
