"""From waveforms to their RMS and peaks, with 90% intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vsense.arrays import TENSOR, Reals
from vsense.broadband.band import waveform_names
from vsense.model import Model
from vsense.model.sampling import NORMAL_90, enclosing, unit_deviations
from vsense.results import GaugeLevels, LoadLevels


def principal(rows: Reals) -> Reals:
    """At each moment, the principal stress that is largest in size, with its sign."""
    least, _, most = np.linalg.eigvalsh(np.moveaxis(rows[TENSOR], -1, 0)).T
    return np.asarray(np.where(most >= -least, most, least))


def combine(model: Model, rows: Reals) -> dict[str, Reals]:
    """The named waveforms, from (6 regions + rows of all gauges, samples)."""
    loads, waveforms = 6 * len(model.regions), []
    for gauge, part in zip(model.gauges, model.gauge_slices, strict=True):
        own = rows[loads:][part]
        if gauge.quantity == "von_mises":
            waveforms.append(np.linalg.norm(own, axis=0))
        else:
            waveforms.append(principal(own) if gauge.quantity == "principal_stress" else own[0])
    return dict(zip(waveform_names(model), [*rows[:loads], *waveforms], strict=True))


def error_sizes(model: Model, variances: Reals, following: Reals) -> dict[str, Reals]:
    """Each waveform's RMS error, and the part that may follow the signal, from its rows' variances.

    One of six rows takes them all, which errs wide. A principal stress takes each shear twice, as for a tone.
    """
    loads, both = 6 * len(model.regions), np.column_stack([variances, following])
    summed = [*both[:loads]]
    for gauge, part in zip(model.gauges, model.gauge_slices, strict=True):
        rows = both[loads:][part]
        summed.append(rows.sum(axis=0) + (gauge.quantity == "principal_stress") * rows[3:].sum(axis=0))
    return dict(zip(waveform_names(model), np.sqrt(summed), strict=True))


def rms(samples: Reals) -> float:
    return float(np.sqrt(np.mean(np.square(samples))))


def _intervals(levels: Reals, peaks: Reals, errors: Reals, factors: Reals) -> Reals:
    """(waveforms, 2, 2): for the RMS and for the peak. `factors` are what the truth may be over the estimate.

    An error of a shape or of a gain follows the signal, so it does not average out, and half of its power is in
    phase. One at frequencies where the signal is weak can only add its power. At a peak an error that follows the
    signal is larger by the crest factor, and an error from noise is not.
    """
    deviations, (whole, following) = unit_deviations(len(factors)), NORMAL_90 * errors.T / np.sqrt(2)
    added = np.maximum(whole**2 - following**2, 0) * np.maximum(deviations, 0) ** 2
    drawn_levels = np.sqrt(np.maximum(levels + following * deviations, 0) ** 2 + added)
    drawn_peaks = peaks + deviations * whole * np.clip(peaks / (levels + 1e-300), np.sqrt(2), 10)
    pairs = ((factors * drawn_levels, levels), (factors * drawn_peaks, peaks))
    return np.stack([enclosing(drawn, drawn, np.column_stack([own, own])) for drawn, own in pairs], axis=1)


def levels_of(
    model: Model,
    samples: Mapping[str, Reals],
    errors: Mapping[str, Reals] | None = None,
    factors: Reals | None = None,
) -> tuple[dict[str, LoadLevels], dict[str, GaugeLevels]]:
    """With intervals, if `error_sizes` are given, and the model's `factors`, (draws, waveforms)."""
    levels = {name: rms(each) for name, each in samples.items()}
    peaks = {name: float(np.abs(each).max()) for name, each in samples.items()}
    bounds: dict[str, Any] = {}
    if errors and factors is not None:
        own_levels, own_peaks = (np.array([each[name] for name in errors]) for each in (levels, peaks))
        found = _intervals(own_levels, own_peaks, np.array(list(errors.values())), factors).tolist()
        bounds = {name: tuple(map(tuple, ends)) for name, ends in zip(errors, found, strict=True)}
    loads = {}
    for region in model.regions:
        forces, moments = ([f"{region.name}.{kind}{axis}" for axis in "xyz"] for kind in ("", "m"))
        fields: list[Any] = []
        for names in (forces, moments):
            fields.append(tuple(levels[name] for name in names))
            fields.append(tuple(peaks[name] for name in names))
        for names in (forces, moments) if bounds else ():
            fields += [tuple(bounds[name][k] for name in names) for k in range(2)]
        loads[region.name] = LoadLevels(*fields)
    gauges = {}
    for gauge in model.gauges:
        own = samples[gauge.name]
        level, least, most = levels[gauge.name], float(own.min()), float(own.max())
        ends: Any = map(gauge.with_mesh_error, (level, max(most, -least)), bounds.get(gauge.name, ()))
        gauges[gauge.name] = GaugeLevels(level, least, most, gauge.unit, *ends)
    return loads, gauges
