"""What a joint names: the nodes of a surface, and the directions of an orientation."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from vsense.arrays import Reals
from vsense_offline.mesh.shapes import SHAPES, Shape, gauss_rule
from vsense_offline.readers.abaqus.contents import Contents
from vsense_offline.readers.abaqus.keywords import Keyword, fields, numbers
from vsense_offline.readers.abaqus.transforms import nodal_axes


def _shares(shape: Shape, points: Reals) -> Reals:
    """(nodes, 4): over a face or a line, the integral of each shape function times 1, x, y and z."""
    at, weights = gauss_rule(shape.dimension, 3, shape.simplex_axes > 1)
    tangents = points.T @ shape.slopes(at)
    sizes = np.sqrt(np.abs(np.linalg.det(tangents.swapaxes(1, 2) @ tangents)))
    values = shape.shapes(at)
    return np.asarray((weights * sizes) * values.T @ np.column_stack([np.ones(len(at)), values @ points]))


class Regions:
    def __init__(self, keywords: list[Keyword], contents: Contents) -> None:
        self._keywords, self._contents = keywords, contents

    def weights(self, name: str) -> dict[int, Reals]:
        """A surface's nodes, each with its share of the area and of that area's first moments."""
        contents = self._contents
        weights: dict[int, Reals] = defaultdict(lambda: np.zeros(4))
        for number, label in dict.fromkeys(contents.surfaces.get(name, ())):
            element, side = contents.elements[number], contents.face(name, number, label)
            if isinstance(side, int):
                shape, places = SHAPES[element.shape or ""].faces[side]
                nodes = [element.nodes[k] for k in places]
            else:
                nodes, shape = side, SHAPES["line3" if len(side) == 3 else "line"]
            points = np.array([contents.nodes[node] for node in nodes])
            for node, share in zip(nodes, _shares(shape, points), strict=True):
                weights[node] += share
        for keyword in self._keywords:
            if (
                keyword.name == "SURFACE"
                and keyword.options.get("NAME") == name
                and name not in contents.surfaces
            ):
                for row in keyword.rows if keyword.options.get("TYPE") == "NODE" else ():
                    members, *area = fields(row)
                    for node in filter(contents.nodes.__contains__, contents.nodes_of(members)):
                        weights[node] = [*numbers(area), 1.0][0] * np.array([1, *contents.nodes[node]])
        if not weights:
            raise ValueError(f"no surface {name} with faces or nodes is defined")
        return dict(weights)

    def axes(self, keyword: Keyword, nodes: Collection[int]) -> dict[int, Reals]:
        """At each node, the directions of the keyword's ORIENTATION, or else the global ones."""
        if not (name := keyword.options.get("ORIENTATION")):
            return dict.fromkeys(nodes, np.eye(3))
        given = [k for k in self._keywords if k.name == "ORIENTATION" and k.options.get("NAME") == name]
        if not given:
            raise ValueError(f"no orientation {name} is defined")
        axes = nodal_axes(given[:1], self._contents, nodes)
        turned = any(numbers(fields(row))[1:2] not in ([], [0]) for row in given[0].rows[1:])
        if turned or np.isnan(list(axes.values())).any():
            raise given[0].line.error(
                f"this gives the *{keyword.name} no directions that vsense can follow. Make it rectangular or "
                "cylindrical, with no added rotation and no node on its axis."
            )
        return axes
