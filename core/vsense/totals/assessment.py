"""All that a fatigue report shows, gathered from the totals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.fatigue.counts import Past, histograms
from vsense.fatigue.curves import Curve
from vsense.fatigue.histogram import Histogram
from vsense.fatigue.surface import DamageMap, damage_map, yearly_damage
from vsense.messages.fatigue import Fatigue
from vsense.model import Model
from vsense.settings.estimation import PipelineSettings
from vsense.settings.units import YEAR
from vsense.totals.coverage import Coverage
from vsense.totals.history import DAY_NS, Record, gathered
from vsense.totals.tally import Tally
from vsense.totals.value import Totals

_SAME_TIME = 0.2  # the share by which the map's time may differ from a gauge's, for the two to be compared


@dataclass(frozen=True, eq=False)
class Assessment:
    model: Model
    settings: PipelineSettings
    fatigue: Fatigue
    coverage: Coverage
    places: dict[str, str]  # each gauge, in words
    histograms: dict[str, Histogram]
    days: list[Record]
    map: DamageMap | str  # or why there is none
    spectral_ratios: dict[str, float]  # by gauge: the damage by the map's method, over the counted one


def assessment(
    tally: Tally,
    model: Model,
    settings: PipelineSettings,
    totals: Totals,
    closed: Sequence[Record],
    curve: Curve | None = None,
) -> Assessment:
    """`model` is the tally's, and `closed` the history without the open hour. `curve` is for the map."""
    fatigue = tally.fatigue(totals)
    counted = {
        name: histograms(totals.counts[name], totals.pasts.get(name, Past()))[0] for name in fatigue.gauges
    }
    drawn: DamageMap | str
    if not settings.broadband:
        drawn = "It needs `broadband`."
    elif not model.surface_stress:
        drawn = "The model has no stresses over its surface."
    elif not totals.motion or not tally.can_map(totals.motion):
        drawn = "Nothing has been counted with this model and band yet."
    else:
        drawn = damage_map(model, totals.motion, curve or weakest_curve(settings), settings.fatigue)
    return Assessment(
        model,
        settings,
        fatigue,
        totals.coverage,
        {name: totals.counts[name].places[-1] for name in counted},
        counted,
        gathered([*closed, *filter(None, [tally.open_hour(totals)])], DAY_NS),
        drawn,
        {} if isinstance(drawn, str) else _spectral_ratios(model, settings, totals, fatigue),
    )


def weakest_curve(settings: PipelineSettings) -> Curve:
    """Of the gauges' curves, the one with the lowest range at two million cycles."""
    curves = (each.sn_curve for each in settings.fatigue.values())
    return min(curves, key=lambda curve: curve.slopes[0].range_at(2e6))


def _spectral_ratios(
    model: Model, settings: PipelineSettings, totals: Totals, fatigue: Fatigue
) -> dict[str, float]:
    assert totals.motion
    ratios = {}
    for gauge, part in zip(model.gauges, model.gauge_slices, strict=True):
        own = fatigue.gauges.get(gauge.name)
        if not own or not own.damage or gauge.size > 1:
            continue
        if abs(totals.motion.seconds / own.counted_seconds - 1) <= _SAME_TIME:
            rows = own.factor * np.asarray(model.gauge_rows[part] @ np.eye(model.size))
            rate = yearly_damage(rows, totals.motion, settings.fatigue[gauge.name].sn_curve)[0] / YEAR
            ratios[gauge.name] = float(rate * own.counted_seconds / own.damage)
    return ratios
