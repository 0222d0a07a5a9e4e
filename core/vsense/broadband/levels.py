"""From waveforms to their RMS and peaks, with 90% intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vsense.arrays import TENSOR, Reals
from vsense.broadband.band import waveform_names
from vsense.model import Model
from vsense.model.draws import enclosing, unit_deviations
from vsense.results import GaugeLevels, Interval, LoadLevels

_NORMAL_90 = 1.645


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

    One of six rows takes them all, which errs wide.
    """
    loads, both = 6 * len(model.regions), np.column_stack([variances, following])
    summed = [*both[:loads], *(both[loads:][part].sum(axis=0) for part in model.gauge_slices)]
    return dict(zip(waveform_names(model), np.sqrt(summed), strict=True))


def rms(samples: Reals) -> float:
    return float(np.sqrt(np.mean(np.square(samples))))


def _intervals(samples: Reals, errors: Reals, factors: Reals) -> tuple[Interval, Interval]:
    """For the RMS and for the peak. `factors` are what the truth may be over the estimate, as the model is in doubt.

    An error of a shape or of a gain follows the signal, so it does not average out, and half of its power is in
    phase. One at frequencies where the signal is weak can only add its power. At a peak an error that follows the
    signal is larger by the crest factor, and an error from noise is not.
    """
    level, peak, deviations = rms(samples), float(np.abs(samples).max()), unit_deviations(len(factors))[:, 0]
    whole, following = _NORMAL_90 * errors / np.sqrt(2)
    added = max(whole**2 - following**2, 0) * np.maximum(deviations, 0) ** 2
    levels = np.sqrt(np.maximum(level + following * deviations, 0) ** 2 + added)
    peaks = peak + deviations * whole * np.clip(peak / (level + 1e-300), np.sqrt(2), 10)
    drawn = factors[:, None] * np.column_stack([levels, peaks])
    own, at_peak = map(tuple, enclosing(drawn, drawn, np.array([[level] * 2, [peak] * 2])).tolist())
    return own, at_peak


def levels_of(
    model: Model,
    samples: Mapping[str, Reals],
    errors: Mapping[str, Reals] | None = None,
    factors: Reals | None = None,
) -> tuple[dict[str, LoadLevels], dict[str, GaugeLevels]]:
    """With intervals, if `error_sizes` are given, and the model's `factors`, (draws, waveforms)."""
    bounds: dict[str, Any] = {}
    if errors and factors is not None:
        for (name, error), own in zip(errors.items(), factors.T, strict=True):
            bounds[name] = _intervals(samples[name], error, own)
    loads = {}
    for region in model.regions:
        forces, moments = ([f"{region.name}.{kind}{axis}" for axis in "xyz"] for kind in ("", "m"))
        fields: list[Any] = []
        for names in (forces, moments):
            fields.append(tuple(rms(samples[name]) for name in names))
            fields.append(tuple(float(np.abs(samples[name]).max()) for name in names))
        for names in (forces, moments) if bounds else ():
            fields += [tuple(bounds[name][k] for name in names) for k in range(2)]
        loads[region.name] = LoadLevels(*fields)
    gauges = {}
    for gauge in model.gauges:
        own, ends = samples[gauge.name], bounds.get(gauge.name, ())
        gauges[gauge.name] = GaugeLevels(rms(own), float(own.min()), float(own.max()), gauge.unit, *ends)
    return loads, gauges
