"""Watching the natural frequencies, period by period, for a model that is stale or a structure that has changed."""

import logging
import math
from dataclasses import dataclass, replace

from vsense.broadband.framing import Framing
from vsense.identification.frames import FrameSpectrum, HannFraming, frame_spectrum
from vsense.identification.stretch import identify_stretch, with_allowance
from vsense.messages.modes import Modes, WatchedMode
from vsense.model import Model
from vsense.model.complex_modes import resonant_hz
from vsense.model.doubt import frequency_errors
from vsense.model.record import MeasuredMode
from vsense.results import SCHEMA
from vsense.settings.estimation import PipelineSettings
from vsense.signals.window import Window
from vsense.timestamps import SECOND, format_time, parse_time, to_ns

log = logging.getLogger(__name__)

OWN_ERRORS = 4
"""A frequency has left the model's when it is beyond the stated error by this many of its own."""

_BACK = 3  # of its own errors that a frequency must have come back by: a vague sighting has a wide limit
_FRAMES = (20, 64)  # in a period: the fewest, and the most that are kept


@dataclass(frozen=True, eq=False)
class Watch:
    """What the watch remembers. `modes` is all that need be stored: `frames` come again from the samples."""

    modes: Modes | None = None
    frames: tuple[FrameSpectrum, ...] = ()  # of the open period

    def flags(self, start_ns: int) -> bool:
        """Whether a result that starts then has `model_mismatch`."""
        if not self.modes or not self.modes.mismatch_since:
            return False
        until = self.modes.mismatch_until
        return parse_time(self.modes.mismatch_since) <= start_ns < (parse_time(until) if until else math.inf)


class Watcher:
    """It keeps nothing itself: `step` takes a `Watch` and returns the next. `model` is reduced."""

    def __init__(
        self, name: str, digest: str, model: Model, settings: PipelineSettings, framing: Framing
    ) -> None:
        self._name, self._digest, self._model, self._settings = name, digest, model, settings
        band = framing.band
        self.framing = HannFraming(band, framing.decay_seconds, framing.margin_samples / framing.samples)
        self._hertz, self._errors = resonant_hz(model), frequency_errors(model, settings.estimator)
        self._segment_ns = to_ns(band.seconds)
        apart = max(int(framing.frame_seconds / band.seconds / 2), 1)  # frames any closer add little
        self._segments = max(math.ceil(band.watch_seconds / band.seconds - 1e-9), _FRAMES[0] * apart)
        self._stride = max(apart, math.ceil(self._segments / _FRAMES[1]))
        self.period_ns = self._segments * self._segment_ns

    @property
    def model_hz(self) -> tuple[float, ...]:
        """The model's frequencies, as far as a mode can be seen in the band."""
        return tuple(self._hertz[self._hertz < 2 * self.framing.band.high_hz].tolist())

    def resumed(self, modes: Modes | None) -> Watch:
        """From what an earlier run has stored, if that was of this model and these settings."""
        if modes and modes.model == self._digest and all(m.mode <= len(self._errors) for m in modes.modes):
            return Watch(modes)
        return Watch()

    def period_start_ns(self, time_ns: int) -> int:
        return time_ns // self.period_ns * self.period_ns

    def step(self, watch: Watch, frame: Window) -> Watch:
        """With one more broadband frame. It has new `modes` if that ends a period. It never raises."""
        period, place = divmod((frame.start_ns + frame.margin_ns) // self._segment_ns, self._segments)
        # Every window that starts by then closes after this frame does, in whatever order their blocks come.
        applies_ns = frame.start_ns + to_ns(frame.seconds + self._settings.window.max_wait_seconds) + SECOND
        if watch.frames and self._period_of(watch.frames[0]) != period:  # a pause, or the clock has stepped
            watch = self._closed(watch, applies_ns)
        if watch.modes and watch.modes.start_ns == period * self.period_ns:  # its time has come again
            return watch
        if place % self._stride == 0:
            try:
                spectrum = frame_spectrum(frame, self._model.channels, self._settings, self.framing)
                earlier = (each for each in watch.frames if each.start_ns < spectrum.start_ns)
                watch = replace(watch, frames=(*earlier, spectrum))
            except Exception:
                log.debug("%s: a frame is left out of the watch", self._name, exc_info=True)
        return self._closed(watch, applies_ns) if watch.frames and place == self._segments - 1 else watch

    def _period_of(self, frame: FrameSpectrum) -> int:
        return (frame.start_ns + to_ns(self.framing.margin_seconds) + self._segment_ns // 2) // self.period_ns

    def _closed(self, watch: Watch, applies_ns: int) -> Watch:
        before, start = watch.modes, format_time(self._period_of(watch.frames[0]) * self.period_ns)
        modes = {mode.mode: mode for mode in before.modes} if before else {}
        try:
            found = identify_stretch(self._model, self._settings, self.framing, watch.frames)
            seen = [self._judged(with_allowance(m), modes.get(m.mode + 1), start) for m in found.modes]
            gains, tones_hz, notes = found.gains, found.tones_hz, found.notes
        except Exception as error:  # the estimates matter more
            log.exception("%s: the natural frequencies could not be identified", self._name)
            seen, gains, tones_hz, notes = [], {}, (), (f"The identification failed: {error}",)
        modes |= {mode.mode: mode for mode in seen}
        mismatch = any(mode.mismatch for mode in modes.values())
        since, until = _span(before, mismatch, applies_ns)
        after = Modes(
            *(SCHEMA, self._name, self._digest, start, self.period_ns / SECOND, mismatch, since, until),
            *(tuple(modes[number] for number in sorted(modes)), gains, tones_hz, notes),
        )
        if mismatch != bool(before and before.mismatch):
            _announce(after)
        return Watch(after)

    def _judged(self, mode: MeasuredMode, last: WatchedMode | None, start: str) -> WatchedMode:
        """Its verdict changes when two sightings in a row agree: both within the limit, or beyond it on one side."""
        model_hz = float(self._hertz[mode.mode])
        deviation = mode.frequency_hz / model_hz - 1
        limit = float(self._errors[mode.mode]) + OWN_ERRORS * mode.frequency_error
        left_by = last.mismatch_deviation if last else None
        if last and last.seen != start and _side(last.deviation, last.limit) == _side(deviation, limit):
            sightings = ((deviation, mode.frequency_error), (last.deviation, last.frequency_error))
            if _side(deviation, limit):
                left_by = deviation
            elif left_by and all(abs(each - left_by) > _BACK * error for each, error in sightings):
                left_by = None
        return WatchedMode(
            mode=mode.mode + 1,
            model_hz=model_hz,
            frequency_hz=mode.frequency_hz,
            frequency_error=mode.frequency_error,
            damping_ratio=mode.damping_ratio or 0.0,
            damping_error=mode.damping_error,
            mac=mode.mac or 0.0,
            deviation=deviation,
            limit=limit,
            mismatch=left_by is not None,
            mismatch_deviation=left_by,
            seen=start,
        )


def _side(deviation: float, limit: float) -> int:
    return int(deviation > limit) - int(deviation < -limit)


def _span(before: Modes | None, mismatch: bool, applies_ns: int) -> tuple[str | None, str | None]:
    """From when and until when results are flagged. Neither stays in the future of a clock that has stepped back."""

    def by_now(time: str | None) -> str:
        return format_time(min(parse_time(time), applies_ns) if time else applies_ns)

    if mismatch:
        return by_now(before.mismatch_since if before and before.mismatch else None), None
    if before and before.mismatch_since:
        return by_now(before.mismatch_since), by_now(before.mismatch_until)
    return None, None


def _announce(modes: Modes) -> None:
    if not modes.mismatch:
        log.info("%s: the natural frequencies agree with the model's again", modes.structure)
    for mode in modes.modes:
        if mode.mismatch:
            log.warning(
                "%s: mode %d is at %.4g Hz, %+.1f%% from the model's. Inspect the structure; if it is sound, run "
                "vsense calibrate",
                *(modes.structure, mode.mode, mode.frequency_hz, 100 * mode.deviation),
            )
