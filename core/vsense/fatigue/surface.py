"""The damage rate all over the surface, and the worst places."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from vsense.arrays import TENSOR, Indices, Mask, Reals
from vsense.fatigue.curves import Curve
from vsense.fatigue.motion import Motion
from vsense.fatigue.spectral import damage_rate
from vsense.mapped import pieces
from vsense.model import Model
from vsense.model.probes import Point
from vsense.settings.units import YEAR

MOST_PLACES = 8

_APART = 0.08  # of the model's size, from one place to the next
_CONCENTRATED = 0.1  # a load on the nodes of less than this share of the surface is on points or lines
_CHUNK = 2000  # nodes


@dataclass(frozen=True)
class Place:
    at: Point  # m
    direction: Point
    rms: float  # Pa
    damage_per_year: float
    is_at_edge: bool  # of what is left out, so it may be worse inside


@dataclass(frozen=True, eq=False)
class DamageMap:
    """Of the normal stress along the direction in which it varies most, at each node of the surface."""

    curve: Curve
    seconds: float
    nodes: Indices
    damage_per_year: Reals  # (nodes,)
    left_out: Mask  # (nodes,): at a support or a concentrated load
    places: list[Place]  # the worst that have no gauge


def yearly_damage(rows: Reals, motion: Motion, curve: Curve) -> Reals:
    """Of stresses with those `rows`, (stresses, coordinates)."""
    total = np.zeros(len(rows))
    for part in motion.parts:
        total += part.seconds * damage_rate(curve, ((rows @ part.sums) * rows).sum(axis=-1) / part.seconds)
    return total * YEAR / motion.seconds


def _along(directions: Reals) -> Reals:
    """(nodes, 6): from a stress tensor's parts to its normal stress."""
    return np.hstack([directions**2, 2 * directions * np.roll(directions, -1, axis=1)])


def _worst_directions(covariances: Reals) -> Reals:
    """(nodes, 3), from (nodes, 6, 6). Each step takes the main axis of the tensor that follows the last stress."""
    metric = np.sqrt([1, 1, 1, 2, 2, 2])
    tensors = np.linalg.eigh(covariances * metric * metric[:, None])[1][..., -1] / metric
    for _ in range(6):
        values, axes = np.linalg.eigh(tensors[:, TENSOR])
        directions = axes[np.arange(len(axes)), :, np.abs(values).argmax(axis=1)]
        tensors = np.einsum("nij,nj->ni", covariances, _along(directions))
    return np.asarray(directions)


def _cells_at(model: Model, nodes: Indices) -> Indices:
    """Those nodes, and all others of their cells."""
    touched = (cells[np.isin(cells, nodes).any(axis=1)].ravel() for cells in model.cell_blocks.values())
    return np.unique(np.concatenate([nodes, *touched]).astype(int))


def _artefacts(model: Model, surface: Indices) -> Indices:
    """Where stress depends on the mesh: within a cell of a support, a rigid body, or a load on points or lines."""
    seeds, tree = [model.supported, model.attached], KDTree(model.nodes)
    for region in model.regions:
        if region.basis == "nodal" and len(region.points) < max(_CONCENTRATED * len(surface), 2):
            seeds.append(tree.query(region.points)[1])
    return _cells_at(model, np.concatenate(seeds))


def _chunks(tensors: Reals) -> Iterator[Reals]:
    """In double precision. Those of a mapped file do not stay in memory."""
    for piece in pieces(tensors):
        yield from (piece[first : first + _CHUNK].astype(float) for first in range(0, len(piece), _CHUNK))


def damage_map(model: Model, motion: Motion, curve: Curve, gauges: Collection[str]) -> DamageMap:
    """`model` is the reduced one that `motion` is of. No place is listed beside one of `gauges`."""
    assert model.surface_stress
    nodes, tensors = model.surface_stress.nodes, model.surface_stress.rows.reshape(-1, 6, model.size)
    covariance = sum(part.sums[0] for part in motion.parts) / motion.seconds
    rates, rms, directions = np.zeros(len(nodes)), np.zeros(len(nodes)), np.zeros((len(nodes), 3))
    part = slice(0, 0)
    for own in _chunks(tensors):
        part = slice(part.stop, part.stop + len(own))
        directions[part] = _worst_directions(own @ covariance @ own.swapaxes(1, 2))
        rows = np.einsum("ni,nic->nc", _along(directions[part]), own)
        rates[part] = yearly_damage(rows, motion, curve)
        rms[part] = np.sqrt(np.maximum((rows @ covariance * rows).sum(axis=1), 0))
    artefacts = _artefacts(model, nodes)
    left_out, at_edge = np.isin(nodes, artefacts), np.isin(nodes, _cells_at(model, artefacts))
    watched = [gauge.at for gauge in model.gauges if gauge.name in gauges]
    places = [
        Place(
            tuple(model.nodes[nodes[k]].tolist()),
            tuple((directions[k] * np.sign(directions[k, np.abs(directions[k]).argmax()])).tolist()),
            *(float(rms[k]), float(rates[k]), bool(at_edge[k])),
        )
        for k in _worst(model, nodes, np.lexsort([rms, rates])[::-1], left_out, watched)
    ]
    return DamageMap(curve, motion.seconds, nodes, rates, left_out, places)


def _worst(
    model: Model, nodes: Indices, order: Indices, left_out: Mask, gauges: Sequence[Point]
) -> list[int]:
    """The first in `order`, then the first that is far from it, and so on. A gauge watches the cells that it is in."""
    points, taken, found = model.nodes[nodes], left_out.copy(), list[int]()
    apart = _APART * np.linalg.norm(np.ptp(model.nodes, axis=0))
    watched = np.isin(nodes, _cells_at(model, KDTree(model.nodes).query(np.reshape(gauges, (-1, 3)))[1]))
    while len(found) < MOST_PLACES and not taken.all():
        worst = int(order[np.argmin(taken[order])])
        taken |= np.linalg.norm(points - points[worst], axis=1) <= apart
        found += [] if watched[worst] else [worst]
    return found
