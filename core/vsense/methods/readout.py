"""From the coefficients of the load patterns to the loads' centres and the field, on a GPU.

`host_readout` does the same on a CPU, from the same matrices.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from vsense.arrays import Complexes, Numbers, Reals
from vsense.methods.method import BATCH
from vsense.model import Model
from vsense.operators.device import Device, product, to_device
from vsense.operators.operator import Operator, compact


class Mix(NamedTuple):
    """One window's answer, before the large matrices are applied."""

    coefficients: Complexes  # of the load, in the operator's patterns
    coordinates: Complexes  # of the displacement, in its shapes


class Extent(NamedTuple):
    """What the large matrices make of it."""

    centres: Reals  # (regions, 3), m: from each region's centroid
    max_displacement: float
    displacement: Callable[[], Complexes]  # (3 nodes,), m


class RegionReadout(NamedTuple):
    forces: Reals  # each pattern's force at each point, in `compact` form
    offsets: Reals  # (3, points): from the region's centroid


class Readout(NamedTuple):
    """An operator's large matrices, as the device holds them."""

    regions: tuple[RegionReadout, ...]
    shapes: Reals


def prepare_readout(model: Model, operator: Operator) -> Readout:
    regions = []
    for region, part in zip(model.regions, model.region_slices, strict=True):
        directions = region.directions.shape[1]
        forces = compact(operator.patterns[part], directions)
        forces *= np.tile(region.scales, directions).astype(np.float32)
        regions.append(RegionReadout(forces, (region.points - region.centroid).T.astype(np.float32)))
    return Readout(tuple(regions), operator.shapes)


def _times(matrix: Reals, coefficients: jax.Array) -> jax.Array:
    """A complex mix of `compact` vectors: (2, length), its real and imaginary parts."""
    real, imag = coefficients.real, coefficients.imag
    if len(matrix) == len(real):
        mixer = jnp.stack([real, imag])
    else:
        mixer = jnp.stack([jnp.stack([real, -imag], axis=1).ravel(), jnp.stack([imag, real], axis=1).ravel()])
    return product(mixer.astype(jnp.float32), matrix)


def _read_out(readout: Readout, coefficients: jax.Array, mix: jax.Array) -> tuple[jax.Array, jax.Array]:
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
    # Over a cycle, the largest |Re(u exp(iφ))|² is (|a|² + |b|² + √((|a|² − |b|²)² + 4 (a·b)²)) / 2, for u = a + ib.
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


read_out = jax.jit(jax.vmap(_read_out, (None, 0, 0)))
"""For a row of coefficients and of coordinates from each window."""


class DeviceReadout:
    """The windows of a batch share one pass. A field is copied to the host only if something uses it."""

    def __init__(self, model: Model, operator: Operator, device: Device) -> None:
        self.matrices = to_device(prepare_readout(model, operator), device)

    def __call__(self, mixes: Sequence[Mix]) -> list[Extent]:
        extents: list[Extent] = []
        while waiting := mixes[len(extents) :]:
            count = BATCH if len(waiting) >= BATCH else 1  # the two sizes that are compiled
            packed, fields = read_out(self.matrices, *map(np.array, zip(*waiting[:count], strict=True)))
            extents += [
                Extent(row[:-1].reshape(-1, 3), float(row[-1]), partial(_field, fields, index))
                for index, row in enumerate(np.asarray(packed, float))
            ]
        return extents


def _field(fields: jax.Array, index: int) -> Complexes:
    return on_nodes(np.asarray(fields)[index])
