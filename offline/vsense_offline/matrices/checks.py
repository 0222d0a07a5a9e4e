"""Whether matrices are those of the mesh that came with them. A body that moves rigidly is not strained."""

import numpy as np

from vsense.arrays import Mask, Reals
from vsense_offline.matrices.layout import Layout
from vsense_offline.structure import StructureFile

_KEY = ("matrices",)


def _reactions(layout: Layout, motion: Reals, metres_per_unit: float, share: float) -> Mask:
    """By node, whether holding a motion, (nodes, 6), takes more than that share of the terms that cancel in it."""
    along = layout.directions < 3
    motion = np.column_stack([motion[:, :3] / metres_per_unit, motion[:, 3:], np.zeros(len(motion))])
    values = motion[layout.nodes, layout.directions]
    forced = np.abs(layout.stiffness @ values) > share * (abs(layout.stiffness) @ np.abs(values))
    return np.bincount(layout.nodes[forced & along], minlength=len(motion)) > 0


def check_against_mesh(layout: Layout, file: StructureFile) -> None:
    mesh, along = layout.mesh, layout.directions < 3
    present = np.zeros(mesh.nodes.shape, bool)
    present[layout.nodes[along], layout.directions[along]] = True
    cells = mesh.cell_nodes[mesh.dimensions >= 2]
    for axis in np.flatnonzero(present.any(axis=0)):
        # A node with no row is fixed, if its neighbours feel the ground. Otherwise it follows other nodes.
        grounded = _reactions(layout, np.tile(np.eye(6)[axis], (len(present), 1)), file.metres_per_unit, 1e-9)
        own = present[cells, axis]
        if (loose := own.any(axis=1) & ~own.all(axis=1) & ~grounded[cells].any(axis=1)).any():
            node = cells[loose][0][~own[loose][0]][0]
            raise file.error(
                _KEY,
                f"have no row for node {mesh.node_ids[node]}, though it is not fixed. A tie or a rigid link "
                "may have taken it out, and then only `deck` or `results` can give its motion.",
            )

    solids = mesh.cell_nodes[mesh.dimensions == 3]
    inner = np.setdiff1d(solids, solids[~present[solids].all(axis=(1, 2))])
    turn = np.array([0.48, 0.6, 0.64])
    motion = np.column_stack(
        [np.cross(turn, mesh.nodes - mesh.nodes.mean(axis=0)), np.tile(turn, (len(present), 1))]
    )
    if len(inner) and _reactions(layout, motion, file.metres_per_unit, 1e-4)[inner].mean() > 0.6:
        raise file.error(
            _KEY,
            "do not fit the mesh: turning it rigidly would strain it. They are from another mesh, or their rows "
            "are in another order. Say where each row is with `dofs`.",
        )
    last = np.flatnonzero(along)[-1:]
    if np.isin(layout.nodes[last], solids).any() and not layout.mass.diagonal()[last].all():
        raise file.error(
            (*_KEY, "mass"),
            f"gives no mass to the last node, {mesh.node_ids[layout.nodes[last[0]]]}. Is the file whole?",
        )
