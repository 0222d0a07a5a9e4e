"""What a window shows: each tone's amplitudes on the usable channels, and why the others are not usable."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from vsense.arrays import Complexes, Indices, Mask, Reals, median
from vsense.methods.kinds import Kinds, balance
from vsense.model import Model
from vsense.settings.estimation import PipelineSettings
from vsense.settings.sensors import Calibration, check_units
from vsense.signals.checked import WHOLE, Screening, usable_series
from vsense.signals.gravity import GravityCheck
from vsense.signals.health import noisy_channels
from vsense.signals.series import Series, Timing
from vsense.signals.stamps import BLURRED, UNTIMED, time_error, unproven_flags
from vsense.signals.window import Window
from vsense.tones.amplitudes import Remainder, extract
from vsense.tones.detection import Sighting, beside_a_blow, half_of, ringing_hz
from vsense.tones.other import MUCH, WindowMotion, other_share
from vsense.tones.tracking import find_tones

_FLAGS = ("weak_signal", "unsteady", "timing_jitter")
_FLAG_LIMITS = np.array([0.1, 0.05, BLURRED])  # of noise, change and blur, over the amplitudes' norm

_Usable = Iterable[tuple[list[int], Series]]


@dataclass(frozen=True, eq=False)
class SeenTone:
    index: int  # among the configured tones
    frequency_hz: float
    values: Complexes  # (channels,), in SI; NaN where excluded, and for a check
    noise: Reals  # (channels,): the standard deviation of each
    checks: dict[int, complex]  # by channel

    def with_checks(self) -> Complexes:
        if not self.checks:
            return self.values
        values = self.values.copy()
        values[list(self.checks)] = list(self.checks.values())
        return values


@dataclass(eq=False)
class Observation(Screening):
    tones: list[SeenTone] = field(default_factory=list)  # those that are there
    absent_hz: tuple[float, ...] = ()
    sound: frozenset[str] = frozenset()  # the sensors that gravity confirms
    other_share: float | None = None


@dataclass(frozen=True, eq=False)
class _Survey:
    """Every tone on the channels whose samples have no fault."""

    rows: Indices  # the channels' numbers in the model
    timings: list[Timing]  # of each
    sightings: list[Sighting]  # by tone
    remainders: list[Remainder]


class Observer:
    def __init__(self, model: Model, settings: PipelineSettings) -> None:
        check_units(model.channels, settings.sensors)
        self._channels, self._settings, self._kinds = model.channels, settings, Kinds.of(model)
        self._gains = np.array(
            [settings.sensors.get(c.sensor, Calibration()).gain_of(c.axis) for c in model.channels]
        )
        self._fitted = np.array([not settings.is_check(channel.sensor) for channel in model.channels])
        self._not_accelerations = {
            k for k, channel in enumerate(model.channels) if channel.quantity != "acceleration"
        }
        self._gravity = GravityCheck(model, settings)

    def observe(self, window: Window) -> Observation:
        seen = Observation()
        survey = self._survey(self._usable(window, seen), window.seconds)
        if not survey:
            seen.flags |= {"no_signal"} if "flat" in seen.excluded.values() else set()
            return seen
        rows, verdict = survey.rows, self._gravity(seen.rests)
        seen.excluded |= verdict.excluded
        seen.flags, seen.sound = seen.flags | verdict.flags, verdict.sound
        good = np.array([self._channels[row].name not in verdict.excluded for row in rows.tolist()])
        if not (fitted := self._fitted[rows] & good).any():
            return seen
        timings = set(compress(survey.timings, fitted.tolist()))
        if any(timing.coverage < WHOLE for timing in timings):
            seen.flags.add("gaps")
        errors = {timing: time_error(timing, timings) for timing in set(survey.timings)}
        late = np.array([errors[timing] for timing in survey.timings])

        present = self._present(window, survey, fitted)
        noisy, untimed = np.zeros(len(rows), bool), np.zeros(len(rows), bool)
        for tone in present.values():
            noisy |= good & self._noisy(tone, rows, fitted)
            untimed |= good & (2 * np.pi * tone.frequency_hz * late > UNTIMED)
            seen.flags |= unproven_flags(timings, tone.frequency_hz)
        for faulty, reason in ((noisy, "noisy"), (untimed, "clock")):
            seen.excluded |= {self._channels[row].name: reason for row in rows[faulty]}
        if untimed.any():
            seen.flags.add("timing_jitter")
        good &= ~(noisy | untimed)
        if (used := good & fitted).any():
            for index, tone in present.items():
                seen.tones.append(self._seen(index, tone, rows, used, good & ~fitted, late, seen.flags))
            seen.other_share = self._other_share(survey, present, used)
            if seen.other_share >= MUCH and not self._settings.broadband:
                seen.flags.add("other_vibration")
        absent = [k for k in range(len(survey.sightings)) if k not in present]
        seen.absent_hz = tuple(self._settings.tones_hz[k] for k in absent)
        if absent and absent[0] < len(self._settings.frequencies_hz):  # a machine need not have its harmonics
            seen.flags.add("no_signal")
        return seen

    def _usable(self, window: Window, found: Screening) -> Iterator[tuple[list[int], Series]]:
        return usable_series(window, self._channels, self._settings, max(self._settings.tones_hz), found)

    def _survey(self, usable: _Usable, seconds: float, others_hz: tuple[float, ...] = ()) -> _Survey | None:
        """None if no channel is left to fit. `others_hz` are fitted only to keep them out of the tones."""
        frequencies, found = self._settings.tones_hz, [True] * len(self._settings.tones_hz)
        if self._settings.track and (leading := self._without_checks(usable := list(usable))):
            kinds = self._kinds.numbers[np.concatenate([own for own, _ in leading])]
            frequencies, found = find_tones([series for _, series in leading], kinds, self._settings, seconds)
        extracted = [
            (
                own,
                series.timing,
                extract(
                    series, (*frequencies, *others_hz), accelerations=self._not_accelerations.isdisjoint(own)
                ),
            )
            for own, series in usable
        ]
        rows = np.array([row for own, _, _ in extracted for row in own], int)
        if not self._fitted[rows].any():
            return None
        parts, gains = [part for _, _, part in extracted], self._gains[rows, None]
        values = gains * np.concatenate([part.values for part in parts])
        noise = np.abs(gains) * np.concatenate([part.noise for part in parts])
        change = np.abs(gains) * np.concatenate([part.unsteadiness for part in parts])
        sightings = [
            Sighting(
                hertz,
                found[k],
                values[:, k],
                noise[:, k],
                change[:, k],
                [p.surroundings[:, k] for p in parts],
            )
            for k, hertz in enumerate(frequencies)
        ]
        timings = [timing for own, timing, _ in extracted for _ in own]
        return _Survey(rows, timings, sightings, [part.remainder for part in parts])

    def _without_checks(self, usable: _Usable) -> list[tuple[Indices, Series]]:
        return [
            (np.array(own)[kept], series if kept.all() else Series(series.timing, series.samples[kept]))
            for own, series in usable
            if (kept := self._fitted[own]).any()
        ]

    def _present(self, window: Window, survey: _Survey, fitted: Mask) -> dict[int, Sighting]:
        """The tones that are there, by their number."""
        present = {k: tone for k, tone in enumerate(survey.sightings) if tone.is_clear(fitted)}
        missing = {k: tone for k, tone in enumerate(survey.sightings) if k not in present}
        if not missing:
            return present
        # A harmonic that is quietly absent needs no second look.
        is_due = min(missing) < len(self._settings.frequencies_hz) or any(
            t.is_shaken(fitted) for t in missing.values()
        )
        halves = self._halves(window) if is_due else []
        for k, tone in missing.items():
            if half := beside_a_blow(tone, [each.sightings[k] for each in halves], fitted):
                present[k] = half
        if present:  # the machine runs, so a tone that shaking hides is weak and not absent
            present = {
                k: tone for k, tone in missing.items() if tone.in_band and tone.is_shaken(fitted)
            } | present
        return dict(sorted(present.items()))

    def _halves(self, window: Window) -> list[_Survey]:
        usable, surveys = list(self._usable(window, Screening())), []
        for second in (False, True) if min(series.timing.size for _, series in usable) >= 32 else ():
            halves = [(own, half_of(series, second)) for own, series in usable]
            if all(series.timing.coverage >= self._settings.window.min_coverage for _, series in halves):
                surveys.append(plain := self._survey(halves, window.seconds / 2))
                if plain and (
                    ringing := ringing_hz(plain.remainders, [t.frequency_hz for t in plain.sightings])
                ):
                    surveys.append(self._survey(halves, window.seconds / 2, ringing))
        return list(filter(None, surveys))

    def _noisy(self, tone: Sighting, rows: Indices, fitted: Mask) -> Mask:
        """Each channel is judged among its own kind. No check has a say about a channel in the fit."""
        model_error = self._settings.estimator.model_error
        if not self._kinds.mixed and fitted.all():
            return noisy_channels(tone.values, tone.noise, model_error)
        noisy, kinds = np.zeros(len(rows), bool), self._kinds.numbers[rows]
        for kind in set(kinds.tolist()):
            for peers in filter(np.any, (kinds == kind, (kinds == kind) & fitted)):
                noisy[peers] = noisy_channels(tone.values[peers], tone.noise[peers], model_error)
        return noisy

    def _seen(
        self,
        index: int,
        tone: Sighting,
        rows: Indices,
        used: Mask,
        checks: Mask,
        late: Reals,
        flags: set[str],
    ) -> SeenTone:
        own, values, noise, change = rows[used], tone.values[used], tone.noise[used], tone.change[used]
        blur = 2 * np.pi * (late[used] * tone.frequency_hz)
        amplitudes, deviations = np.full(len(self._channels), np.nan, complex), np.zeros(len(self._channels))
        amplitudes[own] = values
        if self._kinds.mixed:
            scales = self._kinds.scales(tone.frequency_hz)[own]
            scales *= balance(scales * values, scales * noise, self._kinds.is_strain[own])
            deviations[own] = (
                _deviations(scales * values, scales * noise, scales * change, blur, flags) / scales
            )
        else:
            deviations[own] = _deviations(values, noise, change, blur, flags)
        measured = dict(zip(rows[checks].tolist(), tone.values[checks].tolist(), strict=True))
        return SeenTone(index, tone.frequency_hz, amplitudes, deviations, measured)

    def _other_share(self, survey: _Survey, present: dict[int, Sighting], used: Mask) -> float:
        tones: Sequence[Sighting] = [present.get(k, tone) for k, tone in enumerate(survey.sightings)]
        motion = WindowMotion(
            rows=survey.rows,
            gains=self._gains[survey.rows] * used,
            remainders=survey.remainders,
            frequencies_hz=tuple(tone.frequency_hz for tone in tones),
            amplitudes=np.abs(np.array([tone.values for tone in tones]) / self._gains[survey.rows]).T,
            present=np.array([k in present for k in range(len(tones))]),
        )
        return other_share(motion, self._kinds)


def _deviations(values: Complexes, noise: Reals, change: Reals, blur: Reals, flags: set[str]) -> Reals:
    """Each amplitude's standard deviation from every cause. Adds the flags that one tone earns."""
    sizes = np.abs(values)
    errors = np.array([noise, change, blur * sizes])
    flags.update(compress(_FLAGS, (errors**2).sum(axis=1) > _FLAG_LIMITS**2 * (sizes @ sizes)))
    if change.any():
        # A changing load changes all channels alike. One that changes more has trouble of its own.
        strong = sizes >= 0.3 * sizes.max()
        errors[1] = np.maximum(change - 2 * median(change[strong] / (sizes[strong] + 1e-300)) * sizes, 0)
    return np.asarray(np.sqrt((errors**2).sum(axis=0)))
