"""What the plot shows. Lengths are in the structure file's own unit, so that they can be compared with it."""

import zlib
from collections.abc import Iterator
from typing import Literal

import numpy as np
from msgspec import Struct
from scipy.spatial import KDTree

from vsense.arrays import Indices, Numbers, Reals
from vsense.messages.mesh import Mesh
from vsense.model import Model
from vsense.model.modes import modes_of
from vsense.model.probes import Point
from vsense.settings.units import LENGTH
from vsense_view.edges import cell_edges, outline
from vsense_view.numbers import counted

_LEAST_MODES = 6
_MAX_MARKERS = 1500
_MAX_BURIED = 200  # nodes, for a group that is wholly inside a solid
_STEPS = 4095  # of a mode's largest motion: finer than a screen can show
_STILL = 1e-6  # of the largest motion in any mode; below it, a mode's translations are round-off

Kind = Literal["supports", "attached", "load", "sensors", "gauges"]


class Markers(Struct):
    kind: Kind
    name: str
    at: bytes  # float32, in threes, from the centre
    nearest: bytes  # uint32: the node that each moves with
    labels: list[str]
    axes: list[list[tuple[str, Point]]]  # each sensor's channels, with their directions


class Group(Struct):
    name: str
    size: int  # its nodes, drawn or not
    members: bytes  # a bit for each drawn node


class Mode(Struct):
    label: str
    above_band: bool
    motion: bytes  # int16, in threes, at any scale


class Contents(Struct):
    """Arrays are little-endian and compressed with zlib. Nodes are numbered among those that are drawn."""

    name: str
    summary: list[str]
    notes: tuple[str, ...]
    unit: str
    up: Point
    centre: Point
    nodes: bytes  # float32, in threes, from the centre: a plant's coordinates can be large
    cells: dict[str, bytes]  # uint32: triangles, lines, points, edges and outline
    markers: list[Markers]
    groups: list[Group]
    modes: list[Mode]


def _packed(values: Numbers, dtype: str) -> bytes:
    return zlib.compress(values.astype(dtype).tobytes())


def _thinned(rows: Numbers, most: int) -> Numbers:
    return rows if len(rows) <= most else np.random.default_rng(0).permutation(rows)[:most]


def _markers(model: Model, drawn: Indices, centre: Reals) -> list[Markers]:
    tree = KDTree(model.nodes[drawn])

    def markers(kind: Kind, name: str, at: Reals) -> Markers:
        places = _packed((at - centre) / LENGTH[model.length_unit], "<f4")
        return Markers(kind, name, places, _packed(tree.query(at)[1], "<u4"), [], [])

    found = [markers("load", f"load {r.name}", _thinned(r.points, _MAX_MARKERS)) for r in model.regions]
    if len(model.supported):
        found.insert(0, markers("supports", "supports", model.nodes[_thinned(model.supported, _MAX_MARKERS)]))
    if len(model.attached):
        found.append(
            markers("attached", "attached to bodies", model.nodes[_thinned(model.attached, _MAX_MARKERS)])
        )
    if sensors := {channel.sensor: channel.at for channel in model.channels}:
        found.append(markers("sensors", "sensors", np.array(list(sensors.values()))))
        found[-1].labels = list(sensors)
        found[-1].axes = [[(c.axis, c.direction) for c in model.channels if c.sensor == s] for s in sensors]
    if model.gauges:
        found.append(markers("gauges", "gauges", np.array([gauge.at for gauge in model.gauges])))
        found[-1].labels = [gauge.name for gauge in model.gauges]
    return found


def _modes(model: Model, drawn: Indices) -> Iterator[Mode]:
    """All in a reduced model's band, and at least the lowest few."""
    band = model.reduction.max_frequency_hz if model.reduction else 0
    count = max(_LEAST_MODES, int((model.natural_frequencies_hz <= band).sum()))
    modes = modes_of(model, model.rigid_modes + count)
    motions = model.on_all_dofs(modes.shapes).reshape(len(model.nodes), 3, -1)[drawn]
    peaks = np.abs(motions).max(axis=(0, 1))
    for k in range(model.rigid_modes, len(peaks)):
        hertz = modes.frequencies_hz[k]
        label = f"Mode {k + 1 - model.rigid_modes}: {hertz:{'.4g' if hertz < 9999 else ',.0f'}} Hz"
        scale = _STEPS / peaks[k] if peaks[k] > _STILL * peaks.max() else 0
        yield Mode(label, bool(0 < band < hertz), _packed(np.rint(scale * motions[..., k]), "<i2"))


def _summary(model: Model) -> list[str]:
    parts = [counted(sum(map(len, model.cell_blocks.values())), "cell"), model.size_text]
    if model.reduction:
        parts.append(f"valid up to {model.reduction.max_frequency_hz:g} Hz")
    if model.mass_kg > 0:
        parts.append(f"{model.mass_kg:{'.5g' if model.mass_kg < 1000 else ',.0f'}} kg")
    return parts


def contents_of(model: Model) -> Contents:
    mesh, unit = Mesh.of(model.name, model), LENGTH[model.length_unit]
    outer = mesh.drawn_nodes
    buried = [_thinned(own, _MAX_BURIED) for own in model.groups.values() if not np.isin(own, outer).any()]
    drawn = np.unique(np.concatenate([outer, *buried])).astype(int)
    centre = (model.nodes.min(axis=0) + model.nodes.max(axis=0)) / 2
    cells = {
        "triangles": mesh.triangles,
        "lines": mesh.lines,
        "points": mesh.points,
        "edges": cell_edges(model),
        "outline": outline(model),
    }
    return Contents(
        name=model.name,
        summary=_summary(model),
        notes=model.notes,
        unit=model.length_unit,
        up=model.up or (0, 0, 1),
        centre=tuple((centre / unit).tolist()),
        nodes=_packed((model.nodes[drawn] - centre) / unit, "<f4"),
        cells={name: _packed(np.searchsorted(drawn, nodes), "<u4") for name, nodes in cells.items()},
        markers=_markers(model, drawn, centre),
        groups=[
            Group(name, len(own), _packed(np.packbits(np.isin(drawn, own), bitorder="little"), "u1"))
            for name, own in model.groups.items()
        ],
        modes=list(_modes(model, drawn)),
    )
