"""Whether a file's first samples bear out the unit that they are taken in.

An accelerometer with a DC response reads 1 g at rest. One without reads 0 or an offset, which says nothing. So only
a steady level that is gravity in another unit is held against the unit.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Reals
from vsense.model import Channel
from vsense.recordings.labels import COUNTS
from vsense.recordings.scaling import wrong_unit
from vsense.recordings.table import Column, Source
from vsense.settings.sensors import SensorSettings
from vsense.settings.units import ACCELERATION, STANDARD_GRAVITY

_GRAVITY_IN = {u: STANDARD_GRAVITY / ACCELERATION[u] for u in ("g", "m/s2", "ft/s2", "in/s2", "mg", "mm/s2")}
_COUNTS_PER_G = [2**bits for bits in range(6, 21)]
_NEAR = 0.12
_PARTS = 4  # a level is steady if this many stretches agree on it
_NO_OFFSET = 20 * STANDARD_GRAVITY


@dataclass(frozen=True, eq=False)
class FirstSamples:
    """The first samples of a sensor's column, as the file has them."""

    column: Column
    channel: Channel
    factor: float  # to SI
    is_assumed: bool
    values: Reals


def check_levels(
    source: Source, first_samples: Sequence[FirstSamples], sensors: Mapping[str, SensorSettings]
) -> None:
    """Also says in the log which units are assumed, and which were taken from names."""
    accelerometers: dict[str, dict[str, FirstSamples]] = {}
    for each in first_samples:
        if each.is_assumed and each.column.may_be_counts and _are_counts(each.values):
            raise wrong_unit(source, each.column, each.channel, COUNTS)
        if each.channel.quantity == "acceleration":
            accelerometers.setdefault(each.channel.sensor, {}).setdefault(each.channel.axis, each)
    _note_units(source, first_samples, sensors)
    for sensor, axes in accelerometers.items():
        settings, own = sensors.get(sensor, SensorSettings()), list(axes.values())
        with np.errstate(all="ignore"):  # what overflows is excluded later, by name
            means = np.array([_means(each.values) * settings.gain_of(each.channel.axis) for each in own])
            factors = np.array([each.factor for each in own])
            level = _steady_length(means * factors[:, None])
            lead = own[int(np.abs(means.mean(axis=1) * factors).argmax())]
        if level and (meaning := _contradiction(level, lead, len(own))):
            source.warn(
                f"{sensor} rests at {level:.4g} m/s^2 as it is read, and gravity is 9.81. Its numbers look like "
                f"{meaning}. If they are, correct sensors.{sensor}.unit or sensors.{sensor}.gain in the config."
            )


def _note_units(
    source: Source, first_samples: Sequence[FirstSamples], sensors: Mapping[str, SensorSettings]
) -> None:
    remarks: dict[str, list[str]] = {}
    for each in first_samples:
        if each.is_assumed and each.channel.quantity == "acceleration":  # the others have had a warning
            remark = f"states no unit for {{}}, so {each.channel.unit} is assumed."
        elif each.column.unit_in_name and not sensors.get(each.channel.sensor, SensorSettings()).unit:
            remark = f"the unit of {{}} is taken from the name: {each.column.unit}."
        else:
            continue
        remarks.setdefault(remark, []).append(repr(each.column.name))
    for remark, names in remarks.items():
        source.note(remark.replace("{}", ", ".join(dict.fromkeys(names))))


def _are_counts(values: Reals) -> bool:
    finite = values[np.isfinite(values)]
    return len(np.unique(finite)) > 1 and bool((finite == np.rint(finite)).all())


def _means(values: Reals) -> Reals:
    finite = values[np.isfinite(values)].astype(float)
    if len(finite) < _PARTS:
        return np.zeros(_PARTS)
    return np.array([part.mean() for part in np.array_split(finite, _PARTS)])


def _steady_length(means: Reals) -> float:
    """Of the resting vector, from (axes, parts). It is 0 if the means are those of a slow vibration."""
    vector = means.mean(axis=1, keepdims=True)
    length = float(np.linalg.norm(vector))
    return length if np.linalg.norm(means - vector, axis=0).max() < 0.3 * length else 0.0


def _contradiction(level: float, lead: FirstSamples, axes: int) -> str | None:
    """What the numbers look like, if not their unit. `level` is in m/s², and `lead` is the axis with most of it."""
    # A small level may be a tilted axis or an offset, which is no reason to doubt a unit that is stated.
    could_be_g = lead.factor == 1 and (lead.is_assumed or axes == 3)
    if level < 2 * STANDARD_GRAVITY and not (could_be_g and level < STANDARD_GRAVITY / 2):
        return None
    number = level / lead.factor
    alike = [unit for unit, gravity in _GRAVITY_IN.items() if math.isclose(number, gravity, rel_tol=_NEAR)]
    if any(math.isclose(number, counts, rel_tol=_NEAR) for counts in _COUNTS_PER_G) or (
        not alike and lead.is_assumed and level > _NO_OFFSET
    ):
        alike.append("raw counts")
    return " or ".join(alike) or None
