"""The old model and the new one, beside each other and beside the data."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.identification.found import Identification
from vsense.model import Model
from vsense.model.changes import ModeChange, Spectra
from vsense.model.complex_modes import resonant_hz
from vsense.model.doubt import frequency_errors
from vsense.model.updating import damping_ratios
from vsense.settings.estimation import EstimatorSettings
from vsense_offline.calibration.driving import Driving, even_forces
from vsense_offline.calibration.findings import Findings
from vsense_offline.calibration.measured import Responses
from vsense_offline.calibration.poles import noise_of
from vsense_offline.calibration.shapes import ModelModes, new_places

_CLEAR = 5  # times the noise
_DRAWN_BINS = 1500


def mode_changes(before: Model, after: Model, seen: Collection[int]) -> tuple[ModeChange, ...]:
    """In the old model's order. `seen` are its modes that were measured this time."""
    assert after.calibration
    measured = {mode.mode: mode for mode in after.calibration.modes}
    errors = frequency_errors(after, EstimatorSettings())
    old_ratios, new_ratios = damping_ratios(before), damping_ratios(after)
    return tuple(
        ModeChange(
            was + 1,
            float(resonant_hz(before)[was]),
            float(resonant_hz(after)[now]),
            float(errors[now]),
            float(old_ratios[was]),
            float(new_ratios[now]),
            measured.get(now) if was in seen else None,
        )
        for was, now in new_places(before, after).items()
    )


def measured_and_expected(
    modes: ModelModes, model: Model, responses: Responses, without: Sequence[str]
) -> tuple[Complexes, Complexes]:
    """The measured responses and the model's, weighted, at the frequencies in its band that are clear of noise."""
    assert model.reduction
    used = np.isfinite(responses.values[0]) & ~np.isin(model.channel_names, without)
    hertz, weights = responses.frequencies_hz, modes.weights[used]
    expected = Driving.of(model, responses.force).responses(model, hertz, responses.decay)
    measured, expected, noise = (
        each[:, used] * weights for each in (responses.values, expected, noise_of(responses))
    )
    clear = np.linalg.norm(measured, axis=1) > _CLEAR * np.linalg.norm(noise, axis=1)
    clear &= hertz <= model.reduction.max_frequency_hz
    return measured[clear], expected[clear]


def misfit(modes: ModelModes, model: Model, responses: Responses, without: Sequence[str]) -> float:
    """The median of ‖measured − model‖ / ‖measured‖."""
    measured, expected = measured_and_expected(modes, model, responses, without)
    misses = np.linalg.norm(measured - expected, axis=1) / np.linalg.norm(measured, axis=1)
    return float(np.median(misses)) if len(misses) else np.nan


def spectra_of(before: Model, after: Model, findings: Sequence[Findings]) -> Iterator[Spectra]:
    for each in findings:
        if isinstance(each.data, Responses):
            yield _of_responses(before, after, each.data)
        elif isinstance(each.data, Identification) and np.isfinite(each.data.densities).any():
            yield _of_running(before, after, each.source, each.data)
    if not any(each.data for each in findings):
        assert after.calibration
        hertz = [
            each for mode in after.calibration.modes for each in (mode.frequency_hz, mode.before_hz) if each
        ]
        grid = np.linspace(0.3 * min(hertz), 1.3 * max(hertz), _DRAWN_BINS)
        yield Spectra(
            "Both models",
            "Their response to 1 N at each load. A list of modes has no spectra, so only its frequencies are marked.",
            before.channel_names,
            tuple(f"({channel.unit})/N" for channel in before.channels),
            grid,
            None,
            *(_under_all_loads(model, grid) for model in (before, after)),
        )


def _of_responses(before: Model, after: Model, responses: Responses) -> Spectra:
    used, hertz = np.isfinite(responses.values[0]), responses.frequencies_hz
    channels = [channel for channel, is_used in zip(before.channels, used, strict=True) if is_used]
    factors = before.channel_factors(2 * np.pi * hertz - 1j * responses.decay)
    curves = [Driving.of(m, responses.force).responses(m, hertz, responses.decay) for m in (before, after)]
    caption = "The size of the response to 1 N."
    caption += " An exponential window widens the peaks of all three alike." * bool(responses.decay)
    return Spectra(
        responses.source,
        caption,
        tuple(channel.name for channel in channels),
        tuple(f"({channel.unit})/N" for channel in channels),
        hertz,
        *(np.abs(values * factors)[:, used] for values in (responses.values, *curves)),
    )


def _of_running(before: Model, after: Model, source: str, found: Identification) -> Spectra:
    used = np.isfinite(found.densities).any(axis=0)
    bins = np.isfinite(found.densities[:, used]).any(axis=1) & (found.frequencies_hz > 0)
    hertz, measured = found.frequencies_hz[bins], np.sqrt(found.densities[bins][:, used])
    old, new = (_under_all_loads(model, hertz)[:, used] for model in (before, after))
    level = np.nanmedian(
        np.linalg.norm(np.nan_to_num(measured), axis=1) / np.linalg.norm(new, axis=1).clip(1e-300)
    )
    channels = [channel for channel, is_used in zip(before.channels, used, strict=True) if is_used]
    return Spectra(
        source,
        "The force is not known, so the models are drawn under white noise at every load, at one level that suits "
        "the data. Compare where the peaks are, and not how high.",
        tuple(channel.name for channel in channels),
        tuple(f"({channel.unit})/√Hz" for channel in channels),
        hertz,
        measured,
        level * old,
        level * new,
    )


def _under_all_loads(model: Model, hertz: Reals) -> Reals:
    """(bins, channels): the root of the sum of squares, over an even 1 N along each direction of each load."""
    squares = np.zeros((len(hertz), len(model.channels)))
    for forces in even_forces(model).T:
        squares += np.abs(Driving(forces, 0 * forces).responses(model, hertz)) ** 2
    return np.asarray(np.sqrt(squares) * np.abs(model.channel_factors(2 * np.pi * hertz)))
