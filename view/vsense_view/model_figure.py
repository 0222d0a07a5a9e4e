"""`inspect --plot`: the mesh with everything that the structure file put on it, and its first modes."""

from typing import Any

import numpy as np

from vsense.arrays import Reals
from vsense.model import Model
from vsense.model.modes import lowest_modes
from vsense_view.figures import Figure, as_text, proportions, surface

_MODES = 6
_MAX_MARKERS = 1500
_LOAD_COLOURS = ("#e4572e", "#a23bb5", "#c99700", "#00897b")
_AXIS_COLOURS = ("#d62728", "#2ca02c", "#1f5fd6")
_TET_EDGES = [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]
_HEX_EDGES = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)]


def _scatter(name: str, points: Reals, mode: str, **style: Any) -> dict[str, Any]:
    place = dict(zip("xyz", points.T.astype(np.float32), strict=True))
    return {"type": "scatter3d", "mode": mode, "name": as_text(name), "legendgroup": name} | place | style


def _segments(starts: Reals, ends: Reals) -> Reals:
    return np.stack([starts, ends, np.full(starts.shape, np.nan)], axis=1).reshape(-1, 3)


def _cell_edges(model: Model) -> Reals:
    """Those on the surface, through their middle nodes."""
    corners, edges = (4, _TET_EDGES) if model.cell_type.startswith("tetra") else (8, _HEX_EDGES)
    if model.cells.shape[1] > corners:
        edges = [(end, corners + k) for k, edge in enumerate(edges) for end in edge]
    pairs = np.sort(model.cells[:, edges].reshape(-1, 2), axis=1).astype(np.int64)
    drawn = np.sort(model.triangles[:, [(0, 1), (1, 2), (2, 0)]].reshape(-1, 2), axis=1).astype(np.int64)
    shared = np.intersect1d(pairs @ [len(model.nodes), 1], drawn @ [len(model.nodes), 1])
    return _segments(*(model.nodes[ends] for ends in np.divmod(shared, len(model.nodes))))


def _layout_traces(model: Model, scale: float, size: float) -> list[dict[str, Any]]:
    def thinned(points: Reals) -> Reals:
        return np.asarray(scale * np.random.default_rng(0).permutation(points)[:_MAX_MARKERS])

    body = surface(
        scale * model.nodes,
        model.triangles,
        color="#c9d3de",
        opacity=0.45,
        hoverinfo="x+y+z",
        name="body",
        showlegend=True,
    )
    traces = [
        body,
        _scatter(
            "cells",
            scale * _cell_edges(model),
            "lines",
            line={"color": "#9aa8b8", "width": 1},
            hoverinfo="skip",
        ),
    ]
    if len(model.supported):
        traces.append(
            _scatter(
                "supports",
                thinned(model.nodes[model.supported]),
                "markers",
                marker={"size": 3, "color": "#1d2733", "symbol": "square"},
            )
        )
    for index, region in enumerate(model.regions):
        marker = {
            "size": 2.5 if len(region.points) > 20 else 6,
            "color": _LOAD_COLOURS[index % len(_LOAD_COLOURS)],
        }
        traces.append(_scatter(f"load {region.name}", thinned(region.points), "markers", marker=marker))
    sensors = {channel.sensor: channel.at for channel in model.channels}
    groups = (
        ("sensors", sensors, "#0a7d4f", "circle"),
        ("gauges", {g.name: g.at for g in model.gauges}, "#1565c0", "diamond"),
    )
    for name, things, colour, symbol in groups:
        if things:
            style = {
                "marker": {"size": 4, "color": colour, "symbol": symbol},
                "textfont": {"color": colour},
                "text": list(map(as_text, things)),
            }
            traces.append(_scatter(name, scale * np.array(list(things.values())), "markers+text", **style))
    for index, axis in enumerate(dict.fromkeys(channel.axis for channel in model.channels)):
        starts, ways = (
            np.array([getattr(c, key) for c in model.channels if c.axis == axis])
            for key in ("at", "direction")
        )
        line = {
            "color": _AXIS_COLOURS[("xyz".index(axis) if axis in tuple("xyz") else index) % 3],
            "width": 5,
        }
        traces.append(
            _scatter(
                f"sensor axis {axis}",
                scale * _segments(starts, starts + 0.06 * size * ways),
                "lines",
                line=line,
                hoverinfo="name",
            )
        )
    return traces


def model_figure(model: Model, metres_per_unit: float) -> Figure:
    """In the structure file's own unit, so that coordinates can be compared with it."""
    scale, size = 1 / metres_per_unit, float(np.ptp(model.nodes, axis=0).max())
    traces = _layout_traces(model, scale, size)
    views = {"Layout": list(range(len(traces)))}
    modes = lowest_modes(model.stiffness, model.mass, model.rigid_modes + _MODES)
    shown, triangles = np.unique(model.triangles, return_inverse=True)
    for number, (hertz, shape) in enumerate(
        list(zip(modes.frequencies_hz, modes.shapes.T, strict=True))[model.rigid_modes :], 1
    ):
        motion = model.on_all_dofs(shape).reshape(-1, 3)[shown]
        sizes = np.linalg.norm(motion, axis=1)
        moved = scale * (model.nodes[shown] + 0.075 * size * motion / sizes.max())
        views[f"Mode {number}: {hertz:.4g} Hz"] = [1, len(traces)]
        style = {
            "intensity": sizes.astype(np.float32),
            "colorscale": "Viridis",
            "showscale": False,
            "visible": False,
            "hoverinfo": "skip",
        }
        traces.append(surface(moved, triangles.reshape(-1, 3), **style))
    buttons = [
        {
            "label": label,
            "method": "restyle",
            "args": [{"visible": [k in members for k in range(len(traces))]}],
        }
        for label, members in views.items()
    ]
    scene: dict[str, Any] = proportions(scale * model.nodes)
    scene["camera"] = {"eye": {"x": 1.0, "y": -1.35, "z": 0.8}}
    for axis in "xyz":
        scene[f"{axis}axis"]["title"] = {"text": f"{axis} ({model.length_unit})"}
    menu = {"type": "buttons", "buttons": buttons, "x": 0, "xanchor": "left", "y": 0.98}
    title = {
        "text": as_text(f"{model.name}: {len(model.free):,} free DOFs, {model.mass_kg:,.5g} kg"),
        "x": 0.01,
    }
    return {
        "data": traces,
        "layout": {
            "scene": scene,
            "updatemenus": [menu],
            "title": title,
            "legend": {"itemsizing": "constant"},
            "margin": {"l": 10, "r": 10, "b": 10, "t": 50},
        },
    }
