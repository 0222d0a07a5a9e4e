"""From the frames of one stretch of running data to the modes that it shows."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.identification.found import Identification
from vsense.identification.frames import FEWEST_FRAMES, FrameSpectrum, HannFraming
from vsense.identification.gains import odd_channel, odd_gains
from vsense.identification.motion import fullest, motion_of
from vsense.identification.pairing import Pair, pair
from vsense.identification.search import search
from vsense.model import Model
from vsense.model.complex_modes import resonant_hz
from vsense.model.record import MeasuredMode
from vsense.settings.estimation import PipelineSettings

_SPREADS = (0.16, 0.05)  # of a mode's frequency from the model's: as built, and once it has been measured
_MOST_ODD = 3  # channels that may be set aside


def with_allowance(mode: MeasuredMode) -> MeasuredMode:
    """Its errors with those that no length of data removes.

    A load's spectrum is not quite smooth across a peak, and other modes and weak tones lean on it. That moves the
    frequency by a share of the half-width ζ, and changes the width.
    """
    return replace(
        mode,
        frequency_error=float(np.linalg.norm([mode.frequency_error, 0.04 * (mode.damping_ratio or 0), 2e-4])),
        damping_error=float(np.hypot(mode.damping_error, 0.05)),
    )


def identify_stretch(
    model: Model, settings: PipelineSettings, framing: HannFraming, frames: Sequence[FrameSpectrum]
) -> Identification:
    """`model` is reduced. The modes' errors do not yet have `with_allowance`."""
    wanted = np.array([not settings.is_check(channel.sensor) for channel in model.channels])
    frames, reach = fullest(frames, wanted) if frames else ([], np.zeros(len(wanted), int))
    hertz, seconds = framing.frequencies_hz, _seconds(framing, frames)
    nothing = Identification((), (), {}, (), seconds, hertz, _densities(framing, frames, reach))
    if len(frames) < FEWEST_FRAMES:
        note = (
            f"Only {seconds:.3g} s of the data can be used, which is too short to show a mode. Record for longer, "
            "and check that the sensors are live and have no long gaps."
        )
        return replace(nothing, notes=(note,))

    motion, used = motion_of(model, framing, frames, reach), wanted & (reach > 0)
    coordinates = range(model.rigid_modes, model.mode_count)
    stated = () if settings.track else settings.tones_hz
    found, aside = search(motion, coordinates, used, stated), list[int]()
    while len(aside) < _MOST_ODD and (odd := odd_channel(motion, found.seen, coordinates, used)) is not None:
        used[odd] = False
        aside.append(odd)
        found = search(motion, coordinates, used, stated)
    measured = [mode.mode for mode in model.calibration.modes] if model.calibration else []
    spreads = np.take(_SPREADS, np.isin(np.arange(len(coordinates)), measured))
    pairs, unpaired = pair(motion, found.seen, coordinates, used, spreads)

    names = model.channel_names
    tones_hz = merged_tones([tone.frequency_hz for tone in found.tones], 2 * motion.step_hz)
    notes = [f"The peak at {at:.3g} Hz is left out: {why}." for at, why in sorted(found.refused + unpaired)]
    notes += [
        f"{names[each]} is left out, as the shapes match the model's only without it." for each in aside
    ]
    if not found.seen:
        notes.insert(0, _why_nothing(model, framing, tones_hz))
    gains = {names[channel]: gain for channel, gain in sorted(odd_gains(motion, pairs, used).items())}
    return replace(
        nothing,
        modes=tuple(
            _measured(model, each, gains) for each in sorted(pairs, key=lambda each: each.coordinate)
        ),
        notes=tuple(dict.fromkeys(notes)),
        gains=gains,
        tones_hz=tones_hz,
    )


def merged_tones(tones_hz: Sequence[float], apart_hz: float) -> tuple[float, ...]:
    """Each once, where several filters or stretches have shown it."""
    ordered = np.sort(tones_hz)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > apart_hz) + 1)
    return tuple(float(np.median(group)) for group in groups if len(group))


def _measured(model: Model, paired: Pair, odd: Collection[str]) -> MeasuredMode:
    """It has a shape unless a close mode leans on it. Strains are on another scale, and are left out of that."""
    seen, fit, mode = paired.seen, paired.seen.resonance, paired.coordinate - model.rigid_modes
    shape = [
        value
        if is_used and channel.quantity != "strain" and channel.name not in odd and np.isfinite(value)
        else None
        for value, is_used, channel in zip(seen.shape.tolist(), seen.channels, model.channels, strict=True)
    ]
    return MeasuredMode(
        *(mode, fit.frequency_hz, fit.frequency_error, fit.damping_ratio, fit.damping_error),
        mac=min(paired.mac, 1.0),
        before_hz=float(resonant_hz(model)[mode]),
        shape=None if seen.companions else tuple(shape),
        shape_error=seen.shape_error,
    )


def _why_nothing(model: Model, framing: HannFraming, tones_hz: Sequence[float]) -> str:
    band = framing.band
    if model.natural_frequencies_hz[0] > 1.3 * band.high_hz:
        return (
            f"The model's first mode, at {model.natural_frequencies_hz[0]:.4g} Hz, is above the band's "
            f"{band.high_hz:g} Hz. Widen the band, or use a tap test."
        )
    if tones_hz:
        return (
            f"No resonance stands out beside the tones ({', '.join(f'{each:.4g}' for each in tones_hz[:6])} Hz), and a "
            "tone shows no natural frequency. Record for longer, while random loads or blows shake the structure, or "
            "use a tap test."
        )
    return (
        "No resonance stands out of the noise. Record for longer, while random loads or blows shake the structure, "
        "or use a tap test."
    )


def _seconds(framing: HannFraming, frames: Sequence[FrameSpectrum]) -> float:
    """The time that the frames cover."""
    steps = np.diff([frame.start_ns for frame in frames]) / 1e9
    return float(
        np.minimum(np.abs(steps), framing.frame_seconds).sum() + framing.frame_seconds * bool(frames)
    )


def _densities(framing: HannFraming, frames: Sequence[FrameSpectrum], reach: Indices) -> Reals:
    total = np.zeros((len(framing.bins), len(reach)))
    for frame in frames:
        total += np.abs(frame.values).astype(float) ** 2
    total *= framing.power_per_bin * framing.frame_seconds / max(len(frames), 1)
    return np.where(np.arange(len(total))[:, None] < reach * bool(frames), total, np.nan)
