"""A structure's modes from a recording of any length, with no known force."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from vsense.identification.found import Identification
from vsense.identification.frames import FrameSpectrum, HannFraming, frame_spectrum
from vsense.identification.stretch import identify_stretch, merged_tones, with_allowance
from vsense.model import Model
from vsense.model.record import MeasuredMode
from vsense.model.updating import damping_ratios
from vsense.settings.estimation import BroadbandSettings, PipelineSettings
from vsense.signals.block import Block, Rejected
from vsense.signals.intake import Intake
from vsense.signals.window import Window
from vsense.timestamps import SECOND

_DECAYS = 64  # of the model's slowest mode in a frame: the real one may ring far longer
_FRAMES_IN_RUN = 12  # frame lengths, where the run is too short for that
_READ_AHEAD = 2**24  # samples, at most
_STRETCH_VALUES = 2**22  # of spectra: memory holds two stretches
_STRETCH_FRAMES = (24, 128)


def identify_blocks(model: Model, settings: PipelineSettings, blocks: Iterable[Block]) -> Identification:
    """The excited modes of the structure whose reduced model this is. `blocks` are in order of arrival.

    The band is that of `broadband`, or else up to the model's `max_frequency_hz`. Raises `InputError` for a block
    that is of no sensor of the model.
    """
    framing, blocks = _framing(model, settings, iter(blocks))
    length = int(np.clip(_STRETCH_VALUES // (len(framing.bins) * len(model.channels)), *_STRETCH_FRAMES))
    frames: list[FrameSpectrum] = []
    stretches = _Stretches()
    for window in _windows(model, settings, framing, blocks):
        frames.append(frame_spectrum(window, model.channels, settings, framing))
        if len(frames) == 2 * length:  # so the last stretch is never a short one
            stretches.add(identify_stretch(model, settings, framing, frames[:length]))
            del frames[:length]
    stretches.add(identify_stretch(model, settings, framing, frames))
    return stretches.combined()


def _framing(
    model: Model, settings: PipelineSettings, blocks: Iterator[Block]
) -> tuple[HannFraming, Iterator[Block]]:
    """Frames as long as the modes need and the run allows. That takes reading ahead, so the blocks come back."""
    assert model.reduction
    hertz, given = model.natural_frequencies_hz, settings.broadband
    high_hz = min(given.high_hz if given else np.inf, model.reduction.max_frequency_hz)
    low_hz = min(max(given.low_hz if given else 0.0, float(hertz[0])), high_hz / 1.5)
    ratios = damping_ratios(model)[: len(hertz)]
    rates = 2 * np.pi * np.maximum(hertz, low_hz) * np.clip(np.where(ratios > 0, ratios, 0.005), 0.002, 0.02)
    wanted, ahead, samples, seconds = min(_DECAYS / rates.min(), 7200), [], 0, dict[str, float]()
    for block in blocks:
        ahead.append(block)
        samples += max(block.count * len(block.channels), 64)
        seconds[block.sensor] = seconds.get(block.sensor, 0) + block.duration_ns / SECOND
        if seconds[block.sensor] > _FRAMES_IN_RUN * wanted or samples > _READ_AHEAD:
            break
    longest = max(seconds.values(), default=0)
    frame_seconds = min(wanted, longest / (2 if samples > _READ_AHEAD else _FRAMES_IN_RUN))
    hop = max(float(f"{max(frame_seconds, 16 / low_hz) / 2:.2g}"), 0.05)
    band = BroadbandSettings(low_hz=max(low_hz, 0.01), high_hz=max(high_hz, 1.5 * low_hz, 0.015), seconds=hop)
    return HannFraming(band, 1 / rates.min()), chain(ahead, blocks)


def _windows(
    model: Model, settings: PipelineSettings, framing: HannFraming, blocks: Iterable[Block]
) -> Iterator[Window]:
    only_frames = {"broadband": framing.band, "frequencies_hz": (), "harmonics": ()}
    intake = Intake(model.channels, settings.model_copy(update=only_frames), framing.margin_seconds)
    for block in blocks:
        try:
            yield from intake.push(block)
        except Rejected as error:
            if error.reason != "rate_too_low":  # a sensor that is too slow for any mode
                raise
    yield from intake.flush()


class _Stretches:
    """What the stretches of a long run have shown. Of their spectra, only the sum is kept."""

    def __init__(self) -> None:
        self._found: list[Identification] = []
        self._energy = self._seconds = np.zeros(())

    def add(self, found: Identification) -> None:
        self._energy = self._energy + found.seconds * np.nan_to_num(found.densities)
        self._seconds = self._seconds + found.seconds * np.isfinite(found.densities)
        self._found.append(replace(found, densities=np.zeros(0)))

    def combined(self) -> Identification:
        telling = [each for each in self._found if each.modes]
        best = max(self._found, key=lambda each: (len(each.modes), each.seconds))
        modes, notes = [], list(best.notes)
        for number in sorted({mode.mode for each in telling for mode in each.modes}):
            sightings = [mode for each in telling for mode in each.modes if mode.mode == number]
            if 4 * len(sightings) > len(telling):
                modes.append(with_allowance(_mean(sightings)))
            else:
                notes.append(
                    f"The peak at {sightings[0].frequency_hz:.3g} Hz is left out: only {len(sightings)} of "
                    f"{len(telling)} stretches of the run show it."
                )
        gains = {
            name: float(np.median(values))
            for name in dict.fromkeys(name for each in telling for name in each.gains)
            if 2 * len(values := [each.gains[name] for each in telling if name in each.gains]) >= len(telling)
        }
        hertz = best.frequencies_hz
        return Identification(
            tuple(modes),
            tuple(notes),
            gains,
            merged_tones([tone for each in self._found for tone in each.tones_hz], 2 * (hertz[1] - hertz[0])),
            sum(each.seconds for each in self._found),
            hertz,
            self._energy / np.where(self._seconds > 0, self._seconds, np.nan),
        )


def _mean(sightings: Sequence[MeasuredMode]) -> MeasuredMode:
    frequency = _pooled([(each.frequency_hz, each.frequency_error) for each in sightings])
    damping = _pooled([(each.damping_ratio or 0, each.damping_error) for each in sightings])
    return replace(
        min(sightings, key=lambda each: (not each.shape, each.shape_error)),
        frequency_hz=frequency[0],
        frequency_error=frequency[1],
        damping_ratio=damping[0],
        damping_error=damping[1],
        mac=float(np.mean([each.mac or 0 for each in sightings])),
    )


def _pooled(measured: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The weighted mean and its error. Scatter beyond chance is the structure's own, and stays in the error."""
    values, errors = np.array(measured).T
    weights = errors**-2.0
    mean = np.average(np.log(values), weights=weights)
    beyond = (weights @ (np.log(values) - mean) ** 2 - (len(values) - 1)) / weights.sum()
    return float(np.exp(mean)), float(np.sqrt(1 / weights.sum() + max(beyond, 0)))
