"""Synthetic time histories of one structure's sensors, and the truth behind them."""

import heapq
import math
import zlib
from collections.abc import Iterator, Sequence
from itertools import count, pairwise

import numpy as np

from vsense.errors import InputError
from vsense.model import Model
from vsense.operators.cache import Cache
from vsense.results import SCHEMA, Broadband, Estimate, Waveforms
from vsense.settings.config import StructureSettings
from vsense.settings.simulation import Fault
from vsense.signals.block import Block
from vsense.timestamps import format_time, to_ns
from vsense_sim.faults import Faults
from vsense_sim.sensors import at_rest, noise_of
from vsense_sim.shaking import Shaking, parts_of, require_within_reach
from vsense_sim.tones import Tones
from vsense_sim.truth import true_segments


class Simulator:
    """The same seed gives the same samples. Every tone has phase 0 at `start_ns`, and a run-up begins then."""

    def __init__(
        self,
        name: str,
        model: Model,
        settings: StructureSettings,
        start_ns: int,
        seed: int = 0,
        faults: Sequence[Fault] = (),
        cache: Cache | None = None,
    ) -> None:
        self.name, self._model, self._settings, self._start_ns = name, model, settings, start_ns
        self.channels = model.channels
        self._options = options = settings.simulation
        self._seed = (seed, zlib.crc32(name.encode()))
        self._faults = Faults(
            [*options.faults, *faults], model.channels, np.random.default_rng((*self._seed, 0, 1))
        )
        tones = [hertz * (1 + (self._faults.amount("frequency") or 0)) for hertz in settings.tones_hz]
        if self._faults.amount("no_harmonics") is not None:
            tones = tones[: len(settings.frequencies_hz)]
        if 2 * max(tones, default=0) >= options.rate_hz:
            raise InputError(
                f"{name}: simulation.rate_hz is {options.rate_hz:g}, too low for {max(tones):g} Hz. "
                f"Set it to {4 * max(tones):g} or more."
            )
        for region in (
            key for key, load in options.loads.items() if (load.force or load.moment) and not tones
        ):
            given = "force" if options.loads[region].force else "moment"
            raise InputError(
                f"{name}: simulation.loads.{region}.{given} is the amplitude of the tones, and there are none. "
                "Add `frequencies_hz`, or use `random`, `blows` or `run_up`."
            )
        parts = list(parts_of(model, settings, (*self._seed, 0, 3)))
        for part in parts:
            require_within_reach(name, part, model, options.rate_hz)
        self._tones = Tones(model, settings, tones, self._faults, self._seed)
        self._shaking = Shaking(model, settings, parts, self._faults, cache or Cache()) if parts else None

    def blocks(self, seconds: float = math.inf) -> Iterator[Block]:
        """Every sensor's blocks, in order of arrival."""
        return (block for _, block in self.arrivals(seconds))

    def arrivals(self, seconds: float = math.inf) -> Iterator[tuple[int, Block]]:
        """The same, each with the time at which it arrives."""
        sensors = dict.fromkeys(channel.sensor for channel in self.channels)
        streams = [self._sensor_blocks(number, sensor, seconds) for number, sensor in enumerate(sensors)]
        return self._faults.deliver(heapq.merge(*streams, key=lambda block: block.end_ns), self._start_ns)

    def _sensor_blocks(self, number: int, sensor: str, seconds: float) -> Iterator[Block]:
        options, faults, channels, shaking = self._options, self._faults, self.channels, self._shaking
        stated_hz = faults.amount("sample_rate", sensor) or options.rate_hz
        stamped_hz = stated_hz * (1 + (faults.amount("clock_rate", sensor) or 0))
        rate_hz = stamped_hz * (1 + (faults.amount("counted_time", sensor) or 0))
        size = max(round((faults.amount("block_seconds", sensor) or options.block_seconds) * stated_hz), 1)
        rows = [row for row, channel in enumerate(channels) if channel.sensor == sensor]
        rests = [at_rest(self._model, channels[row], options) for row in rows]
        noises = np.array([[noise_of(channels[row], options)] for row in rows])
        swings = self._tones.swings + (math.sqrt(2) * shaking.rms if shaking else 0)
        random = np.random.default_rng((*self._seed, 0, 2, number))
        for first, last in self._block_spans(sensor, size, rate_hz):
            if first >= seconds * rate_hz:
                return
            times = np.arange(first, min(last, seconds * rate_hz)) / rate_hz
            motion = self._tones.at(times, rows)
            if shaking:  # noise in order of time does not depend on the length of a block
                motion += shaking.channels.at(times, rows) + noises * random.standard_normal(motion.T.shape).T
            else:  # the order that a seed has always meant, for tones
                motion += noises * random.standard_normal(motion.shape)
            own = {}
            for row, (zero, drift), moved, noise in zip(rows, rests, motion, noises[:, 0], strict=True):
                samples = zero + drift * times + moved
                given = faults.spoil(channels[row], samples, zero, swings[row], noise, times[0])
                if given is not None:
                    own[channels[row].axis] = given.astype(np.float32)
            if own:
                yield Block(
                    sensor, self._start_ns + to_ns(first / stamped_hz), stated_hz, own, simulated=True
                )

    def _block_spans(self, sensor: str, size: int, rate_hz: float) -> Iterator[tuple[int, int]]:
        """The numbers of each block's first sample, and of the one after its last."""
        seconds, every = self._faults.amount("bursts", sensor), self._options.burst_every_seconds
        if seconds is None:
            yield from pairwise(count(0, size))
            return
        for start in count(self._faults.amount("burst_delay", sensor) or 0.0, every):
            first, last = round(start * rate_hz), round((start + min(seconds, every)) * rate_hz)
            yield from pairwise([*range(first, max(last, first + 1), size), max(last, first + 1)])

    def truths(self) -> Iterator[Estimate]:
        """What a perfect estimate would say for each window in turn, without end. Nothing, with no tones."""
        window = self._settings.window
        hop = to_ns(window.hop)
        for start_ns in count(-(-self._start_ns // hop) * hop, hop) if self._settings.tones_hz else ():
            tones = self._tones.in_window(start_ns - self._start_ns)
            yield Estimate(SCHEMA, self.name, format_time(start_ns), window.seconds, "ok", (), {}, tones)

    def true_segments(self) -> Iterator[tuple[Broadband, Waveforms]]:
        """The same for each segment: the whole load within the band. Nothing, without `broadband`."""
        if not (band := self._settings.broadband):
            return iter(())
        sources = self._tones.truth(band) + ([self._shaking.truth(band)] if self._shaking else [])
        return true_segments(self.name, self._model, band, self._start_ns, sources)
