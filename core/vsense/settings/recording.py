"""How a structure's recordings are read."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from vsense.errors import InputError
from vsense.settings.schema import Settings
from vsense.settings.sensors import TimeUnit
from vsense.settings.units import Force, Hertz
from vsense.timestamps import parse_time


def parse_zone(name: str) -> tzinfo:
    """From `UTC`, an offset such as `+01:00`, or a name such as `Europe/Oslo`."""
    if name.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if offset := re.fullmatch(r"(?:UTC|GMT)?([-+])([01]\d):?([0-5]\d)?", name, re.IGNORECASE):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'should be like UTC, "+01:00" or Europe/Oslo, not {name!r}.') from None


def _check_zone(name: str) -> str:
    parse_zone(name)
    return name


def _check_start(start: str) -> str:
    try:
        parse_time(start)
    except InputError as error:
        raise ValueError(f"is not usable: {error}.") from None
    return start


def _as_text(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    return str(value) if type(value) is int else value


_Text = Annotated[str, BeforeValidator(_as_text)]


class _Reading(Settings):
    columns: dict[_Text, _Text] = Field(default_factory=dict)
    """From a column's name in the file to a channel such as `a1.z`, an axis, a load, `time` or `ignore`."""
    force_unit: Annotated[Force, Field(gt=0)] | None = None
    """The force that 1 stands for in a load's column, whatever the file says: `1 kN`, or `444 N` for volts."""
    header: tuple[_Text, ...] = ()
    """The names of the columns in order, for a WAV file, a CSV file that has no header, or a MATLAB or HDF5 matrix."""
    rate_hz: Annotated[Hertz, Field(ge=0.1, le=2e6)] | None = None
    """The sample rate of a file that has neither times nor a rate."""
    time_unit: TimeUnit | None = None
    """Of a time column that does not state its unit."""
    start: Annotated[_Text, AfterValidator(_check_start)] | None = None
    """When relative times are 0, as RFC 3339; 1970 by default."""
    time_zone: Annotated[str, AfterValidator(_check_zone)] | None = None
    """Of dates that have none: UTC, an offset such as "+01:00", or a name such as Europe/Oslo."""
    date_order: Literal["day_first", "month_first"] | None = None
    """For dates such as 01/02/2026."""


class FileSettings(_Reading):
    """How some files differ from the rest."""

    sensor: _Text | None = None
    """The sensor whose axes are in the file, if the file's name does not say."""


class RecordingSettings(_Reading):
    """What a recording does not say about itself."""

    files: dict[str, FileSettings] = Field(default_factory=dict)
    """By a file's name, or a pattern such as `left_*.csv` or `left/*`. Later entries win."""

    def for_file(self, path: Path) -> FileSettings:
        values = {key: getattr(self, key) for key in _Reading.model_fields}
        for pattern, own in self.files.items():
            if fnmatchcase(path.absolute().as_posix().lower(), f"*/{pattern.lower()}") and (
                "/" in pattern or fnmatchcase(path.name.lower(), pattern.lower())
            ):
                values |= {key: getattr(own, key) for key in own.model_fields_set}
        return FileSettings(**values)
