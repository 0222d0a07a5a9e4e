"""A finite element model, reduced to matrices. Everything is in SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Literal

import numpy as np
from scipy import sparse

from vsense.arrays import Complexes, Indices, Numbers, Reals, Sparse, real_times
from vsense.errors import InputError
from vsense.model.parameters import Parametric
from vsense.model.record import CalibrationRecord

Point = tuple[float, float, float]
Sensed = Literal["acceleration", "velocity", "displacement", "strain"]
Quantity = Literal[
    "displacement", "velocity", "acceleration", "strain", "stress", "von_mises", "principal_stress"
]

_UNITS = {
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s^2",
    "strain": "m/m",
    "stress": "Pa",
    "von_mises": "Pa",
    "principal_stress": "Pa",
}
_TIME_DERIVATIVES = {"velocity": 1, "acceleration": 2}


@dataclass(frozen=True)
class Damping:
    """The loss factor η, and Rayleigh damping C = `mass` M + `stiffness` K (1/s and s).

    A reduced model can have viscous damping `ratios` too: ζ of each mode from the lowest, not counting
    rigid-body motions. The last holds for all further coordinates.
    """

    loss_factor: float = 0.0
    mass: float = 0.0
    stiffness: float = 0.0
    ratios: tuple[float, ...] = ()

    def factors(self, omega: float) -> tuple[complex, complex]:
        """The pair (k, m) with D = k K + m M, but for `ratios`. Both are real numbers without damping."""
        if self == Damping():
            return 1.0, -(omega**2)
        return 1 + 1j * (self.loss_factor + omega * self.stiffness), 1j * omega * self.mass - omega**2


@dataclass(frozen=True)
class Channel:
    """One axis of a sensor. `distance` is how far the sensor was placed from the body."""

    sensor: str
    axis: str
    at: Point
    direction: Point
    distance: float = 0.0
    quantity: Sensed = "acceleration"

    @property
    def name(self) -> str:
        return f"{self.sensor}.{self.axis}"

    @property
    def unit(self) -> str:
        return _UNITS[self.quantity]

    @property
    def time_derivatives(self) -> int:
        return _TIME_DERIVATIVES.get(self.quantity, 0)


@dataclass(frozen=True)
class Gauge:
    """A virtual sensor, with one row or six.

    Von Mises stress is the length of its six. Those of principal stress are the tensor: xx, yy, zz, xy, yz, zx.
    """

    name: str
    at: Point
    quantity: Quantity
    direction: Point | None = None

    @property
    def unit(self) -> str:
        return _UNITS[self.quantity]

    @property
    def size(self) -> int:
        return 6 if self.quantity in ("von_mises", "principal_stress") else 1

    @property
    def time_derivatives(self) -> int:
        return _TIME_DERIVATIVES.get(self.quantity, 0)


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


@dataclass(frozen=True, eq=False)
class Reduction:
    """The coordinates of a reduced model: its modes, then static responses that stand for all the others.

    Each is an oscillator of unit mass, so K is diagonal and M is the identity.
    """

    max_frequency_hz: float
    shapes: Reals  # Ψ, (3 nodes, coordinates), float32: each coordinate's displacement
    load_map: Reals | None  # (coordinates, load parameters); None where it is Ψᵀ times the nodal forces
    node_masses: Reals  # (nodes,): in proportion, as far as they are known


@dataclass(frozen=True, eq=False)
class SurfaceStress:
    """The stress at the nodes of the surface."""

    nodes: Indices
    rows: Sparse  # (6 of those nodes, coordinates): xx, yy, zz, xy, yz, zx. Dense float32 in a reduced model


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A structure as `vsense build` made it. Displacement k of node j is degree of freedom 3 j + k.

    The matrices are over the model's coordinates. Those are the `free` degrees of freedom, and after them any
    that are no displacement of a node, such as rotations. In a reduced model they are shapes instead.
    """

    name: str
    assembler: str
    nodes: Reals  # (nodes, 3), m
    cells: Indices  # (cells, nodes of a cell), in VTK's order: those of the commonest kind
    cell_type: str  # as meshio names it
    triangles: Indices  # (triangles, 3): the surface, facing outward, for drawing
    supported: Indices  # the nodes that a support holds
    free: Indices  # the degrees of freedom that no support fixes
    stiffness: Sparse  # K, (coordinates, coordinates)
    mass: Sparse  # M, (coordinates, coordinates)
    damping: Damping
    regions: tuple[LoadRegion, ...]
    force_map: Sparse  # (3 nodes, load parameters): from θ to nodal forces, on fixed nodes too
    channels: tuple[Channel, ...]
    sensor_rows: Sparse  # S, (channels, coordinates): before any derivative in time
    gauges: tuple[Gauge, ...]
    gauge_rows: Sparse  # (rows of all gauges, coordinates)
    mass_kg: float
    natural_frequencies_hz: Reals  # the lowest, ascending, without rigid-body motions
    rigid_modes: int
    groups: Mapping[str, Indices]  # the nodes of each of the mesh's named groups
    length_unit: str  # of the structure file
    other_cells: Mapping[str, Indices] = field(default_factory=dict)  # by kind, where a mesh has several
    reduction: Reduction | None = None
    surface_stress: SurfaceStress | None = None
    up: Point | None = None  # against gravity
    notes: tuple[str, ...] = ()  # what the build left out or had to assume
    calibration: CalibrationRecord | None = None
    is_unscaled: bool = False  # its modes have a provisional size, until a known force scales them
    parametric: Parametric | None = None  # where the structure file marks values as uncertain

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {self.size_text}, {len(self.channels)} channels>"

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return int(self.stiffness.shape[0])

    @property
    def mode_count(self) -> int:
        """How many of a reduced model's coordinates are modes, rigid-body motions included."""
        return self.rigid_modes + len(self.natural_frequencies_hz)

    @property
    def size_text(self) -> str:
        if not self.reduction:
            return f"{self.size:,} free DOFs"
        counts = {"mode": self.mode_count, "static shape": self.size - self.mode_count}
        return " and ".join(f"{count:,} {what}{'s' * (count > 1)}" for what, count in counts.items() if count)

    @property
    def cell_blocks(self) -> dict[str, Indices]:
        """All cells, by kind."""
        return {self.cell_type: self.cells, **self.other_cells}

    @cached_property
    def channel_names(self) -> tuple[str, ...]:
        """Such as `a1.z`, in the order of every array over channels."""
        return tuple(channel.name for channel in self.channels)

    @cached_property
    def load_map(self) -> Sparse:
        """P, (coordinates, load parameters). It is dense in a reduced model."""
        if self.reduction and self.reduction.load_map is not None:
            return self.reduction.load_map
        return self.on_coordinates(self.force_map)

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

    def channel_factors(self, omega: float | Reals) -> Complexes:
        """(..., channels): from the values of `sensor_rows` to readings, such as −ω² for an accelerometer."""
        return np.asarray(
            (1j * np.asarray(omega)[..., None]) ** np.array([c.time_derivatives for c in self.channels])
        )

    def dynamic_stiffness(self, omega: float) -> Sparse:
        """D = K (1 + iη) + iωC − ω²M, which is symmetric but not Hermitian."""
        if self.reduction:
            return sparse.diags_array(self.modal_stiffness(self.stiffness.diagonal(), omega), format="csr")
        of_stiffness, of_mass = self.damping.factors(omega)
        return of_stiffness * self.stiffness + of_mass * self.mass

    def modal_stiffness(self, eigenvalues: Reals, omega: float) -> Numbers:
        """The diagonal of Φᵀ D Φ for the lowest modes: k ωₙ² + m + 2i ζₙ ωₙ ω."""
        of_stiffness, of_mass = self.damping.factors(omega)
        diagonal = np.asarray(of_stiffness * eigenvalues + of_mass)
        if not self.damping.ratios:
            return diagonal
        ratios = np.take(self.damping.ratios, np.arange(len(eigenvalues)) - self.rigid_modes, mode="clip")
        return np.asarray(diagonal + 2j * ratios * np.sqrt(eigenvalues) * omega)

    def require_valid_at(self, frequency_hz: float) -> None:
        """Raises `InputError` above a reduced model's band, where its answers would be wrong and look right."""
        if self.is_unscaled:
            raise InputError(
                f"the modes of {self.name!r} have no scale, so its loads could be wrong by any factor. Run "
                "`vsense calibrate` with a known force first, and use the model that it writes."
            )
        if self.reduction and frequency_hz > self.reduction.max_frequency_hz * (1 + 1e-9):
            raise InputError(
                f"{frequency_hz:g} Hz is above the {self.reduction.max_frequency_hz:g} Hz up to which the model "
                f"{self.name!r} is valid. Set max_frequency_hz to {frequency_hz:g} or more in its structure file, "
                "and build it again."
            )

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
            self,
            regions=regions,
            force_map=sparse.eye_array(self.nodes.size, format="csr")[:, dofs],
            reduction=self.reduction and replace(self.reduction, load_map=None),
        )

    def on_all_dofs(self, values: Numbers) -> Numbers:
        """From rows over the coordinates to displacements: rows over all degrees of freedom."""
        if self.reduction:
            return real_times(self.reduction.shapes, values)
        padded = np.zeros((self.nodes.size, *values.shape[1:]), values.dtype)
        padded[self.free] = values[: len(self.free)]
        return padded

    def on_coordinates(self, forces: Sparse) -> Sparse:
        """The transpose of that: from columns of nodal forces, sparse or dense, to forces on the coordinates."""
        if self.reduction:
            return (forces.T @ self.reduction.shapes).T.astype(float)
        if self.size == len(self.free):
            return forces[self.free]
        return sparse.eye_array(self.size, len(self.free), format="csr") @ forces[self.free]

    def as_nodal_forces(self, forces: Numbers) -> Numbers:
        """Columns of forces on the coordinates, on all degrees of freedom.

        A force on a mode of a reduced model is spread as its inertia is: f = W Φ (Φᵀ W Φ)⁻¹ g, with the nodes'
        masses in W.
        """
        if not self.reduction:
            return self.on_all_dofs(forces)
        modes = self.reduction.shapes[:, : self.mode_count].astype(float)
        inertia = np.repeat(self.reduction.node_masses, 3)[:, None] * modes
        return np.asarray(inertia @ np.linalg.lstsq(modes.T @ inertia, forces[: self.mode_count])[0])


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(low, high) for low, high in pairwise(accumulate(sizes, initial=0))]
