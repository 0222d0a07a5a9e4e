"""A part of a built model's surface, chosen by a `where` that was typed on the command line."""

from pathlib import Path

import numpy as np

from vsense.arrays import Indices
from vsense.model import Model
from vsense.settings.schema import Settings, validate
from vsense.settings.units import LENGTH
from vsense.settings.yamlfile import parse_yaml
from vsense_offline.mesh.geometry import Group
from vsense_offline.mesh.mixed import MixedMesh
from vsense_offline.selection import Selector
from vsense_offline.structure import Structure, StructureFile
from vsense_offline.where_specs import Where


class _Choice(Settings):
    where: Where


def surface_nodes(model: Model, where: str) -> Indices:
    """Those that are selected and that lie under no support and no rigid body."""
    document = parse_yaml(f"where: {where}", Path("--where"))
    document.lines.clear()
    choice = validate(_Choice, document.data, document, metres_per_unit=LENGTH[model.length_unit])
    groups = {name: Group(nodes=nodes) for name, nodes in model.groups.items()}
    file = StructureFile(Structure.model_construct(length_unit=model.length_unit), document)
    mesh = MixedMesh(model.nodes, model.cell_blocks, groups)
    selected = Selector(mesh, file).select(choice.where, ("where",))
    outer = np.union1d(model.triangles, mesh.cell_nodes[mesh.dimensions < 3])
    return np.setdiff1d(np.intersect1d(selected.nodes, outer), np.union1d(model.supported, model.attached))
