"""The study's results, for a terminal."""

from collections.abc import Iterator
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from vsense_view.report import text_table

Rows = Iterator[tuple[object, ...]]


def _exact(row: dict[str, Any]) -> Rows:
    for method in ("pdeco", "pdeco-lbfgs", "modal"):
        if entry := row.get(method):
            errors = (f"{entry['errors'][kind]:.4g}" for kind in ("displacement", "force"))
            yield (
                method,
                *errors,
                f"{entry['seconds']:.3g}",
                entry.get("iterations", ""),
                entry.get("termination", ""),
            )


def _spread(errors: dict[str, float]) -> str:
    return f"{errors['median']:.3g} ({errors['q1']:.3g} to {errors['q3']:.3g})"


def _noisy(sweep: dict[str, Any]) -> Rows:
    for method, levels in sweep.items():
        for level in levels:
            yield (
                method,
                f"{level['noise']:g}",
                _spread(level["unmeasured_displacement"]),
                _spread(level["force"]),
            )


def _ambiguous(differences: dict[str, float]) -> Rows:
    yield tuple(f"{differences[kind]:.3g}" for kind in ("force", "sensors", "displacement", "strain"))


_TABLES = {
    "table": (
        "without noise",
        ("method", "displacement", "force", "seconds", "iterations", "termination"),
        _exact,
    ),
    "noise": ("under noise, median (quartiles)", ("method", "noise", "displacement", "force"), _noisy),
    "ambiguity": (
        "two loads that look alike, and how they differ",
        ("force", "sensors", "displacement", "strain"),
        _ambiguous,
    ),
}


def render_study(results: dict[str, dict[str, Any]]) -> RenderableType:
    parts: list[RenderableType] = ["Errors are in per cent.", ""]
    for case, by_part in results.items():
        for part, result in by_part.items():
            title, headings, rows = _TABLES[part]
            parts += [Text(f"{case}: {title}", style="bold"), text_table(headings, rows(result)), ""]
    return Group(*parts)
