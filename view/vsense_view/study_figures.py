"""The study's figures."""

from typing import Any

import numpy as np

from vsense.arrays import Numbers, cycle_peak
from vsense.model import Model
from vsense_view.figures import Figure, proportions, surface

_METHODS = {
    "pdeco": ("PDE-CO", "#1565c0", "solid"),
    "modal": ("Mode-based", "#d1495b", "solid"),
    "rom": ("ROM", "#e9a319", "dot"),
}
_EYES = {"plate": (0.8, -0.95, 0.9), "pipe": (1.2, 1.4, 0.65), "vessel": (-1.45, -0.25, 0.25)}


def _label(text: str, x: float, y: float) -> dict[str, Any]:
    place = {"x": x, "y": y, "xref": "paper", "yref": "paper", "xanchor": "center", "yanchor": "bottom"}
    return place | {"text": text, "showarrow": False, "font": {"size": 15}}


def six_panels(case: str, model: Model, fields: dict[str, tuple[Numbers, Numbers]]) -> Figure:
    """Displacement above and nodal force below. Displacements share one scale; each force has its own."""
    triangles = model.triangles
    if case == "vessel":  # cut open, since the load is inside
        triangles = triangles[model.nodes[triangles, 0].mean(axis=1) > 0]
    reference = next(iter(fields.values()))
    data, labels = [], []
    layout: dict[str, Any] = {}
    for row, (what, unit) in enumerate((("displacement", "m"), ("nodal force", "N"))):
        for column, (name, pair) in enumerate(fields.items()):
            index = 3 * row + column
            scene, left, top = f"scene{index + 1 if index else ''}", column / 3, 0.97 - row / 2
            sizes = cycle_peak(pair[row])
            bar = {
                "x": left + 0.27,
                "y": top - 0.23,
                "len": 0.36,
                "thickness": 10,
                "title": {"text": unit},
                "exponentformat": "e",
            }
            scale = {
                "cmin": 0,
                "cmax": float((sizes if row else cycle_peak(reference[0])).max()),
                "colorbar": bar,
            }
            data.append(
                surface(model.nodes, triangles, intensity=sizes, scene=scene, colorscale="Viridis", **scale)
            )
            layout[scene] = proportions(model.nodes) | {
                "domain": {"x": [left, left + 0.27], "y": [top - 0.46, top]},
                "camera": {"eye": dict(zip("xyz", _EYES[case], strict=True))},
            }
            for axis in "xyz":
                layout[scene][f"{axis}axis"]["visible"] = False
            error = np.linalg.norm(pair[row] - reference[row]) / np.linalg.norm(reference[row])
            labels.append(
                _label(
                    f"({'abcdef'[index]}) {name} {what}{f', error {100 * error:.3g}%' if column else ''}",
                    left + 0.15,
                    top - 0.01,
                )
            )
    title = {"text": f"The {case} without noise"}
    return {
        "data": data,
        "layout": layout
        | {"annotations": labels, "title": title, "margin": {"l": 10, "r": 10, "b": 10, "t": 70}},
    }


def noise_sweeps(sweeps: dict[str, dict[str, Any]]) -> Figure:
    """For each case, the medians against the noise level, with bars between the quartiles."""
    data, labels, layout = [], [], {}
    kinds = (
        ("unmeasured_displacement", "displacement error away from sensors (%)"),
        ("force", "nodal force error (%)"),
    )
    for column, (case, sweep) in enumerate(sweeps.items()):
        labels.append(_label(case, (column + 0.5) / len(sweeps), 1))
        for row, (kind, title) in enumerate(kinds):
            suffix = row * len(sweeps) + column + 1 if row or column else ""
            for method, levels in sweep.items():
                name, colour, dash = _METHODS[method]
                low, middle, high = (
                    np.array([level[kind][key] for level in levels]) for key in ("q1", "median", "q3")
                )
                data.append(
                    {
                        "x": [level["noise"] for level in levels],
                        "y": middle,
                        "error_y": {"array": high - middle, "arrayminus": middle - low, "thickness": 1},
                        "line": {"color": colour, "dash": dash},
                        "name": name,
                        "legendgroup": name,
                        "showlegend": not suffix,
                        "xaxis": f"x{suffix}",
                        "yaxis": f"y{suffix}",
                    }
                )
            layout[f"xaxis{suffix}"] = {"title": {"text": "noise (%)" if row else ""}, "dtick": 1}
            layout[f"yaxis{suffix}"] = {
                "title": {"text": "" if column else title},
                "type": "log",
                "exponentformat": "power",
                "minorloglabels": "complete",
            }
    grid = {"rows": 2, "columns": len(sweeps), "pattern": "independent", "ygap": 0.15}
    return {
        "data": data,
        "layout": layout
        | {
            "grid": grid,
            "annotations": labels,
            "title": {"text": "Errors under noise: medians and quartiles"},
        },
    }
