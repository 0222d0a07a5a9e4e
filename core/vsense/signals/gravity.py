"""Checking accelerometers against the gravity that they read at rest.

A sensor with no response at 0 Hz rests at any offset. So a sensor is judged only if it looks like one that reads
gravity, and so do enough of the others. Levels are in g here.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from vsense.arrays import Mask, Reals, median
from vsense.model import Model
from vsense.settings.estimation import PipelineSettings
from vsense.settings.sensors import Calibration
from vsense.settings.units import STANDARD_GRAVITY

ALONE, SHARED = 0.11, 0.075
"""How far one sensor's resting level may be from 1 g, and the median of several. Offsets and gain errors add up."""

_TURNED = math.tan(math.radians(15))
_GROSS = 0.25  # a level so far off leaves nothing worth estimating
_FAINT = 0.09  # a lower level is as likely an offset
_MOST_LOSS = 1.5  # the gain at a filter's corner frequency, and a little
_UNITS = (STANDARD_GRAVITY, 100, 1e3, 1e3 / STANDARD_GRAVITY, 1 / 0.3048, 1 / 0.0254, 2, 4, 8, 16)
_FACTORS = np.array([ratio**power for ratio in _UNITS for power in (1, -1)])  # of another unit or range
_AXES = np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True)
class Verdict:
    excluded: Mapping[str, str] = field(default_factory=dict)  # by channel
    flags: frozenset[str] = frozenset()
    sound: frozenset[str] = frozenset()  # the sensors whose gain and direction gravity confirms


class _Axes(NamedTuple):
    """Of the channels that are usable. Each array starts with the sensors."""

    directions: Reals  # (sensors, axes, 3); 0 where there is no such channel
    to_vector: Reals  # (sensors, 3, axes): from levels to the model's axes
    is_whole: Mask  # whether they span all three

    @property
    def has_direction(self) -> Mask:
        """Whether it has several axes, so that its levels have a direction."""
        return np.asarray(np.count_nonzero(self.directions.any(axis=2), axis=1) > 1)


class _Readings(NamedTuple):
    """Each array is (ways up, sensors)."""

    factors: Reals  # the level along what the sensor should read; NaN if it points elsewhere
    is_turned: Mask  # whether it reads 1 g all the same
    feels: Mask  # whether it should read much of gravity

    @property
    def is_sound(self) -> Mask:
        return np.asarray(np.abs(self.factors - 1) <= ALONE)


def _is_unit(factors: Reals) -> Mask:
    return np.asarray((np.abs(np.abs(factors)[..., None] / _FACTORS - 1) <= ALONE).any(axis=-1))


def _read(axes: _Axes, levels: Reals, ups: Reals | None) -> _Readings:
    """Without `ups`, up may be along one of the model's axes, or where a sensor reads 1 g.

    A sensor whose axes should read e, and read l, has the factor f = e·l / |e|². It points the right way if
    |l − f e| < |f| tan 15°.
    """
    vectors = (axes.to_vector @ levels[..., None])[..., 0]
    lengths = np.sqrt((vectors**2).sum(axis=1))
    is_one_g = axes.is_whole & (np.abs(lengths - 1) <= ALONE)
    if ups is None:
        ups = np.vstack([_AXES, vectors[is_one_g] / lengths[is_one_g, None]])
    expected = (axes.directions @ ups.T).transpose(2, 0, 1)
    feels = (squares := (expected**2).sum(axis=2)) > 0.5**2
    factors = (expected * levels).sum(axis=2) / np.maximum(squares, 0.5**2)
    is_along = feels & ((levels**2).sum(axis=1) - factors**2 * squares < (_TURNED * factors) ** 2)
    return _Readings(np.where(is_along, factors, np.nan), is_one_g & ~is_along, feels)


def _suspects(factors: Reals, axes: _Axes, has_sound: bool) -> tuple[Mask, Mask]:
    """The sensors that read gravity times a factor and no offset: those that may, and those that surely do.

    Two things speak against an offset: a vector that points up or down, and the same factor on other sensors.
    """
    sizes, is_unit = np.abs(factors), _is_unit(factors)
    are_alike = np.abs(factors[:, None] - factors) <= 2 * ALONE * np.minimum(sizes[:, None], sizes)
    sharing = are_alike.sum(axis=1)
    has_direction = axes.has_direction
    is_faint_unit = (sizes > _FAINT) & is_unit
    sure = has_direction & ((sizes >= 0.4) | is_faint_unit | (is_unit & (sharing >= 3)))
    sure |= (sizes > _FAINT) & (sharing + has_direction + has_sound >= 3)
    sure |= has_sound & (((sizes >= 0.4) & (sizes <= 2.5)) | is_faint_unit)
    is_in_g = np.abs(np.abs(np.log(sizes + 1e-300)) - np.log(STANDARD_GRAVITY)) <= ALONE
    maybe = (np.abs(sizes - 1) <= _GROSS) | (is_in_g & (factors > 0)) | ((sharing > 1) & (sizes >= 0.4))
    return sure | maybe, sure


def _reason(factor: float) -> str:
    if math.isnan(factor):
        return "misaligned"
    if abs(factor + 1) <= ALONE:
        return "reversed"
    return "wrong_unit" if _is_unit(np.array(factor)) else "wrong_gain"


class GravityCheck:
    def __init__(self, model: Model, settings: PipelineSettings) -> None:
        self._channels, self._ups = model.channels, np.array([model.up]) if model.up else None
        self._rows: dict[str, list[int]] = {}  # by sensor
        self._gains = np.ones(len(model.channels))
        for row, channel in enumerate(model.channels):
            sensor = settings.sensors.get(channel.sensor, Calibration())
            is_checked = settings.gravity_check if sensor.gravity_check is None else sensor.gravity_check
            if is_checked and channel.quantity == "acceleration":
                self._rows.setdefault(channel.sensor, []).append(row)
                self._gains[row] = sensor.gain_of(channel.axis)
        self._checks = {k: c.name for k, c in enumerate(model.channels) if settings.is_check(c.sensor)}
        self._layout = lru_cache(16)(self._new_layout)

    def _new_layout(self, usable: frozenset[int]) -> tuple[dict[str, list[int]], Reals, _Axes]:
        """Each sensor's usable channels, and the map (sensors, axes, channels) that lays their values out."""
        rows = {name: own for name, all_ in self._rows.items() if (own := [r for r in all_ if r in usable])}
        picks = np.zeros((len(rows), max(map(len, rows.values()), default=1), len(self._channels)))
        for sensor, own in enumerate(rows.values()):
            picks[sensor, range(len(own)), own] = 1
        directions = picks @ np.array([channel.direction for channel in self._channels])
        is_whole = np.linalg.matrix_rank(directions, tol=0.3) == 3 if rows else np.zeros(0, bool)
        return rows, picks, _Axes(directions, np.linalg.pinv(directions), is_whole)

    def __call__(self, rests: Mapping[int, float]) -> Verdict:
        """From the resting levels of the usable channels, by their number, in m/s² and before any gain.

        A check sensor is judged beside the others, and has no say about them.
        """
        verdict = self._judge({row: level for row, level in rests.items() if row not in self._checks})
        if not self._checks:
            return verdict
        everyone = self._judge(rests).excluded
        checks = {name: everyone[name] for name in self._checks.values() if name in everyone}
        return replace(verdict, excluded={**verdict.excluded, **checks})

    def _judge(self, rests: Mapping[int, float]) -> Verdict:
        rows, picks, axes = self._layout(frozenset(rests))
        if not rows:
            return Verdict()
        raw = np.zeros(len(self._channels))
        raw[list(rests)] = np.divide(list(rests.values()), STANDARD_GRAVITY)
        readings = _read(axes, picks @ (raw * self._gains), self._ups)
        best, is_tied = _likeliest_up(readings)
        factors, sound = readings.factors[best], readings.is_sound[best]
        wrong, sure = _faulty(readings, best, axes, may_slope=self._ups is None and not axes.is_whole.any())
        sound &= ~wrong
        if self._ups is None and wrong.sum() == 1 and sound.sum() >= 3:
            # The sign of one single axis rests on the others either way, and their motion shows it as well.
            wrong &= axes.has_direction | ~(np.abs(factors + 1) <= ALONE)
        if wrong.any() and (self._gains != 1).any():
            wrong &= ~_excused(_read(axes, picks @ raw, self._ups), factors, bool(sound.any()))
        flags, names = frozenset(["gravity_mismatch"] * int(wrong.any())), frozenset(compress(rows, sound))
        if not sound.any():  # all are alike, so only a gross factor is worse than no estimate
            sure &= np.abs(np.abs(factors) - 1) > _GROSS
        elif is_tied:  # then `names` are only a hint, for when the motion disagrees too
            sure[:] = False
        excluded = {
            self._channels[row].name: _reason(factor)
            for own, factor in compress(zip(rows.values(), factors.tolist(), strict=True), wrong & sure)
            for row in own
        }
        return Verdict(excluded, flags, names)


def _faulty(readings: _Readings, up: int, axes: _Axes, may_slope: bool) -> tuple[Mask, Mask]:
    """The sensors to doubt, and those of them that are surely wrong. A slope shortens what a single axis reads."""
    factors, sound, is_turned = readings.factors[up], readings.is_sound[up], readings.is_turned[up]
    wrong, sure = np.zeros((2, len(sound)), bool)
    if not sound.all():
        seen, sure = (each | is_turned for each in _suspects(factors, axes, bool(sound.any())))
        if may_slope and not sound.any():
            seen &= ~((factors > _FAINT * 2) & (factors < 1))
        if not sound.any() and 2 * seen.sum() <= (seen | readings.feels[up]).sum():
            return wrong, wrong.copy()
        wrong = seen & ~sound
    near = np.abs(factors - 1) <= _GROSS
    shared = median(factors[near]) - 1 if near.sum() > 1 else 0.0
    off = near & (np.abs(factors - 1) > SHARED) & (shared > SHARED or (shared < -SHARED and not may_slope))
    return wrong | off, sure | off


def _excused(as_sent: _Readings, factors: Reals, has_sound: bool) -> Mask:
    """Those that are right before their stated gain, which may make up for a loss that gravity does not suffer.

    Any gain on one sensor alone is left to the others to judge, from the motion.
    """
    was_sound = np.abs(as_sent.factors[_likeliest_up(as_sent)[0]] - 1) <= SHARED
    is_alone = (np.abs(factors[:, None] / factors - 1) <= 2 * ALONE).sum(axis=1) <= 1
    return np.asarray(was_sound & (((factors > 1) & (factors <= _MOST_LOSS)) | (is_alone & has_sound)))


def _likeliest_up(readings: _Readings) -> tuple[int, bool]:
    """Its number, and whether as many sensors, but other ones, speak for another."""
    sound = readings.is_sound
    counts = sound.sum(axis=1)
    best = int((counts * (1 + sound.shape[1]) + (readings.factors > 0).sum(axis=1)).argmax())
    return best, bool((sound[counts == counts[best]] != sound[best]).any())
