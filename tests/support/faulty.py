"""The small plate under 40 N, read by sensors whose samples and timestamps a test may spoil."""

import numpy as np

from support.waveforms import HERTZ, START_NS, run_through, tip_load
from vsense import Block, Pipeline

G = 9.80665
SIDE, FAR = ("a1", "a3"), ("a3", "a4")


class Bench:
    def __init__(self, model, force=40, hertz=HERTZ):
        self.model, self.hertz, self._random = model, hertz, np.random.default_rng(0)
        self._amplitudes = np.array(list(tip_load(model, force, hertz).values())).reshape(4, 3, 1)

    def motion(self, sensor, times, rest=(0, 0, G), noise=0.005):
        """(3, times), m/s²."""
        wave = (self._amplitudes[int(sensor[1]) - 1] * np.exp(2j * np.pi * self.hertz * times)).real
        return wave + np.reshape(rest, (3, 1)) + noise * self._random.standard_normal(wave.shape)

    def blocks(self, samples=None, starts=None, count=256, rate=1024, stamp=lambda sensor, start: start):
        """A sensor sends `samples(sensor, times)` at each of `starts`, unless that is None."""
        return [
            Block(
                sensor, START_NS + round(1e9 * stamp(sensor, start)), rate, dict(zip("xyz", own, strict=True))
            )
            for start in (np.arange(16) / 4 if starts is None else starts)
            for sensor in ("a1", "a2", "a3", "a4")
            if (own := (samples or self.motion)(sensor, start + np.arange(count) / rate)) is not None
        ]

    def run(self, *arguments, settings=None, **options):
        pipeline = Pipeline(self.model, frequencies_hz=[self.hertz], **settings or {})
        return run_through(pipeline, self.blocks(*arguments, **options))

    def scaled(self, sensors, factors, rest=(0, 0, G), **options):
        """With those sensors' x, y and z multiplied."""
        turn = np.reshape(factors, (-1, 1))
        return self.run(lambda s, t: self.motion(s, t, rest) * (turn if s in sensors else 1), **options)


def forces(estimates):
    return [abs(each.tones[0].loads["tip"].force[2]) for each in estimates]


def blamed(estimates):
    """The one answer that all give: the reason for each sensor with an excluded channel."""
    (answer,) = {frozenset((name[:2], why) for name, why in each.excluded.items()) for each in estimates}
    return dict(answer)


def statuses(estimates):
    return {each.status for each in estimates}


def always(flag, estimates):
    return bool(estimates) and all(flag in each.flags for each in estimates)
