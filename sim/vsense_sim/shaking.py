"""The response to the loads that are no tones: random ones, blows and run-ups."""

import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.broadband.band import LOW_STOP, passband, smooth_step
from vsense.errors import InputError
from vsense.model import Model
from vsense.operators.cache import Cache
from vsense.operators.reduced import reduced_for
from vsense.settings.config import StructureSettings
from vsense.settings.estimation import BroadbandSettings
from vsense.settings.simulation import RandomLoad
from vsense_sim.faults import Faults
from vsense_sim.filtered import EDGE_CYCLES, Filtered
from vsense_sim.histories import BlowHistory, History, RandomHistory, RunUpHistory, Seed
from vsense_sim.loads import placed, uniform_load
from vsense_sim.sensors import liveliest
from vsense_sim.transfer import DECAYS, Transfer, decay_seconds
from vsense_sim.truth import BAND_REMEDY, settling_seconds

_HEADROOM = 2.0  # times the loads' top frequency: a run-up's turns, and a stop, spread a little beyond it
_FADE_CYCLES = 20  # of that frequency, in which the loads die away before a stop
_LEAST_CYCLES = 1000  # of it in a margin, for the slow tail that a loss factor gives a blow
_DRIFT_HZ = 1.0


class Part(NamedTuple):
    """A shape of load, and how its size varies. `key` is where the config has it."""

    key: str
    shape: Reals  # θ
    history: History


def parts_of(model: Model, settings: StructureSettings, seed: Seed) -> Iterator[Part]:
    """With no loads and no tones, a uniform random load over the whole band."""
    if (band := settings.broadband) and not settings.simulation.loads and not settings.tones_hz:
        usual = RandomLoad(force_rms=(0, 0, 1), low_hz=band.low_hz, high_hz=band.high_hz)
        yield Part("the default load", uniform_load(model), RandomHistory(usual, (*seed, 0)))
    for name, load in settings.simulation.loads.items():
        key, own = f"simulation.loads.{name}", (*seed, zlib.crc32(name.encode()))
        if load.random:
            shape = placed(
                model, name, load, load.random.force_rms, load.random.moment_rms, "random.force_rms"
            )
            yield Part(f"{key}.random", shape, RandomHistory(load.random, (*own, 1)))
        if load.blows:
            shape = placed(
                model, name, load, load.blows.force_peak, load.blows.moment_peak, "blows.force_peak"
            )
            yield Part(f"{key}.blows", shape, BlowHistory(load.blows, (*own, 2)))
        if load.run_up:
            shape = placed(model, name, load, load.run_up.force, load.run_up.moment, "run_up.force")
            yield Part(f"{key}.run_up", shape, RunUpHistory(load.run_up))


def require_within_reach(name: str, part: Part, model: Model, rate_hz: float) -> None:
    """Raises `InputError` if the samples or the model cannot hold the load."""
    top_hz, remedy = part.history.top_hz, part.history.remedy
    reaches = f"{name}: {part.key} reaches {top_hz:.4g} Hz"
    if 2 * top_hz >= rate_hz:
        raise InputError(
            f"{reaches}, and simulation.rate_hz is only {rate_hz:g}. "
            f"Set that to {4 * top_hz:.4g} or more, or {remedy(rate_hz / 2)}."
        )
    if model.reduction and top_hz > (valid_hz := model.reduction.max_frequency_hz) * (1 + 1e-9):
        raise InputError(
            f"{reaches}, and the model is valid only up to {valid_hz:g} Hz. Set max_frequency_hz to "
            f"{np.ceil(top_hz):g} or more in its structure file and build it again, or {remedy(valid_hz)}."
        )


class Shaking:
    """The loads have been acting for ever, so there is no transient at the start."""

    def __init__(
        self, model: Model, settings: StructureSettings, parts: list[Part], faults: Faults, cache: Cache
    ) -> None:
        self._histories, self._faults, self._scale = [part.history for part in parts], faults, 1.0
        self._top_hz = top_hz = max(history.top_hz for history in self._histories)
        model = reduced_for(model, top_hz, cache)
        drift_hz = min(_DRIFT_HZ, LOW_STOP * settings.broadband.low_hz) if settings.broadband else _DRIFT_HZ
        self._transfer = Transfer(model, np.column_stack([part.shape for part in parts]), drift_hz)
        self._margin_seconds, self._remedy = max(
            (DECAYS * decay_seconds(model, _HEADROOM * top_hz), "Is the model's damping right?"),
            (
                max(each.margin_seconds for each in self._histories),
                "Widen the random band, or raise its low_hz.",
            ),
            (2 * EDGE_CYCLES / drift_hz if model.rigid_modes else 0, BAND_REMEDY),
            (_LEAST_CYCLES / top_hz, ""),
        )
        self.channels = self._filtered(self._transfer.channels, self._margin_seconds, self._remedy)
        hertz = self.channels.frequencies_hz
        densities = np.array([history.density(hertz) for history in self._histories])
        rms = np.sqrt(np.einsum("fcs,sf->c", np.abs(self.channels.gains) ** 2, densities) * hertz[1])
        if not settings.simulation.loads:
            self._scale /= liveliest(model.channels, rms) or 1
        self.rms: Reals = self._scale * rms
        """(channels,), in the long run."""

    def truth(self, band: BroadbandSettings) -> Filtered:
        """The net forces and the gauges' rows, within the band."""
        return self._filtered(
            lambda hertz: self._transfer.truth(hertz) * passband(hertz, band)[:, None, None],
            *max((self._margin_seconds, self._remedy), (settling_seconds(band), BAND_REMEDY)),
        )

    def _filtered(self, gains: Callable[[Reals], Complexes], margin_seconds: float, remedy: str) -> Filtered:
        highest_hz = _HEADROOM * self._top_hz
        return Filtered(
            self._sizes,
            lambda hertz: gains(hertz) * smooth_step(4 * (1 - hertz / highest_hz))[:, None, None],
            highest_hz,
            margin_seconds,
            f"That is too far, for loads that reach {self._top_hz:.4g} Hz. {remedy}",
        )

    def _sizes(self, numbers: range, rate_hz: float) -> Reals:
        times = np.arange(numbers.start, numbers.stop) / rate_hz
        level = self._scale * self._faults.running(times, _FADE_CYCLES / self._top_hz)
        return np.asarray([level * history.samples(numbers, rate_hz) for history in self._histories])
