"""How one structure's samples become estimates."""

import math
from itertools import combinations, pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from vsense.errors import suggest
from vsense.settings.fatigue import FatigueSettings, LimitSettings
from vsense.settings.schema import OneOrMore, Settings
from vsense.settings.sensors import SensorSettings
from vsense.settings.units import Fraction, Hertz, Seconds

MIN_CYCLES = 4
"""With fewer cycles in a window, a tone cannot be told from drift."""

MIN_SEPARATION_BINS = 1
"""Tones closer than this many times 1/seconds cannot be told from each other."""

MAX_TRACK = 0.5

Rule = Literal["evidence", "discrepancy"]


def _alpha(value: Any) -> Any:
    if value in ("evidence", "discrepancy"):
        return value
    try:
        number = float(value)
    except (TypeError, ValueError):
        advice = suggest(str(value), ["evidence", "discrepancy"])
        raise ValueError(f"should be a number or the name of a rule. {advice}") from None
    if not 0 < number < float("inf"):
        raise ValueError(f"should be greater than 0 and finite, not {value}.")
    return number


class EstimatorSettings(Settings):
    """The inverse method and its regularisation."""

    method: Literal["pdeco", "pdeco-lbfgs", "modal", "rom", "bayes"] = "pdeco"
    """The inverse method."""
    alpha: Annotated[float | Rule, PlainValidator(_alpha, json_schema_input_type=float | Rule)] | None = None
    """The regularisation weight: a number in SI, or a rule. The default is `evidence`; for `modal`, `discrepancy`."""
    model_error: Annotated[Fraction, Field(ge=0, lt=1)] = 0.02
    """Each channel's own error, from its gain or the model's shapes, as a share of the RMS reading."""
    frequency_error: Annotated[Fraction, Field(ge=0, le=0.5)] | None = None
    """One standard deviation of the model's natural frequencies: the calibration's, else 0.1. 0 is an exact model."""
    damping_error: Annotated[Fraction, Field(ge=0, le=2)] | None = None
    """Likewise of the logarithm of its damping: the calibration's, else 0.5."""
    scale_error: Annotated[Fraction, Field(ge=0, le=0.5)] | None = None
    """Likewise of its mass: the calibration's, else 0.03, or `frequency_error` if that is less."""
    max_iterations: Annotated[int, Field(ge=1)] = 2000
    """The iteration limit of `pdeco-lbfgs`."""
    modes: Annotated[int, Field(ge=1)] | None = None
    """How many modes `modal` and `rom` keep, counting rigid-body ones."""

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        if self.method in ("modal", "rom") and not self.modes:
            raise ValueError(f"needs `modes` for the method {self.method}, such as `modes: 20`.")
        if self.method == "bayes" and self.alpha not in (None, "evidence"):
            raise ValueError("has an `alpha`, but the method bayes always weighs by evidence.")
        if self.method not in ("modal", "rom") and self.modes:
            raise ValueError(f"has `modes`, which the method {self.method} does not use.")
        return self

    @property
    def can_track(self) -> bool:
        return self.method not in ("modal", "pdeco-lbfgs")

    @property
    def rule(self) -> float | Rule:
        return self.alpha or ("discrepancy" if self.method == "modal" else "evidence")


class WindowSettings(Settings):
    """How the stream is cut into windows."""

    seconds: Annotated[Seconds, Field(ge=0.004, le=3600)] = 2.0
    """The length of a window."""
    hop_seconds: Annotated[Seconds, Field(ge=0.001, le=86400)] | None = None
    """The time from one window's start to the next; a quarter of a window by default."""
    max_wait_seconds: Annotated[Seconds, Field(ge=0, le=3600)] = 2.0
    """How far the data may run past a window's end while it waits for a late channel."""

    min_coverage: Annotated[Fraction, Field(ge=0.25, le=1)] = 0.5
    """The least share of a window's samples that a channel needs."""

    @property
    def hop(self) -> float:
        return self.hop_seconds or self.seconds / 4


class BroadbandSettings(Settings):
    """Waveforms of the loads and gauges, from vibration of any kind."""

    low_hz: Annotated[Hertz, Field(ge=0.01)]
    high_hz: Annotated[Hertz, Field(gt=0)]
    """Everything from `low_hz` to here is passed in full."""
    seconds: Annotated[Seconds, Field(ge=0.05, le=3600)] = 4.0
    """The length of a segment."""
    watch_seconds: Annotated[Seconds, Field(ge=0, le=86400)] = 180.0
    """How often the natural frequencies are identified and compared with the model's. 0 turns that off."""

    @model_validator(mode="after")
    def _a_band(self) -> Self:
        if self.high_hz < 1.5 * self.low_hz:
            raise ValueError(
                "needs a high_hz of at least 1.5 times low_hz. For one tone, use `frequencies_hz`."
            )
        return self


class PipelineSettings(Settings):
    """Everything between sample blocks and estimates."""

    frequencies_hz: Annotated[tuple[Annotated[Hertz, Field(gt=0)], ...], OneOrMore] = ()
    """The load's tones. They are optional with `broadband`."""
    broadband: BroadbandSettings | None = None
    harmonics: Annotated[tuple[Annotated[int, Field(ge=2)], ...], OneOrMore] = ()
    """Further tones at these multiples of the first frequency, which follow it."""
    track: Annotated[Fraction, Field(ge=0, le=MAX_TRACK)] = 0.0
    """Follow each frequency within this share of it."""
    sensors: dict[str, SensorSettings] = Field(default_factory=dict)
    """By name, for those that need more than the defaults."""
    gravity_check: bool = True
    """Whether accelerometers that read gravity at rest are checked against it."""
    window: WindowSettings = WindowSettings()
    estimator: EstimatorSettings = EstimatorSettings()
    fatigue: dict[str, FatigueSettings] = Field(default_factory=dict)
    """By gauge, for those whose cycles are counted."""
    limits: dict[str, LimitSettings] = Field(default_factory=dict)
    """By gauge, load, sensor or axis, or on `damage` and `life`."""

    @model_validator(mode="before")
    @classmethod
    def _no_empty_entries(cls, data: Any) -> Any:
        """A gauge with nothing after it then lacks its keys, which says more than that it is no mapping."""
        if not isinstance(data, dict):
            return data
        sections = (key for key in ("fatigue", "limits") if isinstance(data.get(key), dict))
        return data | {
            key: {str(k): {} if v is None else v for k, v in data[key].items()} for key in sections
        }

    @property
    def tones_hz(self) -> tuple[float, ...]:
        """The frequencies, and then the harmonics."""
        return (*self.frequencies_hz, *(multiple * self.frequencies_hz[0] for multiple in self.harmonics))

    @property
    def shortest_burst_seconds(self) -> float:
        """That holds enough cycles of each tone, and tells them apart. A window always does."""
        tones = [0.0, *sorted(hertz * (1 - self.track) for hertz in self.tones_hz)]
        gaps = [(high - low) / (MIN_SEPARATION_BINS if low else MIN_CYCLES) for low, high in pairwise(tones)]
        return min(1 / min(gaps, default=math.inf), self.window.seconds)

    @property
    def has_totals(self) -> bool:
        return bool(self.broadband or self.fatigue or self.limits)

    def is_check(self, sensor: str) -> bool:
        return sensor in self.sensors and self.sensors[sensor].check

    @property
    def leaders(self) -> tuple[int, ...]:
        """For each tone, the number of the frequency that it follows."""
        return (*range(len(self.frequencies_hz)), *[0] * len(self.harmonics))

    @model_validator(mode="after")
    def _window_resolves_tones(self) -> Self:
        if not self.frequencies_hz:
            if not self.broadband:
                raise ValueError(
                    "needs `frequencies_hz` for steady tones, `broadband` for any vibration, or both."
                )
            if self.harmonics or self.track:
                raise ValueError("has `harmonics` or `track`, which need `frequencies_hz`.")
            return self
        if self.track and not self.estimator.can_track:
            raise ValueError(f"has `track`, which the method {self.estimator.method} cannot do. Use pdeco.")
        seconds, lowest = self.window.seconds, min(self.tones_hz) * (1 - self.track)
        if lowest * seconds < MIN_CYCLES:
            raise ValueError(
                f"has only {lowest * seconds:.3g} cycles of {lowest:g} Hz in a window, and needs "
                f"{MIN_CYCLES}. Set window.seconds to {10 / lowest:.3g} for ten cycles."
            )
        for (low, leader), (high, other) in combinations(
            sorted(zip(self.tones_hz, self.leaders, strict=True)), 2
        ):
            gap = high * (1 - self.track) - low * (1 - self.track if leader == other else 1 + self.track)
            if low == high:
                raise ValueError(f"has the tone {low:g} Hz twice. Keep one.")
            if gap <= 0:
                raise ValueError(
                    f"could confuse {low:g} Hz with {high:g} Hz, as their bands overlap. Lower `track`, or list a "
                    "multiple of the first frequency under `harmonics`."
                )
            if gap * seconds < MIN_SEPARATION_BINS * (1 - 1e-9):
                raise ValueError(
                    f"cannot tell {low:g} Hz from {high:g} Hz in {seconds:g} s. Set window.seconds to "
                    f"{2 * MIN_SEPARATION_BINS / gap:.3g} or more."
                )
        return self
