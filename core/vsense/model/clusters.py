"""A reduced model's largest displacement, without forming its field.

Node j moves by uⱼ = Ψⱼ q. The peak over a cycle is a norm, so for a cluster with the middle node m,

    peak(uⱼ) ≤ peak(uₘ) + Σₖ rₖ |qₖ|,    where rₖ is the largest ‖Ψⱼₖ − Ψₘₖ‖ of its nodes.

A cluster whose bound is below the best peak so far cannot win. The others are opened: first into leaves, then nodes.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from vsense.arrays import Complexes, Indices, Reals, cycle_peak
from vsense.model.types import Model, Reduction

_LEAVES, _NODES = 16, 32  # of a cluster, and of a leaf
_OPENED = 16  # leaves at a time


class Bounds(NamedTuple):
    middles: Reals  # Ψₘ, (clusters, 3, coordinates), float32
    radii: Reals  # r, (clusters, coordinates), float32


@dataclass(frozen=True, eq=False)
class Clusters:
    shapes: Reals  # (nodes, 3, coordinates)
    nodes: Indices  # (clusters, leaves of one, nodes of one). A few come twice, to fill the last
    whole: Bounds
    leaves: Bounds  # (clusters × leaves of one, ...)

    def largest_displacement(self, coordinates: Complexes) -> float:
        """The greatest peak of any node: what the whole field gives, to single precision."""
        scale = float(np.abs(coordinates).max())  # float32 has a narrow range
        if not 0 < scale < np.inf:
            return scale
        mix = (coordinates / scale).astype(np.complex64)
        sizes, peaks = np.abs(mix), _peaks(self.whole.middles, mix)
        best = peaks.max()
        opened = np.flatnonzero(peaks + self.whole.radii @ sizes > best)
        leaves = (_LEAVES * opened[:, None] + np.arange(_LEAVES)).ravel()
        peaks = _peaks(self.leaves.middles[leaves], mix)
        best, bounds = peaks.max(initial=best), peaks + self.leaves.radii[leaves] @ sizes
        order = np.argsort(-bounds, kind="stable")
        while len(order := order[bounds[order] > best]):
            nodes = self.nodes.reshape(-1, _NODES)[leaves[order[:_OPENED]]].ravel()
            best, order = _peaks(self.shapes[nodes], mix).max(initial=best), order[_OPENED:]
        return scale * float(best)


def _peaks(shapes: Reals, mix: Complexes) -> Reals:
    parts = shapes.reshape(-1, len(mix)) @ mix.view(np.float32).reshape(-1, 2)
    return np.asarray(cycle_peak(parts.astype(float).view(complex).reshape(-1, 3)))


def _halved(points: Reals, nodes: Indices) -> Iterator[Indices]:
    """The leaves, by cutting across the longest side again and again. No cut goes through a cluster."""
    if len(nodes) == _NODES:
        yield nodes
        return
    unit = _LEAVES * _NODES if len(nodes) > _LEAVES * _NODES else _NODES
    own, half = points[nodes], len(nodes) // unit // 2 * unit
    nodes = nodes[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    yield from _halved(points, nodes[:half])
    yield from _halved(points, nodes[half:])


def _bounds(points: Reals, shapes: Reals, groups: Indices) -> Bounds:
    """`groups` is (groups, nodes of one)."""
    offsets = points[groups] - points[groups].mean(axis=1, keepdims=True)
    middles = shapes[groups[np.arange(len(groups)), (offsets**2).sum(axis=2).argmin(axis=1)]]
    radii = np.empty((len(groups), shapes.shape[2]), np.float32)
    for radius, group, middle in zip(radii, groups, middles, strict=True):
        gaps = shapes[group] - middle
        radius[:] = np.sqrt(np.einsum("jak,jak->jk", gaps, gaps).max(axis=0))
    return Bounds(middles, radii)


def _by_node(reduction: Reduction) -> Reals:
    return np.asarray(reduction.shapes, np.float32, "C").reshape(-1, 3, reduction.shapes.shape[1])


# Whatever changes the shapes makes a new `Reduction`, so it gets new clusters.
_KNOWN: WeakKeyDictionary[Reduction, Clusters] = WeakKeyDictionary()


def clusters_of(model: Model) -> Clusters:
    """Of a reduced model: those of its file, or else from one pass over its shapes."""
    assert model.reduction
    if model.reduction not in _KNOWN:
        shapes, points, size = _by_node(model.reduction), model.nodes, _LEAVES * _NODES
        padded = np.minimum(np.arange(-(-len(points) // size) * size, dtype=np.int32), len(points) - 1)
        leaves = np.array(list(_halved(points, padded)))
        _KNOWN[model.reduction] = Clusters(
            shapes,
            leaves.reshape(-1, _LEAVES, _NODES),
            _bounds(points, shapes, leaves.reshape(-1, size)),
            _bounds(points, shapes, leaves),
        )
    return _KNOWN[model.reduction]


def cluster_arrays(model: Model) -> dict[str, Any]:
    """For the model file."""
    clusters = clusters_of(model)
    return {
        "clusters.nodes": clusters.nodes,
        **{f"clusters.{key}": array for key, array in clusters.whole._asdict().items()},
        **{f"leaves.{key}": array for key, array in clusters.leaves._asdict().items()},
    }


def adopt_clusters(model: Model, arrays: Mapping[str, Any]) -> None:
    """Those of the model's file, if it has any. Raises `ValueError` if they do not fit it."""
    if not model.reduction or "clusters.nodes" not in arrays:
        return
    shapes, nodes = _by_node(model.reduction), arrays["clusters.nodes"]
    if nodes.shape[1:] != (_LEAVES, _NODES) or not np.bincount(nodes.ravel(), minlength=len(shapes)).all():
        raise ValueError("its clusters do not hold its nodes")
    levels = []
    for name, groups in (("clusters", nodes.reshape(len(nodes), -1)), ("leaves", nodes.reshape(-1, _NODES))):
        level = Bounds(*(arrays[f"{name}.{key}"] for key in Bounds._fields))
        sample = slice(None, None, -(-len(groups) // 4))  # enough to tell the bounds of other shapes
        for stored, made in zip(level, _bounds(model.nodes, shapes, groups[sample]), strict=True):
            fits = stored.shape == (len(groups), *made.shape[1:]) and np.isfinite(stored).all()
            if not fits or not np.allclose(stored[sample], made, 1e-5, 0):
                raise ValueError(f"the bounds of its {name} do not fit its shapes")
        levels.append(level)
    _KNOWN[model.reduction] = Clusters(shapes, nodes, *levels)
