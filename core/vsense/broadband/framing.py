"""How a segment is cut out and transformed: its margins, its taper and its frequencies."""

import logging
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.broadband.band import HIGH_STOP, LOW_STOP, segment_samples, smooth_step
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.complex_modes import resonances_up_to
from vsense.settings.estimation import BroadbandSettings, PipelineSettings
from vsense.signals.intake import Intake

log = logging.getLogger(__name__)

DECAYS = 3.5
"""A margin lasts this many decay times of the slowest mode, after which 3% of a ringing is left."""

LOW_CYCLES = 4
"""It also lasts this many cycles of `low_hz`, for the edge of the band to settle."""

LONGEST_DECAY_MARGIN = 120.0  # s

_FLANK = 0.8  # the share of a margin over which the taper rises
_STEPS = 16  # a margin is a whole number of these parts of a segment


def decay_seconds(model: Model, band: BroadbandSettings) -> float:
    """The longest 1/(ζ ωₙ) of any mode in the band."""
    rates = _decay_rates(model, band)
    if min(rates, default=1) <= 0:
        raise InputError(
            f"broadband needs damping, and {model.name!r} has a mode in the band with none, which would ring for "
            "ever. Add `damping: {ratio: 0.01}` to its structure file, or what was measured."
        )
    return float(1 / min(rates, default=math.inf))


def _decay_rates(model: Model, band: BroadbandSettings) -> list[float]:
    """With proportional damping, the lowest modes of a model that is not reduced stand for the others."""
    if model.support_damping is not None:
        hertz, ratios = resonances_up_to(model, HIGH_STOP * band.high_hz)
        return list((2 * np.pi * hertz * ratios)[hertz >= LOW_STOP * band.low_hz])
    omegas = 2 * np.pi * np.append(np.zeros(model.rigid_modes), model.natural_frequencies_hz)
    if not model.reduction and omegas[-1] < 2 * np.pi * band.high_hz:
        omegas = np.append(omegas, max(omegas[-1], 2 * np.pi * LOW_STOP * band.low_hz))
    within = (omegas >= 2 * np.pi * LOW_STOP * band.low_hz) & (omegas <= 2 * np.pi * HIGH_STOP * band.high_hz)
    return [
        np.imag(model.modal_stiffness(omegas**2, omegas[k])[k]) / (2 * omegas[k])
        for k in np.flatnonzero(within)
    ]


@dataclass(frozen=True)
class Framing:
    """A frame is a segment with a margin on each side. Frames overlap, and segments tile time."""

    band: BroadbandSettings
    decay_seconds: float

    @classmethod
    def of(cls, model: Model, band: BroadbandSettings) -> "Framing":
        return cls(band, decay_seconds(model, band))

    @cached_property
    def samples(self) -> int:
        """Of a segment's waveforms."""
        return segment_samples(self.band)

    @cached_property
    def margin_samples(self) -> int:
        wanted = max(min(DECAYS * self.decay_seconds, LONGEST_DECAY_MARGIN), LOW_CYCLES / self.band.low_hz)
        return math.ceil(_STEPS * wanted / self.band.seconds - 1e-9) * self.samples // _STEPS

    @property
    def rate_hz(self) -> float:
        return self.samples / self.band.seconds

    @property
    def margin_seconds(self) -> float:
        return self.margin_samples / self.rate_hz

    @property
    def frame_samples(self) -> int:
        return self.samples + 2 * self.margin_samples

    @property
    def frame_seconds(self) -> float:
        return self.frame_samples / self.rate_hz

    @cached_property
    def bins(self) -> Indices:
        """The harmonics of the frame that the band passes any of."""
        low, high = LOW_STOP * self.band.low_hz, HIGH_STOP * self.band.high_hz
        return np.arange(math.floor(low * self.frame_seconds) + 1, math.ceil(high * self.frame_seconds))

    @cached_property
    def frequencies_hz(self) -> Reals:
        return self.bins / self.frame_seconds

    def taper(self, times: Reals) -> Reals:
        """At times from the frame's start. It is 1 all through the segment."""
        return smooth_step(np.minimum(times, self.frame_seconds - times) / (_FLANK * self.margin_seconds))

    @cached_property
    def times(self) -> Reals:
        """Of the frame's samples, from its start."""
        return np.arange(self.frame_samples) / self.rate_hz

    @cached_property
    def power_per_bin(self) -> float:
        """From the square of one of the frame's Fourier coefficients to its share of the waveform's mean square."""
        return float(2 / np.mean(self.taper(self.times) ** 2))

    def announce(self, name: str) -> None:
        band, margin, ringing = self.band, self.margin_seconds, DECAYS * self.decay_seconds
        log.info(
            "%s: each segment of %g s has margins of %.3g s, and comes that much later",
            name,
            band.seconds,
            margin,
        )
        if ringing > LONGEST_DECAY_MARGIN:
            log.warning(
                "%s: the slowest mode rings for %.3g s, longer than any margin, so segments may not join up at its "
                "frequency. Is the model's damping right?",
                *(name, ringing),
            )
        elif margin > band.seconds:
            cause = "the slowest mode's ringing" if ringing > LOW_CYCLES / band.low_hz else "low_hz"
            log.warning(
                "%s: broadband.seconds is too short for %s: most of the work is on margins. Set it to %.3g or more",
                *(name, cause, margin),
            )


def intake_for(model: Model, settings: PipelineSettings) -> Intake:
    """With the margins that the model needs."""
    margin_seconds = Framing.of(model, settings.broadband).margin_seconds if settings.broadband else 0.0
    return Intake(model.channels, settings, margin_seconds)
