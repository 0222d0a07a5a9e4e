"""How one structure's samples become estimates."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from vsense.errors import suggest
from vsense.settings.schema import OneOrMore, Settings
from vsense.settings.sensors import SensorSettings
from vsense.settings.units import Fraction, Hertz, Seconds

MIN_CYCLES = 4
"""With fewer cycles in a window, a tone cannot be told from drift."""

MIN_SEPARATION_BINS = 1
"""Tones closer than this many times 1/seconds cannot be told from each other."""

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

    method: Literal["pdeco", "pdeco-lbfgs", "modal", "rom"] = "pdeco"
    """The inverse method."""
    alpha: Annotated[float | Rule, PlainValidator(_alpha, json_schema_input_type=float | Rule)] | None = None
    """The regularisation weight: a number in SI, or a rule. The default is `evidence`; for `modal`, `discrepancy`."""
    model_error: Annotated[Fraction, Field(ge=0, lt=1)] = 0.02
    """Calibration and model error, as a share of the measured amplitudes' norm."""
    max_iterations: Annotated[int, Field(ge=1)] = 2000
    """The iteration limit of `pdeco-lbfgs`."""
    modes: Annotated[int, Field(ge=1)] | None = None
    """How many modes `modal` and `rom` keep, counting rigid-body ones."""

    @model_validator(mode="after")
    def _modes_fit_the_method(self) -> Self:
        if self.method in ("modal", "rom") and not self.modes:
            raise ValueError(f"needs `modes` for the method {self.method}, such as `modes: 20`.")
        if self.method not in ("modal", "rom") and self.modes:
            raise ValueError(f"has `modes`, which the method {self.method} does not use.")
        return self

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

    @property
    def hop(self) -> float:
        return self.hop_seconds or self.seconds / 4


class PipelineSettings(Settings):
    """Everything between sample blocks and estimates."""

    frequencies_hz: Annotated[tuple[Annotated[Hertz, Field(gt=0)], ...], OneOrMore, Field(min_length=1)]
    """The frequencies of the load."""
    sensors: dict[str, SensorSettings] = Field(default_factory=dict)
    """By name, for those that need more than the defaults."""
    window: WindowSettings = WindowSettings()
    estimator: EstimatorSettings = EstimatorSettings()

    @model_validator(mode="after")
    def _window_resolves_tones(self) -> Self:
        seconds, tones = self.window.seconds, sorted(self.frequencies_hz)
        if tones[0] * seconds < MIN_CYCLES:
            raise ValueError(
                f"has only {tones[0] * seconds:.3g} cycles of {tones[0]:g} Hz in a window, and needs "
                f"{MIN_CYCLES}. Set window.seconds to {10 / tones[0]:.3g} for ten cycles."
            )
        for low, high in pairwise(tones):
            if low == high:
                raise ValueError(f"has {low:g} Hz twice in frequencies_hz. Keep one.")
            if (high - low) * seconds < MIN_SEPARATION_BINS * (1 - 1e-9):
                raise ValueError(
                    f"cannot tell {low:g} Hz from {high:g} Hz in {seconds:g} s. Set window.seconds to "
                    f"{2 * MIN_SEPARATION_BINS / (high - low):.3g} or more."
                )
        return self
