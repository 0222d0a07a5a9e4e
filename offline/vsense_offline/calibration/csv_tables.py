"""Tables of modes and of frequency response functions, in CSV files."""

import math
import re
from collections.abc import Sequence

import numpy as np

from vsense.arrays import Reals
from vsense.model import Channel
from vsense.recordings.forces import Force
from vsense.recordings.mapping import Mapper
from vsense.recordings.table import Source, folded
from vsense_offline.calibration.frf_units import Curve, parse_ratio, responses_of
from vsense_offline.calibration.measured import (
    DAMPING_BIAS,
    FREQUENCY_BIAS,
    MAX_DAMPING,
    FoundMode,
    Responses,
    rounding_error,
)
from vsense_offline.calibration.sheet import Sheet

_DAMPING = re.compile(r"(damping(?:\.ratio)?|zeta|ζ|loss\.factor)(?:\.?(percent|pct|%))?")
_LABELS = re.compile(
    r"mode(?:\.(?:no|nr|number)\.?)?|no\.?|nr\.?|#|name|label|(?:comment|note|remark)s?|description|"
)
_PER_FORCE = re.compile(r"[^\s,;:\"]+\s*/\s*(?:k?N|lbf?)\b")
_PLAINLY_A_RATIO = 0.1  # a column that is just called `damping` may well be in percent


def read_modes(source: Source, mapper: Mapper, channels: Sequence[Channel]) -> list[FoundMode]:
    sheet = Sheet(source, f"frequency_hz,damping_ratio,{channels[0].name}")
    names = [folded(name) for name in sheet.names]
    hertz, count = sheet.frequencies_hz(), len(sheet.lines)
    sheet.require(hertz > 0, sheet.frequency, "is not above 0. Leave out rigid-body modes")
    damped = [k for k, name in enumerate(names) if _DAMPING.fullmatch(name)]
    numbered = [k for k, name in enumerate(names) if name == "model.mode"]
    if len(damped) > 1 or len(numbered) > 1:
        raise source.error("has two columns of damping, or of model_mode. Keep one.")
    ratios, roundings = _damping(sheet, damped[0]) if damped else np.zeros((2, count))
    stated = sheet.numbers(numbered[0]) if numbered else np.full(count, np.nan)
    if numbered:
        sheet.require(np.isnan(stated) | (stated == np.round(stated)), numbered[0], "is no mode's number")
    known = [*damped, *numbered, *(k for k, name in enumerate(names) if _LABELS.fullmatch(name))]
    columns = sheet.channel_columns(mapper, channels, known, as_pairs=False)
    if len({column.unit for column in columns if channels[column.channel].quantity != "strain"}) > 1:
        raise source.error("has its shapes in different units. Give all channels in one, or in none.")
    shapes = np.full((count, len(channels)), np.nan, complex)
    for column in columns:
        shapes[:, column.channel] = column.values
    return [
        FoundMode(
            float(hertz[row]),
            math.hypot(FREQUENCY_BIAS, rounding_error(cell)),
            float(ratios[row]) or None,
            math.hypot(DAMPING_BIAS, roundings[row]) if ratios[row] else 0.0,
            shapes[row] if np.nan_to_num(shapes[row]).any() else None,
            stated=None if np.isnan(stated[row]) else int(stated[row]) - 1,
        )
        for row, cell in enumerate(sheet.cells(sheet.frequency))
    ]


def _damping(sheet: Sheet, column: int) -> tuple[Reals, Reals]:
    """Each row's damping ratio, and its rounding error. Both are 0 where there is none."""
    named, cells = _DAMPING.fullmatch(folded(sheet.names[column])), sheet.cells(column)
    assert named
    unit = sheet.units[column].lower()
    if unit not in ("", "-", "1", "ratio", "%", "percent"):
        raise sheet.source.error(f"has its damping in {unit[:40]}. Give a ratio, or add [%] to its header.")
    is_percent = np.array([bool(named[2]) or unit in ("%", "percent") or c.endswith("%") for c in cells])
    plain = [cell.removesuffix("%").strip() for cell in cells]
    values = np.nan_to_num(sheet.numbers(column, plain))
    ratios = values * np.where(is_percent, 0.01, 1) / (2 if named[1] == "loss.factor" else 1)
    sheet.require(ratios >= 0, column, "is negative")
    most = np.where(is_percent | (named[1] != "damping"), MAX_DAMPING, _PLAINLY_A_RATIO)
    sheet.require(
        ratios < most,
        column,
        "is too large for a damping ratio. If it is in percent, add [%] to the header; if not, call the column "
        f"`damping_ratio`, which may reach {MAX_DAMPING:g}",
    )
    return ratios, np.array([rounding_error(c) if v else 0.0 for c, v in zip(plain, values, strict=True)])


def read_responses(source: Source, mapper: Mapper, channels: Sequence[Channel], force: Force) -> Responses:
    example = f"frequency_hz,{channels[0].name}_real,{channels[0].name}_imag"
    sheet = Sheet(source, example)
    hertz, curves = sheet.frequencies_hz(), []
    sheet.require(hertz >= 0, sheet.frequency, "is negative")
    first = np.unique(hertz, return_index=True)[1]
    sheet.require(
        np.isin(np.arange(len(hertz)), first), sheet.frequency, "comes twice. Give each test its own file"
    )
    for column in sheet.channel_columns(mapper, channels, (), as_pairs=True):
        channel = channels[column.channel]
        for line, text in sheet.titles if not column.unit else ():
            if mention := _PER_FORCE.search(text):
                raise source.error(
                    f"mentions {mention[0][:40]}, and the columns of {channel.name} state no unit. Add it to "
                    f"their names, as in `{channel.name}_real [g/N]`.",
                    line,
                )
        quantity, factor = (
            parse_ratio(source, column.unit, channel) if column.unit else (channel.quantity, 1.0)
        )
        curves.append(Curve(column.channel, quantity, hertz, factor * column.values))
    if not curves:
        raise source.error(f"has no column of a channel. It should be a table like `{example}`.")
    return responses_of(source, curves, channels, force)
