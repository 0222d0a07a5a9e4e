"""From the coefficients of the load patterns to loads, gauges and the field, on the device."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from vsense.arrays import Numbers, Reals
from vsense.model import Model
from vsense.solve.device import product
from vsense.solve.operator import Operator, Transfer, split
from vsense.solve.response import Response


class RegionReadout(NamedTuple):
    forces: Reals  # (points × directions, patterns), or in `split` form: the force at each point
    offsets: Reals  # (points, 3): from the region's centroid


class Readout(NamedTuple):
    """An operator's large matrices, as the device holds them."""

    regions: tuple[RegionReadout, ...]
    shapes: Reals  # (3 nodes, shapes), or twice as wide in `split` form


class Outputs(NamedTuple):
    """The small ones, which depend on the frequency."""

    rows: Numbers  # (channels + gauge rows + 6 regions, patterns)
    coordinates: Numbers | None


def prepare_readout(model: Model, operator: Operator) -> Readout:
    regions = []
    for region, part in zip(model.regions, model.region_slices, strict=True):
        forces = np.repeat(region.scales, region.directions.shape[1])[:, None] * operator.patterns[part]
        single = split(forces) if np.iscomplexobj(forces) else np.ascontiguousarray(forces, np.float32)
        regions.append(RegionReadout(single, (region.points - region.centroid).astype(np.float32)))
    return Readout(tuple(regions), operator.shapes)


def prepare_outputs(transfer: Transfer, resultants: Numbers) -> Outputs:
    rows = np.concatenate([transfer.accelerations, transfer.gauge_rows, resultants], dtype=complex)
    return Outputs(rows, None if transfer.coordinates is None else transfer.coordinates.astype(complex))


def _times(matrix: Reals, coefficients: jax.Array) -> jax.Array:
    """A real or `split` matrix times a complex vector: (rows, 2), the real and imaginary parts."""
    real, imag = coefficients.real, coefficients.imag
    parts = [real, imag] if matrix.shape[1] == len(real) else [real, imag, -imag, real]
    mixer = jnp.stack(parts, axis=-1).reshape(-1, 2)
    return product(matrix, mixer.astype(jnp.float32))


def read_out(readout: Readout, outputs: Outputs, coefficients: jax.Array) -> tuple[jax.Array, jax.Array]:
    """A summary for `unpack`, as one vector because each transfer costs time, and the displacement."""
    # Single precision would underflow when it squares a small displacement.
    scale = jnp.maximum(jnp.abs(coefficients).max(), 1e-200)
    offsets = []
    for region in readout.regions:
        forces = _times(region.forces, coefficients / scale).reshape(len(region.offsets), -1)
        sizes = jnp.sqrt(jnp.sum(forces**2, axis=1))
        offsets.append(product(sizes, region.offsets) / jnp.maximum(sizes.sum(), 1e-30))
    mix = coefficients if outputs.coordinates is None else product(outputs.coordinates, coefficients)
    field = _times(readout.shapes, mix)
    real, imag = (field[:, part].reshape(-1, 3).astype(jnp.float64) for part in (0, 1))
    in_phase, quadrature, cross = (real**2).sum(1), (imag**2).sum(1), (real * imag).sum(1)
    peak = jnp.sqrt(
        jnp.max(in_phase + quadrature + jnp.sqrt((in_phase - quadrature) ** 2 + 4 * cross**2)) / 2
    )
    rows = product(outputs.rows, coefficients)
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
