"""Whether a method gives known loads back, from the whole model's own readings under them.

A fit of a few modes can match the readings and still be far off. Its force is M Φ Φᵀ f, which lacks whatever part of
a load f the other modes bear: nearly all of a push along a stiff direction. The readings do not show that.
"""

import numpy as np
from scipy.linalg import block_diag

from vsense.arrays import Complexes, Reals
from vsense.model import LoadRegion, Model
from vsense.operators.cache import Arrays, Cache
from vsense.operators.operator import factorise
from vsense.operators.response import reading_factors

_ARM = 0.1  # of the body's diagonal: the moment that counts as much as a unit force
_FEEBLE = 0.01  # of a region's strongest resultant: it can hardly give one that is weaker
_FAINT = 1e-3  # of the most that a load of that size does to any gauge of a unit: less counts as that much


class KnownLoads:
    """Unit mixes of each region's net forces and moments, each spread as evenly as the region allows."""

    def __init__(self, model: Model, frequency_hz: float, cache: Cache) -> None:
        self._model, arm = model, _ARM * float(np.linalg.norm(np.ptp(model.nodes, axis=0))) or 1.0
        self._scales = np.tile(np.repeat([1, 1 / arm], 3), len(model.regions))[:, None]
        loads = block_diag(*(_unit_loads(region, self._scales[:6]) for region in model.regions))

        def responses() -> Arrays:
            motion = factorise(model, frequency_hz).solve(model.load_map @ loads)
            moved = model.sensor_rows_at(2 * np.pi * frequency_hz) @ motion
            return {"moved": moved, "gauge_rows": model.gauge_rows @ motion}

        pivots = [region.pivot.tolist() for region in model.regions]
        found = cache.fetch(model, ("known loads", frequency_hz, arm, pivots), responses)
        self.readings: Complexes = reading_factors(model, frequency_hz)[:, None] * found["moved"]
        """(channels, loads)."""
        self._resultants, self._gauge_rows = model.resultant_rows @ loads, found["gauge_rows"]

    def miss(self, resultants: Complexes, gauge_rows: Complexes, estimated: Complexes) -> float:
        """The largest relative error of estimates that have a column for each load.

        For the resultants it is that of the worst mix of the loads. For the gauges, it is that of the mix which has
        the `estimated` resultants, (6 regions, 1).
        """
        worst = float(np.linalg.norm(self._scales * (resultants - self._resultants), 2))
        if not (gauges := self._model.gauges):
            return worst
        mix = (self._scales * self._resultants).T @ (self._scales * estimated)
        misses, sizes, largest = (
            np.array([np.linalg.norm(rows[part]) for part in self._model.gauge_slices])
            for rows in (
                (gauge_rows - self._gauge_rows) @ mix,
                self._gauge_rows @ mix,
                self._gauge_rows * np.linalg.norm(mix),
            )
        )
        units = np.array([gauge.unit for gauge in gauges])
        floors = _FAINT * np.array([largest[units == unit].max() for unit in units]) + 1e-300
        return max(worst, float((misses / np.maximum(sizes, floors)).max()))


def _unit_loads(region: LoadRegion, scales: Reals) -> Reals:
    """(load parameters, up to 6): the least θ whose scaled resultants are orthonormal."""
    _, sizes, loads = np.linalg.svd(scales * region.resultant_rows, full_matrices=False)
    kept = sizes > _FEEBLE * sizes[0]
    return np.asarray(loads[kept].T / sizes[kept])
