"""Estimates as a CSV table, and fields as VTU files for ParaView."""

import cmath
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vsense.arrays import Reals, cycle_peak
from vsense.errors import InputError
from vsense.files import atomic_write, reading
from vsense.model import Channel, Model
from vsense.recordings.spreadsheet import csv_line
from vsense.results import Field, Tone
from vsense.settings.estimation import PipelineSettings
from vsense.timestamps import SECOND

if TYPE_CHECKING:
    from vsense.tones.analysis import Result

Writer = Callable[["Result"], None]

_WINDOW_COLUMNS = ("start", "seconds", "status", "flags", "excluded")
_ENDS = ("low", "high")
_INDEX = "fields.pvd"
_FIELD_FILE = re.compile(r"field_\d{6,}_\d+\.vtu")


def _tone_columns(model: Model) -> list[str]:
    columns = ["frequency_hz", "misfit", "max_displacement [m]"]
    for region in model.regions:
        for quantity, unit in (("force", "N"), ("moment", "N m")):
            for axis in "xyz":
                columns += [f"{region.name}.{quantity}_{axis}{end}" for end in (f" [{unit}]", ".phase [rad]")]
        columns += [f"{region.name}.centre_{axis} [m]" for axis in "xyz"]
        columns += [f"{region.name}.force_{axis}.{end} [N]" for axis in "xyz" for end in _ENDS]
    for gauge in model.gauges:
        columns += [f"{gauge.name}.amplitude [{gauge.unit}]", f"{gauge.name}.phase [rad]"]
        columns += [f"{gauge.name}.{end} [{gauge.unit}]" for end in _ENDS]
    for region in model.regions:
        columns += [f"{region.name}.moment_{axis}.{end} [N m]" for axis in "xyz" for end in _ENDS]
    return columns


def _tone_cells(model: Model, tone: Tone) -> list[float | None]:
    cells: list[float | None] = [tone.frequency_hz, tone.misfit, tone.max_displacement]
    for load in (tone.loads[region.name] for region in model.regions):
        cells += [part for value in (*load.force, *load.moment) for part in cmath.polar(value)]
        cells += load.centre
        cells += [end for interval in load.force_interval or [(None, None)] * 3 for end in interval]
    for gauge in model.gauges:
        read = tone.gauges[gauge.name]
        cells += [read.amplitude, None if gauge.size > 1 else cmath.phase(read.value)]
        cells += read.interval or (None, None)
    for load in (tone.loads[region.name] for region in model.regions):
        cells += [end for interval in load.moment_interval or [(None, None)] * 3 for end in interval]
    return cells


def _check_columns(checks: Sequence[Channel]) -> list[str]:
    columns = []
    for channel in checks:
        for side in ("measured", "predicted"):
            columns += [f"{channel.name}.{side}{end}" for end in (f" [{channel.unit}]", ".phase [rad]")]
        columns.append(f"{channel.name}.error")
    return columns


def _check_cells(checks: Sequence[Channel], tone: Tone) -> list[float | None]:
    cells: list[float | None] = []
    for check in (tone.checks.get(channel.name) for channel in checks):
        cells += (
            [*cmath.polar(check.measured), *cmath.polar(check.predicted), check.error]
            if check
            else [None] * 5
        )
    return cells


@contextmanager
def table_writer(path: Path, model: Model, settings: PipelineSettings | None = None) -> Iterator[Writer]:
    """A row for each window and tone. It replaces only an earlier table, and only once it is complete.

    The check channels of the `settings` get columns too.
    """
    checks = [channel for channel in model.channels if settings and settings.is_check(channel.sensor)]
    if path.exists():
        with reading(path):
            if not path.is_file() or not _is_table(path):
                raise InputError(
                    f"{path}: exists and is no table of estimates, so it is left alone. Choose another name."
                )
    with atomic_write(path) as file:
        columns = _tone_columns(model) + _check_columns(checks)
        file.write(csv_line([*_WINDOW_COLUMNS, *columns, "other_share"], "\r\n"))

        def write(result: "Result") -> None:
            estimate = result.estimate
            excluded = " ".join(f"{name}:{why}" for name, why in estimate.excluded.items())
            window = (estimate.start, estimate.seconds, estimate.status, " ".join(estimate.flags), excluded)
            rows = [_tone_cells(model, tone) + _check_cells(checks, tone) for tone in estimate.tones]
            for cells in rows or [[None] * len(columns)]:
                file.write(csv_line([*window, *cells, estimate.other_share], "\r\n"))

        yield write


def _is_table(path: Path) -> bool:
    opening = ",".join(_WINDOW_COLUMNS).encode()
    with path.open("rb") as file:
        return file.read(len(opening)) in (opening, b"")


@contextmanager
def field_writer(folder: Path, model: Model) -> Iterator[Writer]:
    """A file for each window and tone, and an index whose times are seconds since the first window."""
    if folder.exists():
        with reading(folder):
            if any(path.name == _INDEX or _FIELD_FILE.fullmatch(path.name) for path in folder.iterdir()):
                raise InputError(f"{folder}: already holds fields. Remove them, or choose another folder.")
    with atomic_write(folder / _INDEX) as index:
        index.write(b'<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n<Collection>\n')
        count, first_ns = 0, 0

        def write(result: "Result") -> None:
            nonlocal count, first_ns
            first_ns = first_ns if count else result.estimate.start_ns
            seconds = (result.estimate.start_ns - first_ns) / SECOND
            for part, field in enumerate(result.fields()):
                name = f"field_{count:06d}_{part}.vtu"
                _write_field(folder / name, model, field)
                index.write(f'<DataSet timestep="{seconds}" part="{part}" file="{name}"/>\n'.encode())
            count += 1

        yield write
        index.write(b"</Collection>\n</VTKFile>\n")


def _write_field(path: Path, model: Model, field: Field) -> None:
    data = {"frequency_hz": np.full(len(model.nodes), field.frequency_hz)}
    for name, values in (("displacement", field.displacement), ("force", field.force)):
        data |= {f"{name}_real": values.real, f"{name}_imag": values.imag, f"{name}_peak": cycle_peak(values)}
    write_vtu(path, model, data)


def write_vtu(path: Path, model: Model, data: dict[str, Reals]) -> None:
    """The mesh, with arrays over its nodes."""
    import meshio

    # meshio cannot write quadratic wedges, so they go without their middle nodes.
    cells = [("wedge", c[:, :6]) if kind == "wedge15" else (kind, c) for kind, c in model.cell_blocks.items()]
    try:
        meshio.Mesh(model.nodes, cells, data).write(path, "vtu")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error
