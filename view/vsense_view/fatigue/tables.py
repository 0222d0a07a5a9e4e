"""A fatigue assessment in words and tables, as plain text."""

from collections.abc import Iterator

from vsense.fatigue.surface import DamageMap
from vsense.messages.fatigue import GaugeFatigue
from vsense.settings.units import YEAR
from vsense.timestamps import SECOND
from vsense.totals.assessment import Assessment
from vsense_view.numbers import duration, number

Row = tuple[str, ...]

_AGREES = 1.3  # two damages within this factor of each other agree


def _life(years: float | None) -> str:
    return "no end in sight" if years is None else duration(years * YEAR) if years else "used up"


def _life_interval(gauge: GaugeFatigue) -> str:
    return " to ".join(dict.fromkeys(map(_life, gauge.life_years_interval or ()))) or "not known"


def _elsewhere(found: Assessment) -> str:
    if not isinstance(found.map, DamageMap) or not found.map.places:
        return ""
    worst = found.map.places[0].damage_per_year
    if worst <= _AGREES * max(1e-9, *(gauge.damage_per_year for gauge in found.fatigue.gauges.values())):
        return ""
    return f" The map shows a worse place with no gauge: {_life(1 / worst)} on {found.map.curve.name}."


def headline(found: Assessment) -> str:
    gauges = found.fatigue.gauges
    name = min(gauges, key=lambda each: float("inf") if (years := gauges[each].life_years) is None else years)
    counted = f"{duration(found.fatigue.counted_seconds)} of {'simulated ' * found.fatigue.simulated}data"
    if gauges[name].life_years is None:
        return f"No gauge's life has an end in sight, from {counted}.{_elsewhere(found)}"
    return (
        f"Of the gauges, {name} has the shortest life: {_life(gauges[name].life_years)} "
        f"(90% interval: {_life_interval(gauges[name])}), from {counted}.{_elsewhere(found)}"
    )


def warnings(found: Assessment) -> Iterator[str]:
    fatigue = found.fatigue
    if fatigue.simulated:
        yield "The data are simulated. This says nothing of a real structure."
    if not found.model.calibration:
        yield "The model is uncalibrated, so its error is assumed and not measured."
    if not found.settings.broadband:
        yield "Only the tones are counted, so the damage can be far too low."
    if fatigue.counted_seconds < 86400:
        yield f"The life assumes that {duration(fatigue.counted_seconds)} of data are typical of all operation."
    if (share := fatigue.missing_seconds / (fatigue.missing_seconds + fatigue.counted_seconds)) > 0.05:
        yield f"{share:.0%} of the time is missing, and is taken to be like the rest."
    for name in found.settings.fatigue:
        if not (gauge := fatigue.gauges.get(name)):
            yield f"Nothing has been counted for {name}."
        elif gauge.damage_degraded > 0.05 * gauge.damage:
            share = gauge.damage_degraded / gauge.damage
            yield f"At {name}, {share:.0%} of the damage is from degraded results. See the flags under Data."


def lives(found: Assessment) -> list[Row]:
    headings = ("gauge", "life left", "90% interval", "damage a year", "damage before", "damage in total")
    return [
        headings,
        *(
            (
                *(name, _life(gauge.life_years), _life_interval(gauge)),
                *map(number, (gauge.damage_per_year, gauge.damage_before, gauge.damage_total)),
            )
            for name, gauge in found.fatigue.gauges.items()
        ),
    ]


def damages(found: Assessment) -> list[Row]:
    headings = ("gauge", "counted damage", "90% interval", "from degraded data", "scaled for gaps", "cycles")
    return [
        headings,
        *(
            (
                *(name, number(gauge.damage)),
                " to ".join(map(number, gauge.damage_interval or ())) or "not known",
                *map(number, (gauge.damage_degraded, gauge.damage_with_gaps, gauge.cycles)),
            )
            for name, gauge in found.fatigue.gauges.items()
        ),
    ]


def places(drawn: DamageMap) -> list[Row]:
    def triple(values: tuple[float, ...], digits: int) -> str:
        return ", ".join(f"{round(value, digits) + 0:g}" for value in values)

    return [
        ("place", "at (m)", "direction", "RMS (MPa)", "damage a year", "whole life"),
        *(
            (
                f"{k}{' *' * place.is_at_edge}",
                *(triple(place.at, 4), triple(place.direction, 2)),
                *(number(place.rms / 1e6), number(place.damage_per_year)),
                _life(1 / place.damage_per_year if place.damage_per_year > 1e-9 else None),
            )
            for k, place in enumerate(drawn.places, 1)
        ),
    ]


def map_check(found: Assessment) -> str:
    if not (ratios := found.spectral_ratios):
        return "No gauge could be used to check the map's method against counting."
    text = ", ".join(f"{ratio:.2f} at {name}" for name, ratio in ratios.items())
    agrees = all(1 / _AGREES <= ratio <= _AGREES for ratio in ratios.values())
    advice = "" if agrees else " They disagree, as under tones or blows, so use the map only to rank places."
    return f"The map's method over counting gives {text}.{advice}"


def data(found: Assessment) -> Iterator[tuple[str, str]]:
    fatigue, coverage = found.fatigue, found.coverage
    elapsed = coverage.elapsed_ns / SECOND
    yield "from", str(fatigue.since)
    yield "until", str(fatigue.until)
    for word, seconds in (
        ("counted", fatigue.counted_seconds),
        ("of that, degraded", fatigue.degraded_seconds),
        ("missing", fatigue.missing_seconds),
    ):
        yield word, f"{duration(seconds)}, {seconds / elapsed:.1%} of the time"
    if fatigue.skipped_seconds:
        yield "skipped", f"{duration(fatigue.skipped_seconds)}, for times that were counted already"
    if fatigue.simulated_seconds:
        yield "left out", f"{duration(fatigue.simulated_seconds)} of simulated data"
    yield from (("flag", f"{flag}, for {duration(seconds)}") for flag, seconds in coverage.flags.items())
    yield from (
        ("counted with", f"{text}: {duration(seconds)}") for text, seconds in coverage.sources.items()
    )


def calibration(found: Assessment) -> list[Row]:
    modes = found.model.calibration.modes if found.model.calibration else ()
    return [
        ("mode", "model (Hz)", "measured (Hz)", "± 1σ", "damping", "MAC"),
        *(
            (
                *(str(mode.mode + 1), f"{mode.before_hz:.5g}" if mode.before_hz else "-"),
                *(f"{mode.frequency_hz:.5g}", f"{mode.frequency_error:.1%}"),
                f"{mode.damping_ratio:.2%}" if mode.damping_ratio else "-",
                "-" if mode.mac is None else f"{mode.mac:.3f}",
            )
            for mode in modes
        ),
    ]


def assumptions(found: Assessment) -> Iterator[str]:
    yield from found.fatigue.notes
    yield "The structure is linear and elastic, and loads act only where the model has them."
    yield "Cycles are counted by rainflow as in ASTM E1049. Those that are still open count as half cycles."
    yield "Damage is Miner's sum, and the life ends when it reaches 1."
    yield (
        "A gauge gives the model's stress at one point. Stress concentration, thickness and safety enter only "
        "through its curve and its factor. The standards' curves are for steel in air."
    )
    yield "Missing time is taken to be like the counted time."
    yield "The life is at the recent rate, in which a cycle's weight falls by a factor of e in 30 days."
    yield (
        "The intervals hold the error of the sensors and of the model's frequencies, damping and scale, which "
        "does not average out. They hold neither the scatter of the curve nor the mesh's error at a notch."
    )
    estimator = found.settings.estimator
    for key in ("frequency_error", "damping_error", "scale_error"):
        if (stated := getattr(estimator, key)) is not None:
            yield f"The config states the model's {key} as {stated:g}."
    yield from (f"From the model's build: {note}" for note in found.model.notes)
