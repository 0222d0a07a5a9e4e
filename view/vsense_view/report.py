"""A model's description, for a terminal."""

from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from vsense.model.description import PATTERN_FLOOR, Report, ToneReport


def text_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A table whose cells are never read as markup. Empty headings are not shown."""
    table = Table(*headings, box=box.SIMPLE_HEAD, show_header=any(headings), show_edge=False)
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    return table


def _point(point: Iterable[float]) -> str:
    return f"({', '.join(f'{round(part, 9) + 0:.5g}' for part in point)})"


def _tone_rows(tone: ToneReport) -> Iterator[tuple[str, str]]:
    caution = (
        ": a small error in the model makes a large one in the load" if tone.resonance_distance < 0.05 else ""
    )
    yield (
        "nearest resonance",
        f"{tone.nearest_natural_frequency_hz:.5g} Hz, {tone.resonance_distance:.1%} away{caution}",
    )
    yield "load patterns", f"the sensors tell {tone.load_patterns} apart, at an error of {PATTERN_FLOOR:.0%}"
    for name, shares in tone.force_visibility.items():
        seen = ", ".join(f"{share:.0%} along {axis}" for axis, share in shares.items())
        yield f"load {name}", f"of a uniform load they see {seen}"


def render_report(report: Report) -> RenderableType:
    damping = ", ".join(f"{key} {value:g}" for key, value in vars(report.damping).items() if value)
    facts = {
        "model": f"{report.name}, assembled with {report.assembler}",
        "mesh": f"{report.cells:,} cells ({report.cell_type}), {report.nodes:,} nodes, {report.free_dofs:,} free DOFs",
        "extent": f"{_point(report.bounds[0])} to {_point(report.bounds[1])} m",
        "mass": f"{report.mass_kg:.6g} kg",
        "damping": damping or "none",
        "rigid-body modes": report.rigid_body_modes,
        "natural frequencies": ", ".join(f"{hertz:.5g}" for hertz in report.natural_frequencies_hz) + " Hz",
        "channels": len(report.channels),
        "groups": ", ".join(report.groups) or "none",
    }
    tables = [
        text_table(("", ""), facts.items()),
        text_table(
            ("sensor", "at (m)", "from the body", "channels"),
            (
                (k, _point(s.at), f"{s.distance * 1e3:.2f} mm", ", ".join(s.axes))
                for k, s in report.sensors.items()
            ),
        ),
        text_table(
            ("load", "centroid (m)", "basis", "parameters"),
            (
                (name, _point(load.centroid), load.basis, f"{load.parameters:,}")
                for name, load in report.loads.items()
            ),
        ),
        text_table(
            ("gauge", "at (m)", "quantity", "unit"),
            ((name, _point(gauge.at), gauge.quantity, gauge.unit) for name, gauge in report.gauges.items()),
        ),
    ]
    tables += [text_table((f"at {tone.frequency_hz:g} Hz", ""), _tone_rows(tone)) for tone in report.tones]
    return Group(*(part for table in tables if table.rows for part in (table, "")))
