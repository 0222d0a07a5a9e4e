"""The nodes whose degrees of freedom a *TRANSFORM turns."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from vsense.arrays import Reals
from vsense_offline.readers.abaqus.contents import Contents
from vsense_offline.readers.abaqus.keywords import Keyword, fields, numbers


def nodal_axes(
    keywords: Iterable[Keyword], contents: Contents, oriented: Collection[int] = ()
) -> dict[int, Reals]:
    """By node, rows that hold its three directions. They are NaN on a cylindrical system's axis, or if spherical.

    The nodes that are `oriented` take theirs from an *ORIENTATION.
    """
    found = {}
    for keyword in keywords:
        if keyword.name == ("ORIENTATION" if oriented else "TRANSFORM"):
            with keyword.line.parsing():
                kind = keyword.options.get("SYSTEM" if oriented else "TYPE", "R")[0]
                a, b = np.reshape([*numbers(fields(keyword.rows[0])), *[0.0] * 6][:6], (2, 3))
                for node in oriented or contents.nodes.keys() & contents.nodes_of(keyword.options["NSET"]):
                    third = b - a if kind == "C" else np.cross(a, b)
                    first = np.cross(np.cross(third, contents.nodes[node] - a), third) if kind == "C" else a
                    axes = np.array([first, np.cross(third, first), third])
                    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
                    found[node] = (
                        axes / lengths if lengths.all() and kind in "RC" else np.full((3, 3), np.nan)
                    )
    return found


def axes_at(node: int, axes: Mapping[int, Reals], contents: Contents) -> Reals:
    """Rows: the directions of the node's degrees of freedom 1 to 3. `axes` are from `nodal_axes`."""
    if np.isnan(own := axes.get(node, np.eye(3))).any():
        raise contents.node_lines[node].error("this node's *TRANSFORM gives it no directions.")
    return own
