"""A model's description, for a terminal."""

from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from vsense.model.description import (
    PATTERN_FLOOR,
    TRUSTED_ERROR,
    UNCALIBRATED,
    Report,
    ToneReport,
    TrustReport,
)
from vsense.model.record import CalibrationRecord
from vsense.model.types import Damping
from vsense_view.numbers import counted

_NORMAL_90 = 1.645  # standard deviations

_LISTED = 12
"""The most groups, frequencies or damping ratios that are printed."""


def text_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A table whose cells are never read as markup. Empty headings are not shown."""
    table = Table(*headings, box=box.SIMPLE_HEAD, show_header=any(headings), show_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    return table


def _point(point: Iterable[float]) -> str:
    return f"({', '.join(f'{round(part, 9) + 0:.5g}' for part in point)})"


def _tone_rows(tone: ToneReport, report: Report) -> Iterator[tuple[str, str]]:
    distances = [abs(hertz - tone.nearest_natural_frequency_hz) for hertz in report.natural_frequencies_hz]
    doubt = min(zip(distances, report.frequency_errors, strict=True), default=(0, 0))[1]
    is_near = tone.resonance_distance < max(0.05, _NORMAL_90 * doubt)
    caution = ": a small error in the model makes a large one in the load" * is_near
    yield (
        "nearest resonance",
        f"{tone.nearest_natural_frequency_hz:.5g} Hz, {tone.resonance_distance:.1%} away{caution}",
    )
    yield "load patterns", f"the sensors tell {tone.load_patterns} apart, at an error of {PATTERN_FLOOR:.0%}"
    for name, shares in tone.force_visibility.items():
        seen = ", ".join(f"{share:.0%} along {axis}" for axis, share in shares.items())
        yield f"load {name}", f"of a uniform load they see {seen}"


def _listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def _origin(assembler: str) -> str:
    if assembler in ("fenicsx", "scikit-fem"):
        return f"assembled with {assembler}"
    return f"solved by {assembler}" if assembler.startswith("CalculiX") else f"from the {assembler}"


def _damping(damping: Damping) -> str:
    parts = [f"{key} {value:g}" for key, value in vars(damping).items() if value and key != "ratios"]
    if len(set(damping.ratios)) == 1:
        parts.append(f"ratio {damping.ratios[0]:g} in every mode")
    elif ratios := [f"{ratio:g}" for ratio in damping.ratios]:
        parts.append(f"ratios {_listed(ratios)} from the lowest mode, then {ratios[-1]}")
    return ", ".join(parts) or "none"


def _frequencies(report: Report) -> str:
    hertz = report.natural_frequencies_hz
    if not hertz:
        return "none"
    text = ", ".join(f"{each:.5g}" for each in hertz[:_LISTED]) + " Hz"
    if len(hertz) > _LISTED:
        text += f", and {len(hertz) - _LISTED:,} more up to {hertz[-1]:.5g} Hz"
    return text


def fitted_values(record: CalibrationRecord) -> Iterator[str]:
    for name, value in record.parameters.items():
        low, high = value.interval
        yield (
            f"{name} is {value.ratio:.3g} times the stated value, and from {low:.3g} to {high:.3g} with a chance "
            f"of 90%. {value.caveat or ''}"
        ).strip()


def _calibration(report: Report) -> Iterator[tuple[str, str]]:
    if not (record := report.calibration):
        yield "calibration", f"none: the model is uncalibrated. {UNCALIBRATED}"
        return
    yield "calibration", f"at {record.date}, on {'; '.join(record.sources)}"
    yield from (("fitted", text) for text in fitted_values(record))
    seen = {mode.mode for mode in record.modes}
    if others := [error for mode, error in enumerate(report.frequency_errors) if mode not in seen]:
        yield (
            "modes not measured",
            f"{len(others)}, whose frequencies are uncertain by up to {max(others):.1%}",
        )


def _measured_table(record: CalibrationRecord) -> Table:
    def with_error(value: float | None, error: float, digits: int) -> str:
        return f"{value:.{digits}g} ± {value * error:.2g}" if value else "-"

    return text_table(
        ("mode", "was (Hz)", "measured (Hz)", "damping (%)", "scale", "MAC"),
        (
            (
                mode.mode + 1,
                f"{mode.before_hz:.5g}" if mode.before_hz else "-",
                with_error(mode.frequency_hz, mode.frequency_error, 5),
                with_error(mode.damping_ratio and 100 * mode.damping_ratio, mode.damping_error, 3),
                with_error(mode.scale, mode.scale_error, 3),
                "-" if mode.mac is None else f"{mode.mac:.3f}",
            )
            for mode in record.modes
        ),
    )


def _facts(report: Report) -> Iterator[tuple[str, object]]:
    yield "model", f"{report.name}, {_origin(report.assembler)}"
    dofs = f", {report.free_dofs:,} free DOFs" if report.free_dofs else ""
    yield "mesh", f"{counted(report.cells, 'cell')}, {counted(report.nodes, 'node')}{dofs}"
    yield "cells", ", ".join(f"{count:,} {kind}" for kind, count in report.cells_by_type.items())
    if reduction := report.reduction:
        band = reduction.max_frequency_hz
        within = sum(hertz <= band for hertz in report.natural_frequencies_hz)
        yield (
            "reduced to",
            f"{counted(reduction.modes, 'mode')} and {counted(reduction.static_shapes, 'static shape')}",
        )
        yield "valid up to", f"{band:g} Hz, with {counted(within, 'resonance')} in that band"
    yield "extent", f"{_point(report.bounds[0])} to {_point(report.bounds[1])} m"
    yield "mass", f"{report.mass_kg:.6g} kg" if report.mass_kg > 0 else "not known"
    mounts = "; mounts have their own loss factor" if report.has_mount_damping else ""
    yield "damping", _damping(report.damping) + mounts
    yield "rigid-body modes", report.rigid_body_modes
    yield "natural frequencies", _frequencies(report)
    yield from _calibration(report)
    yield "channels", len(report.channels)
    yield "groups", _listed(report.groups) or "none"
    if max(len(report.groups), len(report.natural_frequencies_hz), len(report.damping.ratios)) > _LISTED:
        yield "", "(--json gives the lists in full)"
    for note in report.notes:
        yield "note", note


def _trust_table(trust: TrustReport) -> Table:
    low, high = trust.examined_hz
    heading = f"within {TRUSTED_ERROR:.0%}, under {trust.force:.3g} N RMS in an octave"
    rows = [
        (
            name,
            ", ".join(f"{first:g} to {last:g} Hz" for first, last in bands)
            or f"nowhere from {low:g} to {high:.3g} Hz",
        )
        for name, bands in trust.gauges.items()
    ]
    return text_table(("gauge", heading), rows)


def render_report(report: Report) -> RenderableType:
    tables = [
        text_table(("", ""), _facts(report)),
        text_table(
            ("sensor", "at (m)", "from the body", "measures", "channels"),
            (
                (k, _point(s.at), f"{s.distance * 1e3:.2f} mm", s.quantity, ", ".join(s.axes))
                for k, s in report.sensors.items()
            ),
        ),
        text_table(
            ("load", "centroid (m)", "moments about", "basis", "parameters"),
            (
                (
                    name,
                    _point(load.centroid),
                    _point(load.about) if load.about != load.centroid else "the centroid",
                    load.basis,
                    f"{load.parameters:,}",
                )
                for name, load in report.loads.items()
            ),
        ),
        text_table(
            ("gauge", "at (m)", "quantity", "unit", "mesh error"),
            (
                (
                    name,
                    _point(g.at),
                    g.quantity,
                    g.unit,
                    f"{g.mesh_error:.1%}" if g.mesh_error else "unchecked",
                )
                for name, g in report.gauges.items()
            ),
        ),
    ]
    tables += [_measured_table(report.calibration)] if report.calibration else []
    tables += [
        text_table((f"at {tone.frequency_hz:g} Hz", ""), _tone_rows(tone, report)) for tone in report.tones
    ]
    tables += [_trust_table(report.trusted)] if report.trusted else []
    return Group(*(part for table in tables if table.rows for part in (table, "")))
