"""A finite element model, reduced to matrices. Everything is in SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Literal

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Numbers, Reals, Sparse

Point = tuple[float, float, float]
Quantity = Literal["displacement", "velocity", "acceleration", "strain", "stress", "von_mises"]

_UNITS = {
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s^2",
    "strain": "m/m",
    "stress": "Pa",
    "von_mises": "Pa",
}


@dataclass(frozen=True)
class Damping:
    """The loss factor η, and Rayleigh damping C = `mass` M + `stiffness` K (1/s and s)."""

    loss_factor: float = 0.0
    mass: float = 0.0
    stiffness: float = 0.0

    def factors(self, omega: float) -> tuple[complex, complex]:
        """The pair (k, m) with D = k K + m M. Both are real numbers without damping."""
        if self == Damping():
            return 1.0, -(omega**2)
        return 1 + 1j * (self.loss_factor + omega * self.stiffness), 1j * omega * self.mass - omega**2


@dataclass(frozen=True)
class Channel:
    """One axis of an accelerometer. `distance` is how far the sensor was placed from the body."""

    sensor: str
    axis: str
    at: Point
    direction: Point
    distance: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.sensor}.{self.axis}"


@dataclass(frozen=True)
class Gauge:
    """A virtual sensor. Von Mises stress has six rows, whose vector length is the stress; the rest one."""

    name: str
    at: Point
    quantity: Quantity
    direction: Point | None = None

    @property
    def unit(self) -> str:
        return _UNITS[self.quantity]

    @property
    def size(self) -> int:
        return 6 if self.quantity == "von_mises" else 1

    @property
    def time_derivatives(self) -> int:
        return {"velocity": 1, "acceleration": 2}.get(self.quantity, 0)


@dataclass(frozen=True, eq=False)
class LoadRegion:
    """Where a load may act: the force at point j is scales[j] Σₖ θ[j, k] directions[j, k].

    A nodal region's points are nodes, with scale 1. A traction region's are quadrature points, with the
    root of their area as scale, so that ‖θ‖ is the traction's L² norm.
    """

    name: str
    basis: Literal["traction", "nodal"]
    points: Reals  # (points, 3), m
    scales: Reals  # (points,)
    directions: Reals  # (points, 1 to 3, 3), orthonormal at each point

    @property
    def size(self) -> int:
        """The number of load parameters."""
        return int(self.directions.shape[0] * self.directions.shape[1])

    @cached_property
    def centroid(self) -> Reals:
        return np.asarray(np.average(self.points, axis=0, weights=self.scales**2))

    @cached_property
    def resultant_rows(self) -> Reals:
        """(6, size): from θ to the net force, and the moment about the centroid."""
        force = self.scales[:, None, None] * self.directions
        moment = np.cross((self.points - self.centroid)[:, None], force)
        return np.concatenate([force, moment], axis=-1).reshape(-1, 6).T


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A structure as `vsense build` made it. Displacement k of node j is degree of freedom 3 j + k."""

    name: str
    assembler: str
    nodes: Reals  # (nodes, 3), m
    cells: Indices  # (cells, nodes of a cell), in VTK's order
    cell_type: str  # as meshio names it
    triangles: Indices  # (triangles, 3): the surface, facing outward, for drawing
    supported: Indices  # the nodes that a support holds
    free: Indices  # the degrees of freedom that no support fixes; the matrices are over these
    stiffness: Sparse  # K, (free, free)
    mass: Sparse  # M, (free, free)
    damping: Damping
    regions: tuple[LoadRegion, ...]
    force_map: Sparse  # (3 nodes, load parameters): from θ to nodal forces, on fixed nodes too
    channels: tuple[Channel, ...]
    sensor_rows: Sparse  # S, (channels, free)
    gauges: tuple[Gauge, ...]
    gauge_rows: Sparse  # (rows of all gauges, free)
    mass_kg: float
    natural_frequencies_hz: Reals  # the lowest, ascending, without rigid-body motions
    rigid_modes: int
    groups: Mapping[str, Indices]  # the nodes of each of the mesh's named groups
    length_unit: str  # of the structure file

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.free)} free DOFs, {len(self.channels)} channels>"

    @cached_property
    def channel_names(self) -> tuple[str, ...]:
        """Such as `a1.z`, in the order of every array over channels."""
        return tuple(channel.name for channel in self.channels)

    @cached_property
    def load_map(self) -> Sparse:
        """P, (free, load parameters)."""
        return self.force_map[self.free]

    @cached_property
    def region_slices(self) -> list[slice]:
        """Each region's part of θ."""
        return _slices([region.size for region in self.regions])

    @cached_property
    def gauge_slices(self) -> list[slice]:
        """Each gauge's part of `gauge_rows`."""
        return _slices([gauge.size for gauge in self.gauges])

    @cached_property
    def resultant_rows(self) -> Sparse:
        """(6 regions, load parameters): from θ to each region's net force and moment."""
        return sparse.csr_array(sparse.block_diag([sparse.csr_array(r.resultant_rows) for r in self.regions]))

    def dynamic_stiffness(self, omega: float) -> Sparse:
        """D = K (1 + iη) + iωC − ω²M, which is symmetric but not Hermitian."""
        of_stiffness, of_mass = self.damping.factors(omega)
        return of_stiffness * self.stiffness + of_mass * self.mass

    def with_nodal_loads(self, nodes: Mapping[str, Indices]) -> "Model":
        """The model with other load regions: a force in any direction at each of the named nodes."""
        regions = tuple(
            LoadRegion(
                name, "nodal", self.nodes[own], np.ones(len(own)), np.tile(np.eye(3), (len(own), 1, 1))
            )
            for name, own in nodes.items()
        )
        dofs = (3 * np.concatenate(list(nodes.values()))[:, None] + np.arange(3)).ravel()
        return replace(
            self, regions=regions, force_map=sparse.eye_array(self.nodes.size, format="csr")[:, dofs]
        )

    def on_all_dofs(self, values: Numbers) -> Numbers:
        """Rows over the free degrees of freedom, padded with zeros to rows over all of them."""
        padded = np.zeros((self.nodes.size, *values.shape[1:]), values.dtype)
        padded[self.free] = values
        return padded


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(low, high) for low, high in pairwise(accumulate(sizes, initial=0))]
