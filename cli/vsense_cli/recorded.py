"""What `estimate` and `simulate --replay` do before they start: choose the structure, and check the files."""

import logging
import sys
from collections.abc import Iterator
from pathlib import Path

from vsense.errors import InputError, suggest
from vsense.model import Model
from vsense.recordings import Recording
from vsense.settings.config import Config, StructureSettings
from vsense.signals.block import Rejected
from vsense.signals.intake import Intake
from vsense.signals.windows import Window
from vsense.timestamps import SECOND, format_time
from vsense_cli.common import progress

log = logging.getLogger(__name__)


def choose_structure(path: Path, config: Config, name: str | None) -> str:
    if name is None and len(config.structures) > 1:
        raise InputError(
            f"{path}: has the structures {', '.join(config.structures)}. Choose one with --structure NAME."
        )
    if name is not None and name not in config.structures:
        raise InputError(f"{path}: has no structure {name!r}. {suggest(name, config.structures)}")
    return name or next(iter(config.structures))


def windows_of(recording: Recording, intake: Intake) -> Iterator[Window]:
    for block in recording.blocks():
        try:
            yield from intake.push(block)
        except Rejected as error:
            raise InputError(f"{recording.files_of(block.sensor)}: {error}") from error
    yield from intake.flush()


def count_windows(recording: Recording, model: Model, settings: StructureSettings) -> int:
    """Read everything once, so that a fault late in a file stops the command before it has put out anything."""
    intake, count = Intake(model.channels, settings), 0
    with progress(None) as report:
        report("Checking the recording")
        for window in windows_of(recording, intake):
            count += 1
            if count % 100 == 0 and sys.stderr.isatty():
                report(f"Checking the recording at {format_time(window.start_ns)}")
    if not count:
        times = [(block.start_ns, block.end_ns) for block in recording.blocks()]
        first_ns, last_ns = min(start for start, _ in times), max(end for _, end in times)
        raise InputError(
            f"{recording.files_of()}: no window fits in its {(last_ns - first_ns) / SECOND:.4g} s from "
            f"{format_time(first_ns)}. A window is {settings.window.seconds:g} s long, and starts at a multiple "
            f"of {settings.window.hop:g} s. Shorten window.seconds or window.hop_seconds, or record for longer."
        )
    if unused := intake.dropped.total():
        log.warning(
            "%d blocks are not used, as their times are far from those of the other sensors. "
            "Check that the files share a clock.",
            unused,
        )
    return count
