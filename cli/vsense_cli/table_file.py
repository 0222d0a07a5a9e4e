"""The estimates of tones as a CSV table."""

import cmath
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from vsense.errors import InputError
from vsense.files import atomic_write, reading
from vsense.model import Channel, Model
from vsense.recordings.spreadsheet import csv_line
from vsense.results import Tone
from vsense.settings.estimation import PipelineSettings

if TYPE_CHECKING:
    from vsense.tones.analysis import Result

Writer = Callable[["Result"], None]

_WINDOW_COLUMNS = ("start", "seconds", "status", "flags", "excluded")
_ENDS = ("low", "high")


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
