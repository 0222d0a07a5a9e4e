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


def _methods(by_method: dict[str, Any]) -> Rows:
    for method, errors in by_method.items():
        flags = ", ".join(f"{flag} {share:.0f}%" for flag, share in errors["flags"].items())
        yield method, _spread(errors["unmeasured_displacement"]), _spread(errors["force"]), flags


def _families(families: dict[str, Any]) -> Rows:
    for family, by_method in families.items():
        for method, row in by_method.items():
            kinds = ("displacement", "force", "net_force", "coverage", "gauge_coverage", "force_coverage")
            yield family, method, *(f"{row[kind]:.3g}" if kind in row else "" for kind in kinds)


def _layouts(errors: dict[str, float]) -> Rows:
    yield tuple(
        f"{errors[kind]:.3g}" for kind in ("placed", "predicted", "case", "random_median", "random_best")
    )


def _waveforms(levels: Any) -> Rows:
    for level in levels:
        yield f"{level['noise']:g}", f"{level['broadband']:.3g}", f"{level['modal']:.3g}", level["modes"]


def _faults(by_analysis: dict[str, Any]) -> Rows:
    shares = (("missed", "revealable"), ("wrong", "faults"), ("flagged", "healthy"))
    for analysis, n in by_analysis.items():
        yield analysis, *(f"{100 * n[k] / max(n[of], 1):.2g} ({n[k]}/{n[of]})" for k, of in shares)


_FAMILY_HEADINGS = (
    "load",
    "method",
    "displ.",
    "force",
    "net",
    "coverage",
    "gauges",
    "forces",
)
_TABLES = {
    "bayes": ("at 3% noise, by evidence", ("method", "displacement", "force", "flags"), _methods),
    "families": ("other shapes of load, medians", _FAMILY_HEADINGS, _families),
    "families_with_model_error": (
        "the same from a finer mesh, with gain errors",
        _FAMILY_HEADINGS,
        _families,
    ),
    "placement": (
        "gauge error by layout",
        ("placed", "predicted", "the case's", "random median", "random best"),
        _layouts,
    ),
    "broadband": (
        "stress waveforms under a random load",
        ("noise (m/s²)", "broadband", "modal expansion", "its best number of modes"),
        _waveforms,
    ),
    "faults": (
        "random faults whose estimate is ok and over 5% wrong, and false alarms",
        ("analysis", "of those that show", "of all faults", "false alarms"),
        _faults,
    ),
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
