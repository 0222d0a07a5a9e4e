"""What a load does to a model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from vsense.arrays import Complexes, Numbers, Reals, cycle_peak
from vsense.model import LoadRegion, Model
from vsense.model.clusters import clusters_of


@dataclass(frozen=True, eq=False)
class Response:
    """A load and all that follows from it. The fields are made only if they are asked for."""

    accelerations: Complexes  # (channels,): what each reads, in the SI unit of its kind
    gauge_rows: Complexes  # (rows of all gauges,)
    resultants: Complexes  # (regions, 6): net force and moment
    centres: Reals  # (regions, 3), m
    max_displacement: float
    displacement: Callable[[], Numbers]  # (3 nodes,), m
    force: Callable[[], Numbers]  # (3 nodes,), N
    coordinates: Numbers | None = None  # the displacement in the model's first ones, if the method has them


def reading_factors(model: Model, frequency_hz: float) -> Numbers:
    """`Model.channel_factors`, as real numbers unless a channel measures velocity."""
    factors = model.channel_factors(2 * np.pi * frequency_hz)
    return factors if any(channel.time_derivatives == 1 for channel in model.channels) else factors.real


def respond(model: Model, frequency_hz: float, load: Numbers, displacement: Numbers) -> Response:
    """The response to load parameters θ, given their displacement in the model's coordinates."""
    field = cache(partial(model.on_all_dofs, displacement))
    if model.reduction:
        largest = clusters_of(model).largest_displacement(displacement)
    else:
        largest = float(cycle_peak(field().reshape(-1, 3)).max())
    parts = zip(model.regions, model.region_slices, strict=True)
    moved = model.sensor_rows_at(2 * np.pi * frequency_hz) @ displacement
    return Response(
        accelerations=reading_factors(model, frequency_hz) * moved,
        gauge_rows=model.gauge_rows @ displacement,
        resultants=(model.resultant_rows @ load).reshape(-1, 6),
        centres=np.array([_centre(region, load[part]) for region, part in parts]),
        max_displacement=largest,
        displacement=field,
        force=lambda: model.force_map @ load,
        coordinates=displacement,
    )


def _centre(region: LoadRegion, load: Numbers) -> Reals:
    sizes = region.scales * np.linalg.norm(load.reshape(len(region.points), -1), axis=1)
    return np.asarray(sizes @ region.points / sizes.sum()) if sizes.any() else region.centroid
