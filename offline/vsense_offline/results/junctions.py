"""Whether a gauge's value is a mean across a joint, a fold or a change of material."""

import re

import numpy as np

from vsense.arrays import Indices, Mask
from vsense_offline.junctions import touched_nodes
from vsense_offline.mesh.locate import Location
from vsense_offline.mesh.mixed import MixedMesh

_LEANS = 0.02  # the weight of the nodes at a junction that counts


def parts_by_group(mesh: MixedMesh, pattern: str) -> Indices:
    """(cells,): alike for the cells that are in the same groups, of those with such a name."""
    parts = np.zeros(len(mesh.cell_ids), int)
    for name, group in mesh.groups.items():
        if len(group.cells) and re.fullmatch(pattern, name):
            parts[group.cells] = parts.max() + 1 + np.unique(parts[group.cells], return_inverse=True)[1]
    return parts


def junction_problem(
    mesh: MixedMesh, junctions: Mask, location: Location, quantity: str, remedy: str | None
) -> str | None:
    """`remedy` is None if each cell has values of its own, and else says how to get such values."""
    jumps = junctions[location.nodes]
    if remedy and location.shape.dimension == 3:
        jumps = jumps | touched_nodes(mesh, location)
    weight = np.abs(location.weights[jumps]).sum()
    if remedy and weight > _LEANS:
        return (
            f"is in an element at a joint, a fold or a change of material. The file's {quantity} is a mean at the "
            f"nodes, which mixes the sides, so it may be far too low or too high. {remedy}"
        )
    if weight > 1 - _LEANS and len(location.cells) > 1:
        return (
            "is right on a joint, a fold or a change of material, and reads the mean of the elements there. Move it "
            "a little to the side that is meant."
        )
    return None
