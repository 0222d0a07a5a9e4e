"""The lines that are drawn on a model's surface, as pairs of nodes."""

from string import digits

import numpy as np

from vsense.arrays import Indices
from vsense.messages.mesh import Mesh
from vsense.model import Model

_TRIANGLE = [(0, 1), (1, 2), (2, 0)]
_QUAD = [(0, 1), (1, 2), (2, 3), (3, 0)]
_EDGES = {
    "triangle": _TRIANGLE,
    "quad": _QUAD,
    "tetra": [*_TRIANGLE, (0, 3), (1, 3), (2, 3)],
    "wedge": [*_TRIANGLE, (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)],
    "hexahedron": [*_QUAD, (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)],
}
"""In the order of a quadratic cell's middle nodes, which follow its corners."""

_CREASE = np.cos(np.radians(35))


def _keys(model: Model | Mesh, pairs: Indices) -> Indices:
    """One number for each pair of nodes, whichever way it runs."""
    return np.asarray(np.sort(pairs.reshape(-1, 2), axis=1).astype(np.int64) @ [len(model.nodes), 1])


def _pairs(model: Model | Mesh, keys: Indices) -> Indices:
    return np.column_stack(np.divmod(keys, len(model.nodes)))


def cell_edges(model: Model) -> Indices:
    """(edges, 2): those of shells, and of solids where they are on the surface, through their middle nodes."""
    found = [np.zeros(0, np.int64)]
    for kind, cells in model.cell_blocks.items():
        if edges := _EDGES.get(kind.rstrip(digits)):
            if kind not in _EDGES:
                corners = 1 + max(map(max, edges))
                edges = [(end, corners + k) for k, edge in enumerate(edges) for end in edge]
            found.append(_keys(model, cells[:, edges]))
    return _pairs(model, np.intersect1d(np.concatenate(found), _keys(model, model.triangles[:, _TRIANGLE])))


def outline(model: Model | Mesh) -> Indices:
    """(edges, 2): where the surface ends, branches or has a crease."""
    first, second, third = model.nodes[model.triangles.T]
    normals = np.cross(second - first, third - first).repeat(3, axis=0)
    keys = _keys(model, model.triangles[:, _TRIANGLE])
    order = np.argsort(keys)
    keys, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    one, other = normals[order[starts]], normals[order[starts + counts - 1]]
    sizes = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
    return _pairs(model, keys[(counts != 2) | (np.abs((one * other).sum(axis=1)) < _CREASE * sizes)])


def is_closed(mesh: Mesh) -> bool:
    """Whether the surface is that of solids alone: each side of a triangle is also run the other way."""
    sides = mesh.triangles[:, _TRIANGLE].reshape(-1, 2)
    keys, rises = _keys(mesh, sides), sides[:, 0] < sides[:, 1]
    return bool(len(keys)) and np.array_equal(np.sort(keys[rises]), np.sort(keys[~rises]))
