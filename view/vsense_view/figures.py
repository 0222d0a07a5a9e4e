"""What the study's plots share. Each is one HTML file that needs no internet."""

from pathlib import Path
from typing import Any

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.errors import import_extra
from vsense.files import atomic_write

Figure = dict[str, Any]
"""Plotly's `data` and `layout`."""

INK = "#1d2733"


def plotly(module: str) -> Any:
    return import_extra(f"plotly.{module}", "demo", "drawing")


def surface(nodes: Reals, triangles: Indices, **style: Any) -> dict[str, Any]:
    corners = dict(zip("xyz", nodes.T.astype(np.float32), strict=True))
    faces = dict(zip("ijk", triangles.T.astype(np.int32), strict=True))
    light = {
        "ambient": 0.75,
        "diffuse": 0.45,
        "specular": 0.05,
        "facenormalsepsilon": 0,
        "vertexnormalsepsilon": 0,
    }
    return {"type": "mesh3d", "flatshading": True, "lighting": light} | corners | faces | style


def proportions(nodes: Reals) -> dict[str, Any]:
    """Scene settings that keep the body's shape, with its longest side of length 1."""
    low, high = nodes.min(axis=0), nodes.max(axis=0)
    margin = 0.08 * (high - low).max()
    sides = (high - low + 2 * margin) / (high - low).max()
    ranges = {f"{axis}axis": {"range": [low[k] - margin, high[k] + margin]} for k, axis in enumerate("xyz")}
    return ranges | {"aspectmode": "manual", "aspectratio": dict(zip("xyz", sides.tolist(), strict=True))}


def write_figure(figure: Figure, path: Path) -> None:
    drawn = plotly("graph_objects").Figure(figure)
    drawn.update_layout(template="plotly_white", font={"color": INK, "family": "system-ui, sans-serif"})
    page = drawn.to_html(
        include_plotlyjs=True, default_height="97vh", config={"displaylogo": False, "showSendToCloud": False}
    )
    with atomic_write(path) as file:
        file.write(page.encode())
