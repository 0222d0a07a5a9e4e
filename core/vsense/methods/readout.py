"""From the coefficients of the load patterns to loads, gauges and the field, on the device."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from vsense.arrays import Numbers, Reals
from vsense.model import Model
from vsense.operators.device import product
from vsense.operators.operator import Operator, Transfer, compact
from vsense.operators.response import Response


class RegionReadout(NamedTuple):
    forces: Reals  # each pattern's force at each point, in `compact` form
    offsets: Reals  # (3, points): from the region's centroid


class Readout(NamedTuple):
    """An operator's large matrices, as the device holds them."""

    regions: tuple[RegionReadout, ...]
    shapes: Reals


class Outputs(NamedTuple):
    """The small ones, which depend on the frequency."""

    rows: Numbers  # (channels + gauge rows + 6 regions, patterns)
    coordinates: Numbers | None


def prepare_readout(model: Model, operator: Operator) -> Readout:
    regions = []
    for region, part in zip(model.regions, model.region_slices, strict=True):
        directions = region.directions.shape[1]
        forces = compact(operator.patterns[part], directions)
        forces *= np.tile(region.scales, directions).astype(np.float32)
        regions.append(RegionReadout(forces, (region.points - region.centroid).T.astype(np.float32)))
    return Readout(tuple(regions), operator.shapes)


def prepare_outputs(transfer: Transfer, resultants: Numbers) -> Outputs:
    rows = np.concatenate([transfer.readings, transfer.gauge_rows, resultants], dtype=complex)
    return Outputs(rows, None if transfer.coordinates is None else transfer.coordinates.astype(complex))


def _times(matrix: Reals, coefficients: jax.Array) -> jax.Array:
    """A complex mix of `compact` vectors: (2, length), its real and imaginary parts."""
    real, imag = coefficients.real, coefficients.imag
    if len(matrix) == len(real):
        mixer = jnp.stack([real, imag])
    else:
        mixer = jnp.stack([jnp.stack([real, -imag], axis=1).ravel(), jnp.stack([imag, real], axis=1).ravel()])
    return product(mixer.astype(jnp.float32), matrix)


def read_out(readout: Readout, coefficients: jax.Array, mix: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The pass over the large matrices: the loads' centres and the largest displacement, and the field.

    `mix` holds the displacement's coordinates in the shapes.
    """
    # Single precision would underflow when it squares a small force.
    scale = jnp.maximum(jnp.abs(coefficients).max(), 1e-200)
    offsets = []
    for region in readout.regions:
        forces = _times(region.forces, coefficients / scale).reshape(-1, region.offsets.shape[1])
        sizes = jnp.sqrt(sum(row**2 for row in forces)).astype(jnp.float64)
        offsets.append((region.offsets * sizes).sum(axis=1) / jnp.maximum(sizes.sum(), 1e-30))
    field = _times(readout.shapes, mix)
    real, imag = field.astype(jnp.float64).reshape(2, 3, -1)
    in_phase, quadrature, cross = (
        sum(a[k] * b[k] for k in range(3)) for a, b in ((real, real), (imag, imag), (real, imag))
    )
    peak = jnp.sqrt(
        jnp.max(in_phase + quadrature + jnp.sqrt((in_phase - quadrature) ** 2 + 4 * cross**2)) / 2
    )
    return jnp.concatenate([*offsets, peak[None]]).astype(jnp.float32), field


def on_nodes(field: ArrayLike) -> Numbers:
    """(3 nodes,) in complex64, from the real and imaginary parts of a `compact` vector."""
    parts = np.asarray(field).reshape(2, 3, -1)
    nodes = np.empty(parts.shape[::-1], np.float32)
    for part, axis in np.ndindex(2, 3):  # several times quicker than transposing
        nodes[:, axis, part] = parts[part, axis]
    return nodes.view(np.complex64).ravel()


def unpack(model: Model, patterns: Numbers, summary: Numbers, field: Callable[[], ArrayLike]) -> Response:
    """The host's view of a summary: the outputs' rows, the coefficients, and what `read_out` gave."""
    gauges = len(model.channels)
    resultants = gauges + model.gauge_rows.shape[0]
    coefficients = resultants + 6 * len(model.regions)
    offsets = coefficients + patterns.shape[1]
    return Response(
        accelerations=summary[:gauges],
        gauge_rows=summary[gauges:resultants],
        resultants=summary[resultants:coefficients].reshape(-1, 6),
        centres=summary[offsets:-1].real.reshape(-1, 3) + [region.centroid for region in model.regions],
        max_displacement=float(summary[-1].real),
        displacement=lambda: on_nodes(field()),
        force=lambda: model.force_map @ (patterns @ summary[coefficients:offsets]),
    )
