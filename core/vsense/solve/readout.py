"""From the coefficients of the load patterns to loads, gauges and the field, on the device."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from vsense.arrays import Numbers, Reals
from vsense.model import Model
from vsense.solve.device import product
from vsense.solve.operator import Operator, split
from vsense.solve.response import Response


class RegionReadout(NamedTuple):
    forces: Reals  # (points × directions, 2 patterns): the force at each point, in `split` form
    offsets: Reals  # (points, 3): from the region's centroid


class Readout(NamedTuple):
    """An operator's matrices as the device holds them."""

    rows: Numbers  # (channels + gauge rows + 6 regions, patterns)
    regions: tuple[RegionReadout, ...]
    displacements: Reals  # (3 nodes, 2 patterns), in `split` form


def prepare_readout(model: Model, operator: Operator) -> Readout:
    rows = [operator.accelerations, operator.gauge_rows, model.resultant_rows @ operator.patterns]
    regions = tuple(
        RegionReadout(
            split(np.repeat(region.scales, region.directions.shape[1])[:, None] * operator.patterns[part]),
            (region.points - region.centroid).astype(np.float32),
        )
        for region, part in zip(model.regions, model.region_slices, strict=True)
    )
    return Readout(np.concatenate(rows).astype(complex), regions, operator.displacements)


def _times(matrix: Reals, coefficients: jax.Array) -> jax.Array:
    """A `split` matrix times a complex vector: (rows, 2), the real and imaginary parts."""
    real, imag = coefficients.real, coefficients.imag
    mixer = jnp.stack([real, imag, -imag, real], axis=-1).reshape(-1, 2)
    return product(jnp.asarray(matrix), mixer.astype(jnp.float32))


def read_out(readout: Readout, coefficients: jax.Array) -> tuple[jax.Array, jax.Array]:
    """A summary for `unpack`, as one vector because each transfer costs time, and the displacement."""
    # Single precision would underflow when it squares a small displacement.
    scale = jnp.maximum(jnp.abs(coefficients).max(), 1e-200)
    offsets = []
    for region in readout.regions:
        forces = _times(region.forces, coefficients / scale).reshape(len(region.offsets), -1)
        sizes = jnp.sqrt(jnp.sum(forces**2, axis=1))
        offsets.append(product(sizes, jnp.asarray(region.offsets)) / jnp.maximum(sizes.sum(), 1e-30))
    field = _times(readout.displacements, coefficients)
    real, imag = (field[:, part].reshape(-1, 3).astype(jnp.float64) for part in (0, 1))
    in_phase, quadrature, cross = (real**2).sum(1), (imag**2).sum(1), (real * imag).sum(1)
    peak = jnp.sqrt(
        jnp.max(in_phase + quadrature + jnp.sqrt((in_phase - quadrature) ** 2 + 4 * cross**2)) / 2
    )
    rows = product(jnp.asarray(readout.rows), coefficients)
    return jnp.concatenate([rows, *offsets, peak[None], coefficients]), field


def unpack(model: Model, patterns: Numbers, summary: Numbers, field: jax.Array) -> Response:
    """The host's view of what `read_out` gave."""
    gauges = len(model.channels)
    resultants = gauges + model.gauge_rows.shape[0]
    offsets = resultants + 6 * len(model.regions)
    peak = offsets + 3 * len(model.regions)
    return Response(
        accelerations=summary[:gauges],
        gauge_rows=summary[gauges:resultants],
        resultants=summary[resultants:offsets].reshape(-1, 6),
        centres=summary[offsets:peak].real.reshape(-1, 3) + [region.centroid for region in model.regions],
        max_displacement=float(summary[peak].real),
        displacement=lambda: np.ascontiguousarray(field).view(np.complex64)[:, 0],
        force=lambda: model.force_map @ (patterns @ summary[peak + 1 :]),
    )
