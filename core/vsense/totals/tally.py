"""From results to totals, and from totals to messages."""

from collections.abc import Iterator
from functools import cache, partial

from msgspec.structs import replace

from vsense.broadband.framing import decay_seconds
from vsense.errors import InputError, suggest
from vsense.fatigue.counts import Count, Past, assess
from vsense.fatigue.histogram import Histogram
from vsense.fatigue.motion import Motion, MotionSums
from vsense.fatigue.rainflow import count
from vsense.messages.fatigue import Fatigue, GaugeFatigue
from vsense.messages.modes import Modes
from vsense.messages.totals import Alarms, State
from vsense.model import Gauge, Model
from vsense.results import SCHEMA
from vsense.settings.estimation import PipelineSettings
from vsense.timestamps import SECOND, format_time
from vsense.totals.coverage import Span
from vsense.totals.history import HOUR_NS, Record, Sums
from vsense.totals.limits import rules_of
from vsense.totals.stretch import Stretch
from vsense.totals.value import Totals

_WORST_FIRST: tuple[State, ...] = ("alarm", "warning", "unknown", "ok")
_ALTERNATIVES = (
    "Give it `quantity: stress` with the `direction` across the weld, or `quantity: principal_stress`"
)


def _check_gauges(model: Model, settings: PipelineSettings) -> None:
    quantities = {gauge.name: gauge.quantity for gauge in model.gauges}
    for name in settings.fatigue:
        if name not in quantities:
            raise InputError(f"fatigue.{name} is not a gauge of the model. {suggest(name, quantities)}")
        if quantities[name] == "von_mises":
            raise InputError(
                f"fatigue.{name} is a von Mises stress, which has no sign, so its cycles would have half the range "
                f"and twice the number. {_ALTERNATIVES}, and build again."
            )
        if quantities[name] not in ("stress", "hot_spot", "principal_stress"):
            raise InputError(
                f"fatigue.{name} is a gauge of {quantities[name]}, and a curve takes stress. {_ALTERNATIVES}, "
                "and build again."
            )


def _place(gauge: Gauge) -> str:
    def rounded(values: tuple[float, ...]) -> str:
        return f"({', '.join(f'{round(value, 3) + 0:g}' for value in values)})"

    along = f" along {rounded(gauge.direction)}" if gauge.direction else ""
    return f"{gauge.quantity.replace('_', ' ')}{along} at {rounded(gauge.at)} m"


class Tally:
    """It keeps nothing itself: `step` takes `Totals` and returns the next. A reduced `model` also gets a map."""

    def __init__(self, name: str, digest: str, model: Model, settings: PipelineSettings) -> None:
        _check_gauges(model, settings)
        self._name, self._digest, self._settings = name, digest, settings
        self._rules = rules_of(model, settings)
        self._places = {gauge.name: _place(gauge) for gauge in model.gauges}
        self._motion: MotionSums | None = None
        if (band := settings.broadband) and settings.fatigue and model.reduction and model.surface_stress:
            self._motion = MotionSums(model, decay_seconds(model, band))
        if band:
            seen = f"{band.low_hz:g} to {band.high_hz:g} Hz"
        else:
            seen = "tones at " + ", ".join(f"{hertz:g}" for hertz in settings.tones_hz) + " Hz"
        self._is_calibrated = bool(model.calibration)
        self._source = f"model {digest}, {'' if model.calibration else 'un'}calibrated, {seen}"

    def step(self, totals: Totals, stretch: Stretch, modes: Modes | None = None) -> Totals:
        """With one more result, and the `modes` if they are new with it."""
        if stretch.simulated != totals.simulated:
            if stretch.simulated and totals.coverage.counted_ns:
                return self._without_simulated(totals, stretch)
            if totals.simulated and not stretch.has_estimate:
                return totals
            totals = Totals(simulated=stretch.simulated)
        totals = replace(totals, coverage=totals.coverage.seen(stretch.span), time_ns=stretch.span[1])
        if stretch.has_estimate:
            spans = totals.coverage.uncounted(stretch.span)
            for span in spans:
                totals = self._counted(totals, stretch, span)
            new_ns, of_tones = sum(end - start for start, end in spans), not self._settings.broadband
            coverage = totals.coverage.after(stretch.span, new_ns, stretch.flags, self._source, of_tones)
            totals = replace(totals, coverage=coverage)
            if modes and spans and totals.hour:
                seen = {each.mode: (1, each.frequency_hz) for each in modes.modes if each.seen == modes.start}
                totals = replace(totals, hour=totals.hour + Record(0, modes=seen))
        return self._judged(totals, stretch)

    def can_map(self, motion: Motion) -> bool:
        return bool(self._motion and self._motion.fits(motion))

    def _without_simulated(self, totals: Totals, simulated: Stretch) -> Totals:
        left_out_ns = totals.coverage.simulated_ns + simulated.span[1] - simulated.span[0]
        totals = replace(totals, coverage=replace(totals.coverage, simulated_ns=left_out_ns))
        return self._judged(totals, Stretch(simulated.span, True))

    def _judged(self, totals: Totals, stretch: Stretch) -> Totals:
        assessed = cache(partial(self._assessed, totals))
        standings = {
            name: rule.step(rule.kept(totals.standings.get(name)), stretch, assessed)
            for name, rule in self._rules.items()
        }
        return replace(totals, standings=standings)

    def _counted(self, totals: Totals, stretch: Stretch, span: Span) -> Totals:
        """With that part of the stretch."""
        totals, seconds = self._in_hour(totals, span[0] // HOUR_NS * HOUR_NS), (span[1] - span[0]) / SECOND
        counts, length_ns = dict(totals.counts), stretch.span[1] - stretch.span[0]
        for name, samples in stretch.samples.items():
            first, last = (-((stretch.span[0] - time) * len(samples) // length_ns) for time in span)
            old = counts.get(name, Count())
            cycles, residue = count(old.residue, samples[first:last], follows=old.end_ns == span[0])
            more = Histogram.of(cycles, seconds, stretch.factors[name], bool(stretch.flags))
            places = tuple(dict.fromkeys([*old.places, self._places[name]]))
            counts[name] = Count(residue, span[1], old.hour + more, places)
        gauges, loads = (
            {name: Sums(seconds, rms**2 * seconds, peak) for name, (rms, peak) in levels.items()}
            for levels in (stretch.gauges, stretch.loads)
        )
        motion = totals.motion
        if self._motion and stretch.spectra:
            motion = self._motion.step(motion, *stretch.spectra(), seconds)
        assert totals.hour
        hour = totals.hour + Record(0, seconds, seconds * bool(stretch.flags), gauges, loads)
        return replace(totals, counts=counts, hour=hour, motion=motion)

    def _in_hour(self, totals: Totals, start_ns: int) -> Totals:
        """If another hour is open, it is closed."""
        if totals.hour and totals.hour.start_ns == start_ns:
            return totals
        if not (hour := self.open_hour(totals)):
            return replace(totals, hour=Record(start_ns))
        later = (start_ns - hour.start_ns) / SECOND
        pasts = {
            name: totals.pasts.get(name, Past()).after(c.hour, later) for name, c in totals.counts.items()
        }
        return replace(
            totals,
            hour=Record(start_ns),
            counts={name: replace(each, hour=Histogram()) for name, each in totals.counts.items()},
            pasts=totals.pasts | pasts,
            closed=(*totals.closed, hour),
        )

    def open_hour(self, totals: Totals) -> Record | None:
        """With the damage of the cycles that have closed in it."""
        if not totals.hour:
            return None
        damages = {
            name: Sums(0, 0, 0, totals.counts[name].hour.damage(own.sn_curve, own.factor).value)
            for name, own in self._settings.fatigue.items()
            if name in totals.counts and totals.counts[name].hour.seconds
        }
        return totals.hour + Record(0, gauges=damages)

    def _assessed(self, totals: Totals, name: str) -> GaugeFatigue | None:
        own, past = totals.counts.get(name, Count()), totals.pasts.get(name, Past())
        if not own.hour.seconds + past.whole.seconds:
            return None
        return assess(own, past, self._settings.fatigue[name], totals.coverage.elapsed_ns / SECOND)

    def fatigue(self, totals: Totals) -> Fatigue:
        coverage = totals.coverage
        gauges = {name: self._assessed(totals, name) for name in self._settings.fatigue}
        return Fatigue(
            schema=SCHEMA,
            structure=self._name,
            model=self._digest,
            since=format_time(coverage.watched[0][0]) if coverage.watched else None,
            until=format_time(coverage.watched[-1][1]) if coverage.watched else None,
            counted_seconds=coverage.counted_ns / SECOND,
            missing_seconds=(coverage.elapsed_ns - coverage.counted_ns) / SECOND,
            degraded_seconds=coverage.degraded_ns / SECOND,
            skipped_seconds=coverage.skipped_ns / SECOND,
            simulated=totals.simulated,
            simulated_seconds=coverage.simulated_ns / SECOND,
            gauges={name: gauge for name, gauge in gauges.items() if gauge},
            notes=tuple(self._notes(totals)),
        )

    def _notes(self, totals: Totals) -> Iterator[str]:
        yield "The static mean stress is unknown and is not used. That suits welds, and may not suit plain metal."
        if band := self._settings.broadband:
            yield (
                f"Cycles below {band.low_hz:g} Hz, as from starts, stops and heat, are not seen, "
                f"nor are those above {band.high_hz:g} Hz."
            )
            if totals.coverage.tones_ns:
                share = totals.coverage.tones_ns / totals.coverage.counted_ns
                yield f"For {100 * share:.3g}% of the time only tones were counted, and other vibration was left out."
        else:
            yield "Only the tones are counted. Other vibration is left out, and so are starts, stops and heat."
        if not self._is_calibrated:
            yield "The model is uncalibrated."
        if len(totals.coverage.watched) > 1:
            yield "The data's clock has jumped by over a year. That jump is not taken as missing time."
        for name in self._settings.fatigue:
            if len(places := totals.counts.get(name, Count()).places) > 1:
                yield f"The gauge {name} has changed, and its cycles are those of: {'; '.join(places)}."

    def alarms(self, totals: Totals, *, is_current: bool = True) -> Alarms:
        """Unless the last result `is_current`, every state is unknown."""
        limits = {
            name: rule.shown(rule.kept(totals.standings.get(name)), is_current)
            for name, rule in self._rules.items()
        }
        states = {each.state for each in limits.values()}
        state: State = next((each for each in _WORST_FIRST if each in states), "unknown")
        time = None if totals.time_ns is None else format_time(totals.time_ns)
        return Alarms(SCHEMA, self._name, time, totals.simulated, state, limits)
