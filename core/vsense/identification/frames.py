"""The spectra that modes are identified from: overlapping frames, each under a Hann taper."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vsense.arrays import Complexes, Indices, Reals
from vsense.broadband.framing import Framing
from vsense.broadband.spectra import spectra_of
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.signals.window import Window

FEWEST_FRAMES = 12
"""With fewer, chance makes peaks as high as a mode's."""

_MOST_MISSING = 0.1  # of a channel's samples in a frame; the rest of them can bridge that much


@dataclass(frozen=True)
class HannFraming(Framing):
    """A broadband frame's flat top would spread a tone over the modes beside it."""

    margin_share: float = 0.5  # of a segment

    @cached_property
    def margin_samples(self) -> int:
        return round(self.margin_share * self.samples)

    def taper(self, times: Reals) -> Reals:
        return np.asarray(np.sin(np.pi * np.clip(times / self.frame_seconds, 0, 1)) ** 2)

    @cached_property
    def weights(self) -> Reals:
        """Each sample's share of a frame's power."""
        squares = self.taper(self.times) ** 2
        return np.asarray(squares / squares.sum())


@dataclass(frozen=True, eq=False)
class FrameSpectrum:
    start_ns: int
    values: Complexes  # (bins, channels): Fourier coefficients, in single precision
    reach: Indices  # (channels,): how many bins each has. 0 if it is excluded


def frame_spectrum(
    window: Window, channels: Sequence[Channel], settings: PipelineSettings, framing: HannFraming
) -> FrameSpectrum:
    spectra = spectra_of(window, channels, settings, framing, with_floors=False)
    reach = spectra.known.sum(axis=0)
    if spectra.missing.any():
        reach[spectra.missing @ framing.weights > _MOST_MISSING] = 0
    return FrameSpectrum(window.start_ns, spectra.values.astype(np.complex64), reach)
