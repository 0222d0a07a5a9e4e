"""A finite element model, reduced to matrices. Everything is in SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy import sparse

from vsense.arrays import Complexes, Indices, Numbers, Reals, Sparse, real_times
from vsense.errors import InputError
from vsense.model.parameters import Parametric
from vsense.model.probes import Channel, Gauge, Point
from vsense.model.record import CalibrationRecord
from vsense.model.regions import LoadRegion

OF_MOUNTS = ("support_stiffness", "support_damping")
"""The fields of a `Model` that its mounts add. Each is (coordinates, coordinates), or None."""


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
    Where a rigid body is attached, up to six degrees of freedom are free, and the others follow them by `links`.
    """

    name: str
    assembler: str
    nodes: Reals  # (nodes, 3), m
    cells: Indices  # (cells, nodes of a cell), in VTK's order: those of the commonest kind
    cell_type: str  # as meshio names it
    triangles: Indices  # (triangles, 3): the surface, facing outward, for drawing
    supported: Indices  # the nodes that a support holds
    free: Indices  # the degrees of freedom that no support fixes, and that follow no others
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
    tilt_map: Sparse | None = None  # (channels, 3 nodes): the gravity that each reads through tilt, with `up`
    notes: tuple[str, ...] = ()  # what the build left out or had to assume
    calibration: CalibrationRecord | None = None
    is_unscaled: bool = False  # its modes have a provisional size, until a known force scales them
    parametric: Parametric | None = None  # where the structure file marks values as uncertain
    support_stiffness: Sparse | None = None  # Kₘ: the part of K that is the mounts'
    support_damping: Sparse | None = None  # H, from the mounts' loss factors: D gains iH
    links: Sparse | None = None  # (3 nodes, free): how the faces under rigid bodies follow the free DOFs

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
    def of_mounts(self) -> dict[str, Sparse]:
        """Those of `OF_MOUNTS` that it has."""
        return {key: matrix for key in OF_MOUNTS if (matrix := getattr(self, key)) is not None}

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
    def attached(self) -> Indices:
        """The nodes that move with a rigid body."""
        if self.links is None:
            return np.zeros(0, int)
        return np.unique(np.append(self.links.nonzero()[0], self.free[self.links.indices]) // 3)

    @property
    def loaded_points(self) -> list[Reals]:
        """Where each region's load enters the mesh: at its points, or at the nodes that its body is attached to."""
        return [
            self.nodes[np.unique(self.force_map[:, part].nonzero()[0] // 3)]
            if region.basis == "body"
            else region.points
            for region, part in zip(self.regions, self.region_slices, strict=True)
        ]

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

    @cached_property
    def tilt_rows(self) -> Sparse | None:
        """T, (channels, coordinates): a reading is `channel_factors` times S u, plus T u."""
        return None if self.tilt_map is None else sparse.csr_array(self.on_coordinates(self.tilt_map.T).T)

    def sensor_rows_at(self, omega: float) -> Sparse:
        """S − T / ω²: the rows that hold the tilt too."""
        return self.sensor_rows if self.tilt_rows is None else self.sensor_rows - self.tilt_rows / omega**2

    @cached_property
    def resonant_rows(self) -> Reals:
        """Those of a reduced model, each coordinate's at its own frequency: the shapes as the sensors read them."""
        rows, elastic = self.sensor_rows.toarray(), slice(self.rigid_modes, None)
        if self.tilt_rows is not None:
            rows[:, elastic] -= self.tilt_rows.toarray()[:, elastic] / self.stiffness.diagonal()[elastic]
        return np.asarray(rows)

    def dynamic_stiffness(self, omega: float) -> Sparse:
        """D = K (1 + iη) + iH + iωC − ω²M, which is symmetric but not Hermitian."""
        if self.reduction:
            dynamic = sparse.diags_array(self.modal_stiffness(self.stiffness.diagonal(), omega), format="csr")
        else:
            of_stiffness, of_mass = self.damping.factors(omega)
            dynamic = of_stiffness * self.stiffness + of_mass * self.mass
        return dynamic if self.support_damping is None else dynamic + 1j * self.support_damping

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
        padded = self._padded(values)
        if self.links is not None:
            followers = np.flatnonzero(np.diff(self.links.indptr))
            padded[followers] = self.links[followers] @ values
        return padded

    def _padded(self, values: Numbers) -> Numbers:
        padded = np.zeros((self.nodes.size, *values.shape[1:]), values.dtype)
        padded[self.free] = values[: len(self.free)]
        return padded

    def _linked(self, links: Sparse) -> tuple[Indices, Indices, Reals]:
        """The degrees of freedom that bodies move, the coordinates that lead them, and T, from these to those."""
        leaders = np.unique(links.indices)
        dofs = np.union1d(links.nonzero()[0], self.free[leaders])
        return dofs, leaders, links[dofs][:, leaders].toarray() + (dofs[:, None] == self.free[leaders])

    def on_coordinates(self, forces: Sparse) -> Sparse:
        """`on_all_dofs` transposed: from columns of nodal forces, sparse or dense, to forces on the coordinates."""
        if self.reduction:
            loaded = np.flatnonzero(abs(forces).sum(axis=1))  # all the shapes may be gigabytes
            return (forces[loaded].T @ self.reduction.shapes[loaded]).T.astype(float)
        if self.links is not None:
            return forces[self.free] + self.links.T @ forces
        if self.size == len(self.free):
            return forces[self.free]
        return sparse.eye_array(self.size, len(self.free), format="csr") @ forces[self.free]

    def node_masses(self, mass: Sparse) -> Reals:
        """(nodes,), in proportion: from a mass matrix over the coordinates of a model that is not reduced.

        A body's nodes share the inertia of the rigid motion that is most like their own: with T⁺ for the
        least-squares fit of the leaders, it is diag(T⁺ᵀ M T⁺) / diag(T T⁺).
        """
        masses = self._padded(mass.diagonal())
        if self.links is not None:
            dofs, leaders, follow = self._linked(self.links)
            fit = np.linalg.pinv(follow)
            inertias = (fit * (mass[leaders][:, leaders] @ fit)).sum(axis=0)
            masses[dofs] = inertias / (fit * follow.T).sum(axis=0)
        return np.asarray(masses.reshape(-1, 3).max(axis=1))

    def as_nodal_forces(self, forces: Numbers) -> Numbers:
        """Columns of forces on the coordinates, on all degrees of freedom.

        A force on a mode of a reduced model is spread as its inertia is: f = W Φ (Φᵀ W Φ)⁻¹ g, with the nodes'
        masses in W. A force on a rigid body is spread over all the nodes that it is attached to.
        """
        if not self.reduction:
            padded = self._padded(forces)
            if self.links is not None:
                dofs, leaders, follow = self._linked(self.links)
                padded[dofs] = np.linalg.pinv(follow).T @ forces[leaders]
            return padded
        modes = self.reduction.shapes[:, : self.mode_count].astype(float)
        inertia = np.repeat(self.reduction.node_masses, 3)[:, None] * modes
        return np.asarray(inertia @ np.linalg.lstsq(modes.T @ inertia, forces[: self.mode_count])[0])


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(low, high) for low, high in pairwise(accumulate(sizes, initial=0))]
