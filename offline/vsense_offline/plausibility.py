"""Values that are possible, but more likely a slip: mostly of units."""

import logging
import re

from vsense.settings.units import LENGTH
from vsense_offline.mesh.geometry import Geometry
from vsense_offline.structure import MASS_UNITS, StructureFile

log = logging.getLogger(__name__)

# The usual range in SI, and the units that a number outside it was probably meant in.
_USUAL = {
    "youngs_modulus": (1e6, 1.5e12, "Pa", {"MPa": 1e6, "GPa": 1e9}),
    "density": (15.0, 25000.0, "kg/m3", {"g/cm3": 1e3, "kg/mm3": 1e9, "t/mm3": 1e12}),
}
# Usual and possible densities in kg/m3: of a solid, from wood to lead; and of a mass over the cube of its size.
_SOLID = (300.0, 2e4), (100.0, 4e4)
_SPARSE = (1e-2, 2e4), (1e-4, 1e6)
_SYSTEMS = (("m", "kg"), ("m", "t"), ("mm", "t"), ("mm", "kg"), ("in", "lbf s2/in"))
_MASS_TOLERANCE = 0.25


def check_materials(file: StructureFile) -> None:
    """An implausible bare number is an error. With its unit written out, it is taken with a warning."""
    typed = file.document.data.get("materials", [])
    for index, material in enumerate(file.spec.materials):
        for name, (low, high, unit, others) in _USUAL.items():
            value, key = getattr(material, name), ("materials", index, name)
            if low <= value <= high:
                continue
            problem = f"is {value:g} {unit}, outside the usual {low:g} to {high:g}."
            entries = typed if isinstance(typed, list) else [typed]
            if index < len(entries) and re.search(r"[\d.]\s*[A-DF-Za-df-z]", str(entries[index].get(name))):
                log.warning(file.about(key, problem))
                continue
            meant = [other for other, factor in others.items() if low <= value * factor <= high]
            guess = f"Did you mean `{value:g} {meant[-1]}`? " if meant else ""
            raise file.error(
                key, f"{problem} Bare numbers are SI. {guess}If it is right, write `{value:g} {unit}`."
            )
        if material.poisson_ratio > 0.49:
            problem = "is nearly 0.5, where these elements are too stiff. Run `vsense build --check-mesh`."
            log.warning(file.about(("materials", index, "poisson_ratio"), problem))


def check_size(mesh: Geometry, file: StructureFile) -> None:
    if 0.005 <= mesh.size <= 100:
        return
    guess = "mm" if mesh.size > 1 else "m"
    problem = (
        f"is {file.spec.length_unit}, which makes the body {mesh.size:.4g} m across. Is the mesh in {guess}?"
    )
    if not 1e-4 <= mesh.size <= 1000:
        raise file.error(("length_unit",), f"{problem} Set length_unit to the mesh's unit.")
    log.warning(file.about(("length_unit",), problem))


def check_mass(
    file: StructureFile, mass_kg: float, size: float, solid: tuple[float, float] | None = None
) -> None:
    """Frequencies do not depend on the units, so only the mass and the size can show a wrong one.

    `solid` is the mass and the volume of what has a volume, if they are known. Its density is the sharper test.
    """
    spec, key = file.spec, ("mass_unit",)
    if spec.expected_mass:
        if abs(mass_kg / spec.expected_mass - 1) > _MASS_TOLERANCE:
            problem = f"is {spec.expected_mass:.5g} kg, and the model has {mass_kg:.5g} kg."
            raise file.error(("expected_mass",), f"{problem} Check its densities, its masses and its units.")
        return
    density, (usual, possible) = (solid[0] / solid[1], _SOLID) if solid else (mass_kg / size**3, _SPARSE)
    if spec.mesh or usual[0] <= density <= usual[1]:
        return
    problem = (
        f"is {spec.mass_unit or 'kg'} and length_unit is {spec.length_unit}, which makes the structure "
        f"{mass_kg:.4g} kg and {size:.4g} m across"
        + (f", with a density of {density:.4g} kg/m3." if solid else ".")
    )
    bare = density / file.kg_per_unit * file.metres_per_unit**3
    likely = [
        f"{length} and {mass}"
        for length, mass in _SYSTEMS
        if usual[0] <= bare * MASS_UNITS[mass] / LENGTH[length] ** 3 <= usual[1]
    ]
    problem += f" Are its units {', or '.join(likely)}?" if likely else ""
    problem += " If the mass is right, state it as `expected_mass`."
    if not possible[0] <= density <= possible[1]:
        raise file.error(key, problem)
    log.warning(file.about(key, problem))


def check_modulus(file: StructureFile, modulus: float) -> None:
    """For the stiffest material, in the source's units. It shows a model whose unit of time is not the second."""
    pascals = modulus * file.kg_per_unit / file.metres_per_unit
    if pascals < _USUAL["youngs_modulus"][0] and not file.spec.expected_mass:
        raise file.error(
            ("mass_unit",),
            f"is {file.spec.mass_unit or 'kg'} and length_unit is {file.spec.length_unit}, which makes the stiffest "
            f"material {pascals:.4g} Pa. Check both, and that the model's unit of time is the second. If all "
            "is right, state the structure's mass as `expected_mass`.",
        )


def check_order(file: StructureFile) -> None:
    if file.spec.mesh and file.spec.mesh.order == 1:
        problem = (
            "is 1. Linear elements make thin walls far too stiff (a plate's first frequency can come out 2.75 "
            "times too high), and the load with them. Use order 2, or run `vsense build --check-mesh`."
        )
        log.warning(file.about(("mesh", "order"), problem))
