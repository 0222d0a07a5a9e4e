"""What the commands that read recordings share: choosing the structure, checking the files, and their windows."""

import logging
import sys
from collections.abc import Iterator
from pathlib import Path

from vsense.broadband.framing import DECAYS, LOW_CYCLES, Framing, intake_for
from vsense.errors import InputError, suggest
from vsense.flags import DROPS, HARMLESS_DROPS
from vsense.model import Model
from vsense.recordings import Recording
from vsense.settings.config import Config, StructureSettings
from vsense.signals.block import Rejected
from vsense.signals.intake import Intake
from vsense.signals.window import Window
from vsense.timestamps import SECOND, format_time, to_ns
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


def require_fatigue(path: Path, settings: StructureSettings, what: str) -> None:
    if not settings.fatigue:
        raise InputError(f"{what} needs `fatigue` in {path}, such as {{toe: {{curve: EN 1993-1-9 71}}}}.")


def estimating(done: int, total: int) -> str:
    """The progress in words, which change only ten times."""
    return f"Estimating {total:,} windows: {10 * (10 * done // total)}%"


def windows_of(recording: Recording, intake: Intake) -> Iterator[Window]:
    for block in recording.blocks():
        try:
            yield from intake.push(block)
        except Rejected as error:
            raise InputError(f"{recording.files_of(block.sensor)}: {error}") from error
    yield from intake.finish()


def count_windows(recording: Recording, model: Model, settings: StructureSettings) -> int:
    """Read everything once, so that a fault late in a file stops the command before it has put out anything."""
    intake, count, frames = intake_for(model, settings), 0, 0
    with progress(None) as report:
        report("Checking the recording")
        for window in windows_of(recording, intake):
            count, frames = count + 1, frames + bool(window.margin_ns)
            if count % 100 == 0 and sys.stderr.isatty():
                report(f"Checking the recording at {format_time(window.start_ns)}")
    if not count or (settings.broadband and not frames):
        times = [(block.start_ns, block.end_ns) for block in recording.blocks()]
        first_ns, last_ns = min(start for start, _ in times), max(end for _, end in times)
        span = f"fits in its {(last_ns - first_ns) / SECOND:.4g} s from {format_time(first_ns)}"
        problem = (
            f"no window {span}. A window is {settings.window.seconds:g} s long, and starts at a multiple of "
            f"{settings.window.hop:g} s. Shorten window.seconds or window.hop_seconds"
        )
        if band := settings.broadband:
            framing = Framing.of(model, band)
            rings = DECAYS * framing.decay_seconds > LOW_CYCLES / band.low_hz
            remedy = "raise low_hz above the slowest mode" if rings else "raise low_hz"
            if 2 * framing.margin_seconds < (last_ns - first_ns) / SECOND:
                remedy = f"shorten broadband.seconds, {remedy}"
            problem = (
                f"no segment {span}. A segment starts at a multiple of {band.seconds:g} s, and needs "
                f"{framing.margin_seconds:.3g} s more on each side. {remedy.capitalize()}"
            )
        elif last_ns - first_ns > to_ns(settings.window.seconds + settings.window.hop):
            problem = f"each of its bursts is under the {settings.shortest_burst_seconds:.3g} s that the tones need. "
            problem += "Leave out the lowest"
        if not count:
            raise InputError(f"{recording.files_of()}: {problem}, or record for longer.")
        log.warning("%s: %s, or record for longer.", recording.files_of(), problem)
    for reason, blocks in intake.dropped.items():
        if reason not in HARMLESS_DROPS and (frames or reason != "no_segment"):
            log.warning("%d blocks are not used, as %s.", blocks, DROPS[reason])
    return count
