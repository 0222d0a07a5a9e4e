"""The frames as one array of velocities, and the mixes of channels that bring out one mode each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Complexes, Indices, Mask, Reals
from vsense.identification.frames import FrameSpectrum, HannFraming
from vsense.model import Model
from vsense.model.updating import damping_ratios
from vsense.timestamps import SECOND

SEARCH = (0.6, 1.6)
"""A mode is looked for between these multiples of the model's frequency."""

_FLANK = 1.2  # the spectrum beside a peak is needed too
_SHAPE_ERROR = 0.1  # of the model's shapes at the sensors: a filter must not rely on finer differences
_NEAR = 0.3  # in the logarithm of frequency


@dataclass(frozen=True, eq=False)
class Motion:
    """Each channel is the rate of change of its displacement or strain. Strains are scaled to a like size."""

    values: Complexes  # (channels, frames, bins)
    reach: Indices  # (channels,): how many bins each has in all these frames
    shapes: Reals  # (channels, the model's coordinates), scaled alike
    model_hz: Reals  # (the model's coordinates,)
    model_ratios: Reals  # (the model's coordinates,): ζ
    frequencies_hz: Reals  # (bins,)
    starts: Reals  # (frames,): in frame lengths from the first

    @property
    def step_hz(self) -> float:
        return float(self.frequencies_hz[1] - self.frequencies_hz[0])

    def is_felt(self, coordinates: range, channels: Mask) -> Mask:
        """Which of these modes move the channels. The shape of one that hardly does is only the model's error."""
        sizes = np.linalg.norm(self.shapes[channels][:, coordinates], axis=0)
        return np.asarray(sizes > 0.01 * np.sort(sizes)[3 * len(sizes) // 4])


def fullest(frames: Sequence[FrameSpectrum], wanted: Mask) -> tuple[list[FrameSpectrum], Indices]:
    """The frames, and each channel's reach in them, that keep most data with no channel missing from any."""
    reach = np.array([frame.reach for frame in frames])
    there = (reach > 0) & (reach >= 0.95 * np.median(reach, axis=0)) & wanted
    order = np.argsort(-there.sum(axis=0), kind="stable")
    whole = np.logical_and.accumulate(there[:, order], axis=1)
    last = int(np.argmax(whole.sum(axis=0) * np.arange(1, len(order) + 1)))
    kept = whole[:, last]
    chosen = [frame for frame, is_kept in zip(frames, kept, strict=True) if is_kept]
    return chosen, np.where(reach[kept].all(axis=0), reach[kept].min(axis=0, initial=2**31), 0)


def motion_of(model: Model, framing: HannFraming, frames: Sequence[FrameSpectrum], reach: Indices) -> Motion:
    """`model` is reduced."""
    hertz, shapes = framing.frequencies_hz, model.resonant_rows
    model_hz = np.sqrt(np.maximum(model.stiffness.diagonal(), 0)) / (2 * np.pi)
    sizes = (shapes[:, : max(np.searchsorted(model_hz, hertz[-1]), model.rigid_modes + 1)] ** 2).sum(axis=1)
    is_strain = np.array([channel.quantity == "strain" for channel in model.channels])
    scales = np.ones(len(shapes))
    for kind in (is_strain, ~is_strain):
        scales[kind] = 1 / np.sqrt(sizes[kind].max(initial=0) or 1)
    to_rate = scales * 2j * np.pi * hertz[:, None] / model.channel_factors(2 * np.pi * hertz)
    values = np.stack([frame.values.T for frame in frames], axis=1)
    values *= (to_rate.T / np.abs(to_rate).max()).astype(np.complex64)[:, None]
    values /= np.abs(values.real).max() or 1  # so that single precision can hold its square
    starts = np.array([frame.start_ns - frames[0].start_ns for frame in frames]) / SECOND
    ratios = np.append(np.zeros(model.rigid_modes), damping_ratios(model))
    return Motion(
        values, reach, scales[:, None] * shapes, model_hz, ratios, hertz, starts / framing.frame_seconds
    )


@dataclass(frozen=True, eq=False)
class Filtered:
    """One mix of the channels, over the bins in which its mode is looked for."""

    values: Complexes  # (frames, bins)
    first_bin: int
    frequencies_hz: Reals  # (bins,)
    channels: Mask  # those that reach this far
    share: Reals  # (bins,): of all channels' power, that which is in the mode's shape


def filtered(motion: Motion, coordinate: int, used: Mask) -> Filtered | None:
    """q = wᵀx with w = (Σₖ gₖ φₖ φₖᵀ + E)⁻¹ φ, which passes the shape φ and holds back the others.

    gₖ is largest for the nearest modes. E is diagonal, and larger for a channel with noise of its own. No mix moves a
    resonance, so a wrong shape only lets more of the other modes in.
    """
    hertz, own_hz = motion.frequencies_hz, motion.model_hz[coordinate]
    low, needed, high = np.searchsorted(
        hertz, own_hz * np.array([SEARCH[0] / _FLANK, _FLANK, SEARCH[1] * _FLANK])
    )
    channels = used & (motion.reach >= min(needed, motion.reach[used].max()))
    high = min(high, motion.reach[channels].min())
    shapes = motion.shapes[channels]
    shape = shapes[:, coordinate]
    if high - low < 16 or not shape.any():
        return None
    values = motion.values[channels, :, low:high]
    flat = values.reshape(len(values), -1).view(np.float32)
    covariance = (flat @ flat.T).astype(float)
    powers = covariance.diagonal() + 1e-30
    unshared = 1 / np.linalg.inv(covariance + 1e-4 * np.diag(powers)).diagonal()
    shared = (powers - unshared).max() + 1e-2 * powers.min()
    errors = _SHAPE_ERROR**2 * (shape @ shape) * (1 + 30 * unshared / shared)
    nearness = 1 / (1 + (np.log(np.maximum(motion.model_hz, 0.1 * own_hz) / own_hz) / _NEAR) ** 2)
    weights = np.linalg.solve(shapes * nearness @ shapes.T + np.diag(errors), shape)
    weights *= np.linalg.norm(shape) / (weights @ shape)
    mixed = (weights.astype(np.float32) @ flat).view(np.complex64).reshape(values.shape[1:]).astype(complex)
    total = (values.real**2 + values.imag**2).sum(axis=(0, 1))
    share = (np.abs(mixed) ** 2).sum(axis=0) / (total.astype(float) + 1e-300)
    return Filtered(mixed, int(low), hertz[low:high], channels, share)
