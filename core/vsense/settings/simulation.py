"""What `vsense simulate` pretends is happening to a structure. The daemon ignores it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from vsense.errors import suggest
from vsense.settings.schema import FilePath, OneOrMore, Settings
from vsense.settings.units import (
    Acceleration,
    Force,
    Fraction,
    Hertz,
    Length,
    Moment,
    Seconds,
    Strain,
    Velocity,
)

Forces = tuple[Force, Force, Force]
Moments = tuple[Moment, Moment, Moment]

_LEAST_RUN_UP_CYCLES = 10


class RandomLoad(Settings):
    """Gaussian noise within a band."""

    force_rms: Forces
    """The net force's RMS. One signal drives all three parts."""
    moment_rms: Moments | None = None
    """The net moment's, driven by the same signal."""
    low_hz: Annotated[Hertz, Field(ge=0.01)]
    high_hz: Annotated[Hertz, Field(gt=0)]
    """There is nothing below `low_hz`, or above this."""
    corner_hz: Annotated[Hertz, Field(gt=0)] | None = None
    """The amplitude falls as 1/√(1 + (f/corner_hz)²). It is flat by default."""

    @model_validator(mode="after")
    def _a_band(self) -> Self:
        if self.high_hz <= self.low_hz:
            raise ValueError("needs a high_hz above its low_hz.")
        return self


class Blows(Settings):
    """Bell-shaped pulses at random times."""

    force_peak: Forces
    """The net force at the top of each."""
    moment_peak: Moments | None = None
    """The net moment then."""
    duration_seconds: Annotated[Seconds, Field(ge=1e-5, le=60)]
    """How long the force is above half of its peak. A blow holds frequencies up to 2/duration_seconds."""
    mean_interval_seconds: Annotated[Seconds, Field(gt=0)]
    """The mean time from one to the next."""

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.mean_interval_seconds < self.duration_seconds:
            raise ValueError(
                "has a mean_interval_seconds below its duration_seconds, so the blows would merge. "
                "Bare numbers are seconds: write 20 ms for a short blow."
            )
        return self


class RunUp(Settings):
    """A sine whose frequency goes evenly from one value to another, and back, without end."""

    force: Forces
    """The net force's peak amplitude."""
    moment: Moments | None = None
    """The net moment's."""
    from_hz: Annotated[Hertz, Field(ge=0)]
    to_hz: Annotated[Hertz, Field(ge=0)]
    seconds: Annotated[Seconds, Field(gt=0)]
    """The time for one way."""

    @model_validator(mode="after")
    def _a_sweep(self) -> Self:
        if self.from_hz == self.to_hz:
            raise ValueError("needs a to_hz other than its from_hz. For a tone, use `frequencies_hz`.")
        if self.seconds < (least := _LEAST_RUN_UP_CYCLES / max(self.from_hz, self.to_hz)):
            raise ValueError(f"is over within a few cycles. Set seconds to {2 * least:.2g} or more.")
        return self


class TrueLoad(Settings):
    """The load on one region: uniform, or a Gaussian patch. Its parts add up."""

    force: Forces | None = None
    """The net force's peak amplitude at each tone."""
    moment: Moments | None = None
    """The net moment's, about the point that the model takes it about. By default, whatever the force gives."""
    random: RandomLoad | None = None
    blows: Blows | None = None
    run_up: RunUp | None = None
    centre: tuple[Length, Length, Length] | None = None
    """The centre of the patch. Bare numbers are metres."""
    width: Annotated[Length, Field(gt=0)] | None = None
    """The patch's standard deviation."""

    @model_validator(mode="after")
    def _whole_patch(self) -> Self:
        if (self.centre is None) != (self.width is None):
            raise ValueError("needs both centre and width for a patch, or neither for a uniform load.")
        return self

    @model_validator(mode="after")
    def _some_part(self) -> Self:
        if not (self.force or self.moment or self.random or self.blows or self.run_up):
            raise ValueError("needs at least one of `force`, for the tones, `random`, `blows` and `run_up`.")
        return self


FAULTS: dict[str, tuple[Literal["machine", "sensor", "channel"], float, float, float]] = {
    # What each can be at, and its least, usual and greatest amount.
    "stopped": ("machine", 0, 0, 0),
    "frequency": ("machine", -0.5, 0.03, 1),  # the share by which every tone is off
    "no_harmonics": ("machine", 0, 0, 0),
    "lost": ("sensor", 0, 0.1, 1),  # the share of blocks
    "repeated": ("sensor", 0, 0.1, 1),
    "late": ("sensor", 0, 1, 600),  # s
    "shuffled": ("sensor", 0, 1, 600),  # each block is late by up to this many seconds
    "jitter": ("sensor", 0, 0.002, 1),  # of the timestamps, RMS, s
    "clock_offset": ("sensor", -1e9, 28, 1e9),  # s
    "clock_rate": ("sensor", -0.5, 0.03, 0.5),  # the share by which the sample clock is fast
    "counted_time": ("sensor", -0.5, 0.03, 0.5),  # likewise, and its timestamps come from counting samples
    "coarse_stamps": ("sensor", 1e-6, 1, 600),  # they are rounded down to this many seconds
    "bursts": ("sensor", 1e-3, 1.5, 3600),  # the length of each, s
    "burst_delay": ("sensor", 0, 15, 86400),  # s
    "upside_down": ("sensor", 0, 0, 0),
    "sample_rate": ("sensor", 1, 800, 1e6),  # Hz
    "block_seconds": ("sensor", 1e-4, 0.1, 600),
    "silent": ("channel", 0, 0, 0),
    "flat": ("channel", 0, 0, 0),
    "clipped": ("channel", 0, 0.6, 10),  # at this share of the amplitude
    "clipped_under_noise": ("channel", 0, 0.6, 10),  # likewise
    "clipped_before_filter": ("channel", 0, 1.5, 1e3),  # at 2 g, by this many g that the filter then hides
    "wrapped": ("channel", 0.01, 0.8, 10),  # at this share of the amplitude
    "held": ("channel", 1, 8, 1e6),  # the samples for which each value is sent
    "non_finite": ("channel", 0, 0, 0),
    "noisy": ("channel", 0, 1, 1e6),  # RMS: m/s², or a like amount of another quantity
    "reversed": ("channel", 0, 0, 0),
    "in_g": ("channel", 0, 0, 0),
    "gain": ("channel", -1e6, 0.85, 1e6),
    "offset": ("channel", -1e6, 0.3, 1e6),  # in the unit of `noisy`
    "no_dc": ("channel", 0, 0, 0),
}

_THROUGHOUT = (
    *("frequency", "no_harmonics", "clock_rate", "counted_time", "sample_rate", "block_seconds"),
    *("bursts", "burst_delay"),
)


class Fault(Settings):
    """Something to go wrong."""

    kind: str
    at: str | None = None
    """A sensor or a channel; all of them by default."""
    amount: float | None = None
    from_seconds: Seconds = 0.0
    until_seconds: Annotated[Seconds, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _known(self) -> Self:
        if self.kind not in FAULTS:
            raise ValueError(f"has the unknown kind {self.kind!r}. {suggest(self.kind, FAULTS)}")
        _, least, _, greatest = FAULTS[self.kind]
        if not least <= self.size <= greatest:
            raise ValueError(
                f"should have an amount from {least:g} to {greatest:g}." if greatest else "takes no amount."
            )
        if self.kind in _THROUGHOUT and (self.from_seconds or self.until_seconds):
            raise ValueError(f"has a time span, but {self.kind} holds throughout.")
        return self

    @property
    def size(self) -> float:
        return FAULTS[self.kind][2] if self.amount is None else self.amount

    def holds_at(self, seconds: float) -> bool:
        return self.from_seconds <= seconds < (self.until_seconds or float("inf"))


class SimulationSettings(Settings):
    """The simulated load and sensors."""

    model: FilePath | None = None
    """Another model of the structure, such as a finer one, to take the data and the truth from."""
    loads: dict[str, TrueLoad] = Field(default_factory=dict)
    """By region. The default is a uniform load on the first region that gives 1 m/s² at the sensors."""
    variation: Annotated[Fraction, Field(ge=0, le=1)] = 0.2
    """How far the tones' load swings about its mean."""
    variation_seconds: Annotated[Seconds, Field(gt=0)] = 40.0
    """The period of that swing."""
    sensor_noise: Annotated[Acceleration, Field(ge=0)] = 0.005
    """The RMS of the white noise on every sample of an accelerometer."""
    velocity_noise: Annotated[Velocity, Field(ge=0)] = 2e-5
    """That of a velocity probe."""
    displacement_noise: Annotated[Length, Field(ge=0)] = 2e-7
    """That of a displacement probe."""
    strain_noise: Annotated[Strain, Field(ge=0, le=0.01)] = 2e-7
    """That of a strain gauge. A bare number is m/m."""
    strain_zero: Annotated[Strain, Field(ge=-0.1, le=0.1)] = 0.0
    """What a strain gauge reads under no load, at the start."""
    strain_drift_per_hour: Annotated[Strain, Field(ge=-0.1, le=0.1)] = 0.0
    """How far that moves in an hour."""
    amplitude_noise: Annotated[Fraction, Field(ge=0, le=1)] = 0.01
    """The error of the tones' amplitudes as a share of their norm, which averaging does not remove."""
    gravity: bool = True
    """Whether accelerometers feel gravity. Up is the structure file's `up`, or else z."""
    rate_hz: Annotated[Hertz, Field(gt=0, le=1e6)] = 1024.0
    """The sample rate."""
    block_seconds: Annotated[Seconds, Field(gt=0, le=600)] = 0.25
    """The length of a block."""
    burst_every_seconds: Annotated[Seconds, Field(gt=0)] = 60.0
    """From one burst's start to the next, for the fault `bursts`."""
    encoding: Literal["json", "msgpack"] = "msgpack"
    """How blocks are sent."""
    faults: Annotated[tuple[Fault, ...], OneOrMore] = ()
