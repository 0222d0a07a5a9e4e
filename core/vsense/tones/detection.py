"""Whether a tone is there, when the structure also vibrates for other reasons.

A tone is judged against the spectrum around it. A blow or random shaking raises that, and must not make a running
machine look stopped.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.arrays import Complexes, Mask, Reals
from vsense.signals.series import Series, hann_weights
from vsense.tones.amplitudes import Remainder

_DETECTED = 30.0  # a tone's power over its noise's, on the best channel
_IN_STEP = 0.7  # the mean of the phase factor between two channels; independent noise gives about 0.2
_LEAST_BINS = 24  # with fewer, noise can be in step by chance


@dataclass(frozen=True, eq=False)
class Sighting:
    """One tone over a window, or over a part of it. Each array is over the usable channels, in SI."""

    frequency_hz: float
    in_band: bool
    values: Complexes
    noise: Reals
    change: Reals
    surroundings: Sequence[Complexes]  # for a few channels each, (channels, bins): the spectrum near the tone

    def is_clear(self, used: Mask) -> bool:
        return self.in_band and bool((np.abs(self.values) ** 2 > _DETECTED * self.noise**2)[used].any())

    def is_shaken(self, used: Mask) -> bool:
        """Whether the spectrum around the tone is vibration. Channels share that, and each has its own noise."""
        if not (np.abs(self.values) > self.noise)[used].any():  # round-off in exact samples is shared too
            return False
        bins = min(part.shape[1] for part in self.surroundings)
        spectra = np.concatenate([part[:, :bins] for part in self.surroundings])[used]
        phases = spectra / (np.abs(spectra) + 1e-300)
        return bins >= _LEAST_BINS and bool(
            np.abs(np.triu(phases @ phases.conj().T, 1)).max() > _IN_STEP * bins
        )


def half_of(series: Series, second: bool) -> Series:
    """Under its own Hann weights, at least one half of a window is free of a blow, wherever that falls."""
    timing, size = series.timing, series.timing.size // 2
    part = slice(second * size, second * size + size)
    present = None if timing.present is None or all(timing.present[part]) else timing.present[part]
    first = max(present.find(1), 0) if present else 0
    half = replace(
        timing,
        offset=timing.offset + part.start / timing.rate_hz,
        size=size,
        present=present,
        coverage=sum(present) / size if present else 1.0,
        pieces=((0, slice(first, size), slice(first, size)),),
    )
    return Series(half, series.samples[:, part])


def ringing_hz(remainders: Sequence[Remainder], tones_hz: Sequence[float]) -> tuple[float, ...]:
    """Three close tones that stand for the strongest other vibration as it decays. None if it is on a tone."""
    remainder = max(remainders, key=lambda each: float(np.mean(each.samples**2)))
    size = remainder.samples.shape[1]
    spectra = np.fft.rfft(remainder.samples * hann_weights(size, None), 8 * size)
    bin_hz = remainder.rate_hz / size
    peak_hz = float((np.abs(spectra) ** 2).sum(axis=0).argmax()) * bin_hz / 8
    if min(abs(peak_hz - other) for other in (0, remainder.rate_hz / 2, *tones_hz)) < 2 * bin_hz:
        return ()
    return tuple(peak_hz + 0.2 * bin_hz * k for k in (-1, 0, 1))


def beside_a_blow(whole: Sighting, halves: Sequence[Sighting], used: Mask) -> Sighting | None:
    """The half in which the tone is clearest, if it is quieter than the whole and the tone is steady there.

    The ringing of a stopped machine is not steady.
    """

    def clarity(half: Sighting) -> float:
        sizes = np.abs(half.values)
        trusted = used & (half.noise < whole.noise) & (sizes > 2 * half.change)
        return half.in_band * float((sizes[trusted] ** 2 / half.noise[trusted] ** 2).max(initial=0))

    best = max(halves, key=clarity, default=None)
    return best if best and clarity(best) > _DETECTED else None
