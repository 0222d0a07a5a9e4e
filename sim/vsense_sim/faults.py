"""What the simulator can do wrong on purpose."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from vsense.arrays import Reals
from vsense.broadband.band import smooth_step
from vsense.errors import InputError, suggest
from vsense.model import Channel
from vsense.settings.schema import validate
from vsense.settings.simulation import FAULTS, Fault
from vsense.settings.units import STANDARD_GRAVITY
from vsense.signals.block import Block
from vsense.timestamps import SECOND, to_ns
from vsense_sim.sensors import USUAL_SIZE

_OF_ACCELEROMETERS = ("in_g", "clipped_before_filter")
_RANGE = 2 * STANDARD_GRAVITY


def parse_fault(text: str) -> Fault:
    """From KIND[:TARGET][:AMOUNT]. A lone number is the amount."""
    kind, *rest = text.split(":")
    if len(rest) == 1 and rest[0].lstrip("+-").replace(".", "", 1).isdecimal():
        rest.insert(0, "")
    try:
        if len(rest) > 2:
            raise InputError("has more than KIND:TARGET:AMOUNT.")
        return validate(
            Fault, {"kind": kind} | {k: v or None for k, v in zip(("at", "amount"), rest, strict=False)}
        )
    except InputError as error:
        raise InputError(f"--fault {text}: {error}") from error


def _factor_and_shift(fault: Fault, channel: Channel, level: float) -> tuple[float, float]:
    """What the fault multiplies the samples by, and what it then adds."""
    turned = 1.0 if channel.axis == "y" else -1.0
    factors = {"reversed": -1.0, "upside_down": turned, "in_g": 1 / STANDARD_GRAVITY, "gain": fault.size}
    shifts = {"offset": fault.size * USUAL_SIZE[channel.quantity], "no_dc": -level}
    return factors.get(fault.kind, 1.0), shifts.get(fault.kind, 0.0)


class Faults:
    def __init__(
        self, faults: Sequence[Fault], channels: Sequence[Channel], random: np.random.Generator
    ) -> None:
        self._faults, self._random = faults, random
        self._on_channels = {
            c.name: [f for f in faults if f.at in (None, c.sensor, c.name)] for c in channels
        }
        names = [name for channel in channels for name in (channel.sensor, channel.name)]
        for fault in faults:
            known = {"machine": [], "sensor": names[::2], "channel": names}[FAULTS[fault.kind][0]]
            if fault.kind in _OF_ACCELEROMETERS:
                known = [n for c in channels if c.quantity == "acceleration" for n in (c.sensor, c.name)]
                if fault.at in names and fault.at not in known:
                    raise InputError(
                        f"the fault {fault.kind} cannot be at {fault.at!r}, which is no accelerometer."
                    )
            if fault.at is not None and fault.at not in known:
                raise InputError(
                    f"the fault {fault.kind} cannot be at {fault.at!r}. {suggest(fault.at, known)}"
                )

    def amount(self, kind: str, *names: str, time: float | None = None) -> float | None:
        """That of the last such fault which holds there and then."""
        for fault in reversed(self._faults):
            if fault.kind == kind and fault.at in (None, *names) and (time is None or fault.holds_at(time)):
                return fault.size
        return None

    def running(self, times: Reals, fade_seconds: float = 0.0) -> Reals:
        """1 while the machine runs, else 0. It fades before a stop and after one.

        A machine that is stopped at the start has always been so.
        """
        level = np.ones(len(times))
        for fault in self._faults:
            if fault.kind == "stopped":
                first, last = fault.from_seconds or -math.inf, fault.until_seconds or math.inf
                if fade_seconds:
                    level *= smooth_step(np.maximum(first - times, times - last) / fade_seconds)
                else:
                    level[(times >= first) & (times < last)] = 0
        return level

    def spoil(
        self, channel: Channel, samples: Reals, level: float, swing: float, noise: float, time: float
    ) -> Reals | None:
        """A channel's samples as a faulty sensor gives them. It rests at `level`, and moves by `swing`."""
        for fault in (each for each in self._on_channels[channel.name] if each.holds_at(time)):
            if fault.kind == "silent":
                return None
            if fault.kind in _OF_ACCELEROMETERS and channel.quantity != "acceleration":
                continue
            factor, shift = _factor_and_shift(fault, channel, level)
            samples = factor * self._distorted(fault, channel, samples, level, swing, noise) + shift
            level, swing, noise = factor * level + shift, abs(factor) * swing, abs(factor) * noise
        return samples

    def _distorted(
        self, fault: Fault, channel: Channel, samples: Reals, level: float, swing: float, noise: float
    ) -> Reals:
        reach, random = fault.size * swing, self._random.standard_normal
        match fault.kind:
            case "flat":
                return np.full(len(samples), level)
            case "clipped":
                return np.clip(samples, level - reach, level + reach)
            case "clipped_under_noise":
                return np.asarray(
                    np.clip(samples, level - reach, level + reach) + noise * random(len(samples))
                )
            case "clipped_before_filter":  # the filter takes the mean over each cycle of what it hides
                hidden = fault.size * STANDARD_GRAVITY * np.cos(np.pi * (np.arange(32) + 0.5) / 32)
                return np.asarray(np.clip(samples[:, None] + hidden, -_RANGE, _RANGE).mean(axis=1))
            case "wrapped" if half := abs(level) + reach:
                return np.asarray((samples + half) % (2 * half) - half)
            case "held":
                return np.asarray(samples[(np.arange(len(samples)) // fault.size * fault.size).astype(int)])
            case "non_finite":
                return np.where(np.arange(len(samples)) == 0, np.nan, samples)
            case "noisy":
                return samples + fault.size * USUAL_SIZE[channel.quantity] * random(len(samples))
        return samples

    def deliver(self, blocks: Iterable[Block], start_ns: int) -> Iterator[tuple[int, Block]]:
        """Blocks in order of their true ends, as they arrive: each with the time at which it does."""
        waiting: list[tuple[int, int, Block]] = []
        for serial, block in enumerate(blocks):
            time, draws = (block.start_ns - start_ns) / SECOND, self._random.random(3)
            lost, repeated, late, shuffled, jitter, offset, coarse = (
                self.amount(kind, block.sensor, time=time) or 0
                for kind in (
                    "lost",
                    "repeated",
                    "late",
                    "shuffled",
                    "jitter",
                    "clock_offset",
                    "coarse_stamps",
                )
            )
            due_ns = block.end_ns + to_ns(late + shuffled * draws[0])
            shift_ns = to_ns(offset + jitter * self._random.standard_normal())
            if coarse:
                shift_ns -= (block.start_ns + shift_ns) % to_ns(coarse)
            stamped = replace(block, start_ns=max(block.start_ns + shift_ns, 0)) if shift_ns else block
            for copy in range((draws[1] >= lost) * (1 + int(draws[2] < repeated))):
                heapq.heappush(waiting, (due_ns, 2 * serial + copy, stamped))
            while waiting and waiting[0][0] <= block.end_ns:
                yield heapq.heappop(waiting)[::2]
        for due_ns, _, block in sorted(waiting):
            yield due_ns, block
