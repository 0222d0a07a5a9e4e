"""The structure's mass, which shows a wrong unit or a wrong scaling of the modes."""

import numpy as np

from vsense.arrays import Reals
from vsense.model.description import UNSCALED
from vsense_offline.plausibility import check_mass
from vsense_offline.results.measures import cell_measures, mean_products
from vsense_offline.results.modes import Modes
from vsense_offline.results.rigid import rigid_motions
from vsense_offline.results.solution import Solution
from vsense_offline.structure import StructureFile

_LOWEST = 7  # modes that an estimate is made from
_ROUGH, _EXACT = 10.0, 1.05  # the factors by which an estimate and an exact mass may be off
_NOT_RIGID = 0.02


def checked_mass(solution: Solution, modes: Modes, file: StructureFile) -> tuple[float, list[str]]:
    """In kg, with notes."""
    mesh, spec = solution.mesh, file.spec
    _check_named_units(solution, file)
    lowest = np.stack([mode.motion[:, :3] for mode in modes.cases[:_LOWEST]], axis=-1).astype(float)
    free = _free_mass(mesh.nodes, lowest[..., :6], file) if modes.rigid == 6 else None
    # If the mass m is spread evenly, a mode of unit mass has a mean square of 1/m.
    implied = free or 1 / max(float(np.median(np.diag(mean_products(mesh, lowest)))), 1e-300)
    known = solution.mass * file.kg_per_unit if solution.mass else free
    leeway = _EXACT if free else _ROUGH if (mesh.dimensions == 3).all() else _ROUGH**2
    if known and abs(np.log(implied / known)) > np.log(leeway):
        raise file.error(
            ("results",),
            f"has a mass of {known:.4g} kg, but its modes are scaled as for {implied:.4g} kg. Check how they were "
            "normalised, and `modal_masses`.",
        )
    if not known and spec.expected_mass and abs(np.log(implied / spec.expected_mass)) < np.log(_ROUGH):
        return spec.expected_mass, [
            f"the file holds no mass, so the model's is `expected_mass`. Its modes suggest about {implied:.2g} kg."
        ]
    mass = known or implied
    solid = (mass, float(cell_measures(mesh).sum())) if (mesh.dimensions == 3).all() else None
    check_mass(file, mass, mesh.size, solid)
    if known:
        return mass, []
    return mass, [
        f"the mass of {mass:.3g} kg is an estimate, from the modes and as if it were spread evenly."
    ]


def unscaled_mass(solution: Solution, modes: Modes, file: StructureFile) -> tuple[float, list[str]]:
    """The same for modes of an unknown scale, which show no mass. It is 0 unless the structure file states it."""
    _check_named_units(solution, file)
    source, key = file.spec.results, ("results", "modal_masses")
    if modes.rigid:
        raise file.error(
            key, "is `unknown`, but a tap test cannot scale rigid-body modes. Solve again for unit mass."
        )
    if source and (source.static_files or source.static_cases):
        raise file.error(
            key, "is `unknown`, and static cases need the masses. Leave those out, or give the masses."
        )
    return file.spec.expected_mass or 0.0, [UNSCALED]


def _check_named_units(solution: Solution, file: StructureFile) -> None:
    stated = file.spec.length_unit, file.spec.mass_unit or "kg"
    if solution.units and solution.units != stated and not file.spec.expected_mass:
        raise file.error(
            ("length_unit",),
            f"is {stated[0]} and mass_unit is {stated[1]}, but the file says {' and '.join(solution.units)}. Set "
            "those. If the file is wrong, state the structure's mass as `expected_mass`.",
        )


def _free_mass(nodes: Reals, shapes: Reals, file: StructureFile) -> float | None:
    """Exact: if the six modes are Φ = R C, with rigid motions in R, then Rᵀ M R = (C Cᵀ)⁻¹."""
    rigid, shapes = rigid_motions(nodes)[:, :3].reshape(-1, 6), shapes.reshape(-1, 6)
    mixture, _, rank, _ = np.linalg.lstsq(rigid, shapes, rcond=1e-6)
    if np.linalg.norm(shapes - rigid @ mixture) > _NOT_RIGID * np.linalg.norm(shapes):
        raise file.error(
            ("results",),
            "has six modes of no frequency that are not rigid motions of its mesh. Either the mesh is another "
            "model's, or the displacements are along the nodes' own axes, or a part is loose.",
        )
    # Nodes on one line do not show a turn about it, which leaves the translations as they are.
    return float(np.linalg.pinv(mixture @ mixture.T, 1e-12)[0, 0]) if rank >= 5 else None
