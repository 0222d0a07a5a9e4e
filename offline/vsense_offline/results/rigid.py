"""Rigid-body modes. They are a free structure's whole response at low frequencies, and exports often skip them."""

from dataclasses import replace

import numpy as np

from vsense.arrays import Reals
from vsense_offline.mesh.mixed import MixedMesh
from vsense_offline.results.measures import mean_products
from vsense_offline.results.modes import Modes
from vsense_offline.results.solution import Case
from vsense_offline.structure import StructureFile

_LOWEST = 12  # modes that are looked at
_NONE, _LITTLE = 1e-6, 0.3  # of the mass, that they move as a whole
_SAME_MASS = 1.01


def rigid_motions(nodes: Reals) -> Reals:
    """(nodes, 6, 6): displacements and rotations in three translations, and three turns about the middle."""
    size = np.ptp(nodes, axis=0).max() or 1.0
    motions = np.tile(np.diag([1, 1, 1, *[1 / size] * 3]), (len(nodes), 1, 1))
    motions[:, :3, 3:] = np.stack(
        [np.cross(axis, nodes - nodes.mean(axis=0)) / size for axis in np.eye(3)], axis=-1
    )
    return motions


def with_rigid_modes(modes: Modes, mesh: MixedMesh, file: StructureFile) -> tuple[Modes, list[str]]:
    """The modes of a free structure have no momentum, which shows that the rigid ones were left out.

    If that holds exactly for an even density, the mass matrix is known, and so are they. Otherwise this raises.
    """
    lowest = np.stack([mode.motion[:, :3] for mode in modes.cases[:_LOWEST]], axis=-1).astype(float)
    if modes.rigid or not lowest.any(axis=-1).all():  # something is held
        return modes, []
    rigid = rigid_motions(mesh.nodes)
    products = mean_products(mesh, np.concatenate([rigid[:, :3], lowest], axis=-1))
    inertias, mixture = np.linalg.eigh(products[:6, :6])
    mixture = mixture[:, inertias > 1e-12] / np.sqrt(inertias[inertias > 1e-12])
    squares = np.maximum(np.diag(products)[6:], 1e-300)
    moved = ((mixture.T @ products[:6, 6:]) ** 2 / squares).sum(axis=1).max()
    if moved > _LITTLE:
        return modes, []
    if moved > _NONE or (mesh.dimensions < 3).any() or squares.max() > _SAME_MASS * squares.min():
        raise file.error(
            ("results",),
            "has no support and no rigid-body modes, without which a free structure's forces would be wrong. Solve "
            "again with no lower limit on the frequency, and export the modes of zero frequency too.",
        )
    shapes = (rigid @ mixture * np.sqrt(squares[0]))[:, : modes.cases[0].motion.shape[1]].astype(np.float32)
    unstrained = {key: np.zeros_like(values) for key, values in modes.cases[0].tensors.items()}
    cases = [
        Case(shapes[..., index], unstrained, None, modes.cases[0].scaled_surface(0)) for index in range(6)
    ]
    restored = replace(
        modes, cases=cases + modes.cases, eigenvalues=np.append(np.zeros(6), modes.eigenvalues), rigid=6
    )
    return restored, [
        "the structure is free, and the file lacks its rigid-body modes. They were added, since its modes show an "
        "even density."
    ]
