"""Rigid bodies: machines that are fixed to faces of the mesh, which then move as they do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals, Sparse
from vsense.settings.yamlfile import Key
from vsense_offline.mesh.geometry import dofs_of
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.selection import Selector
from vsense_offline.structure import StructureFile

_ABSURD = 30  # times the mesh's size
_LEAST_RADIUS, _MOST_RADIUS = 0.05, 3.0  # of gyration as a rule, over the reach of the attached faces


def rigid_motions(arms: Reals) -> Reals:
    """R, (3 points, 6): u = t + φ × arm, from a translation t and a rotation φ."""
    turned = np.cross(np.eye(3)[:, None], arms).transpose(1, 2, 0)
    return np.concatenate([np.broadcast_to(np.eye(3), turned.shape), turned], axis=2).reshape(-1, 6)


@dataclass(frozen=True, eq=False)
class Body:
    """It needs no node of its own: those that it is attached to show its motion, and take its loads."""

    index: int  # in the file's `masses`
    name: str | None
    centre: Reals  # (3,), m
    mass_kg: float
    inertia: Reals  # (3, 3), about the centre, kg m²
    mesh: Mesh
    nodes: Indices  # that are attached
    cells: Indices  # that have an attached face

    @cached_property
    def dofs(self) -> Indices:
        return dofs_of(self.nodes)

    @cached_property
    def arms(self) -> Reals:
        """(attached nodes, 3), m: from the centre."""
        return np.asarray(self.mesh.nodes[self.nodes] - self.centre)

    @property
    def reach(self) -> float:
        """How far the attached faces go from the centre, m."""
        return float(np.linalg.norm(self.arms, axis=1).max())

    @property
    def radius(self) -> float:
        """Of gyration, as the RMS over all axes, m."""
        return float(np.sqrt(np.trace(self.inertia) / (3 * self.mass_kg)))

    @cached_property
    def motion(self) -> Sparse:
        """R⁺, (6, 3 nodes): from the mesh's displacements to the centre's translation and rotation.

        Its transpose turns a force and a moment at the centre into nodal forces that amount to them.
        """
        places = np.repeat(np.arange(6), len(self.dofs)), np.tile(self.dofs, 6)
        return sparse.csr_array(
            (np.linalg.pinv(rigid_motions(self.arms)).ravel(), places), (6, self.mesh.nodes.size)
        )

    def rows_at(self, point: Reals, directions: Reals) -> Sparse:
        """(directions, 3 nodes): the displacement of a point of the body."""
        return sparse.csr_array(directions @ rigid_motions((point - self.centre)[None])) @ self.motion

    def mass_matrix(self, expansion: Sparse) -> Sparse:
        """Over the coordinates that `expansion`, (3 nodes, coordinates), turns into displacements."""
        moved = self.motion @ expansion
        own = sparse.block_diag([self.mass_kg * sparse.eye_array(3), self.inertia], "csr")
        mass = moved.T @ own @ moved
        return sparse.csr_array((mass + mass.T) / 2)


def find_bodies(mesh: Mesh, file: StructureFile) -> list[Body]:
    bodies: list[Body] = []
    for index, spec in enumerate(file.spec.masses):
        if not spec.attached_to:
            continue
        nodes, cells = _attachment(mesh, file, index)
        for other in bodies:
            if len(shared := np.intersect1d(nodes, other.nodes)):
                raise file.error(
                    ("masses", index, "attached_to"),
                    f"shares the node at {file.point_text(mesh.nodes[shared[0]])} with masses[{other.index}], which "
                    "would lock the two together. Leave a cell between them, or describe them as one body.",
                )
        bodies.append(
            Body(index, spec.name, np.array(spec.at), spec.mass, np.array(spec.inertia), mesh, nodes, cells)
        )
        _check_scale(bodies[-1], file)
    return bodies


def _attachment(mesh: Mesh, file: StructureFile, index: int) -> tuple[Indices, Indices]:
    """The nodes of the whole faces and cells that are selected, and the cells that those belong to."""
    nodes, cells, patches = [], [], file.spec.masses[index].attached_to
    for place, where in enumerate(patches):
        key: Key = ("masses", index, "attached_to")
        if len(patches) > 1:
            key += (place,)
        selection = Selector(mesh, file).select(where, key)
        if not len(selection.faces) and not len(selection.cells):
            raise file.error(
                key,
                "holds no whole face, and a solid is as soft at a point or a line as its mesh is fine. Widen it, "
                "or use smaller cells.",
            )
        nodes += [mesh.face_nodes[selection.faces].ravel(), mesh.cells[selection.cells].ravel()]
        cells += [mesh.face_cells[selection.faces], selection.cells]
    return np.unique(np.concatenate(nodes)), np.unique(np.concatenate(cells))


def _check_scale(body: Body, file: StructureFile) -> None:
    if body.reach > _ABSURD * body.mesh.size:
        raise file.error(
            ("masses", body.index, "at"),
            f"is {body.reach:.4g} m from the faces that it is attached to, on a mesh that is {body.mesh.size:.4g} m "
            f"across. Check its unit: length_unit is {file.spec.length_unit}.",
        )
    if body.radius > _ABSURD * body.mesh.size:
        raise file.error(("masses", body.index, "inertia"), _inertia_doubt(body))


def _inertia_doubt(body: Body) -> str:
    return (
        f"gives a radius of gyration of {body.radius:.3g} m, for a body whose attached faces reach {body.reach:.3g} m "
        "from its centre. Bare numbers are kg m2, whatever length_unit is: write another unit out, as in `2e7 kg mm2`."
    )


def inertia_notes(bodies: list[Body]) -> list[str]:
    """A note on each inertia that is possible, but more likely a slip of units."""
    return [
        f"masses[{body.index}].inertia {_inertia_doubt(body)}"
        for body in bodies
        if not _LEAST_RADIUS * body.reach <= body.radius <= max(_MOST_RADIUS * body.reach, body.mesh.size)
    ]
