"""Values that are possible, but more likely a slip of units."""

import logging
import re

from vsense_offline.mesh.mesh import Mesh
from vsense_offline.structure import StructureFile

log = logging.getLogger(__name__)

# The usual range in SI, and the units that a number outside it was probably meant in.
_USUAL = {
    "youngs_modulus": (1e6, 1.5e12, "Pa", {"MPa": 1e6, "GPa": 1e9}),
    "density": (15.0, 25000.0, "kg/m3", {"g/cm3": 1e3, "kg/mm3": 1e9, "t/mm3": 1e12}),
}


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


def check_size(mesh: Mesh, file: StructureFile) -> None:
    if 0.005 <= mesh.size <= 100:
        return
    guess = "mm" if mesh.size > 1 else "m"
    problem = (
        f"is {file.spec.length_unit}, which makes the body {mesh.size:.4g} m across. Is the mesh in {guess}?"
    )
    if not 1e-4 <= mesh.size <= 1000:
        raise file.error(("length_unit",), f"{problem} Set length_unit to the mesh's unit.")
    log.warning(file.about(("length_unit",), problem))


def check_order(file: StructureFile) -> None:
    if file.spec.mesh.order == 1:
        problem = (
            "is 1. Linear elements make thin walls far too stiff (a plate's first frequency can come out 2.75 "
            "times too high), and the load with them. Use order 2, or run `vsense build --check-mesh`."
        )
        log.warning(file.about(("mesh", "order"), problem))
