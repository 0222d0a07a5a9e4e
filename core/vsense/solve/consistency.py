"""Finding channels that contradict the rest, where there are enough others to tell.

Under the Gaussian model of the evidence rule, the other channels predict each one, with an uncertainty. With
covariance C, the surprise of channel i is (C⁻¹a)ᵢ / (C⁻¹)ᵢᵢ, so all of them cost one small product.

A true load right under a sensor surprises that model too. So a channel is named only if it is off by a factor
that wiring or units explain, or if not even a load ten times the size could account for it.
"""

from dataclasses import dataclass

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.settings.units import STANDARD_GRAVITY
from vsense.solve.method import Measurement
from vsense.solve.sensing import Sensing

_STRIDE = 4  # through the table of α: half a decade
_WIDER = 4  # strides to a prior that is ten times as wide
_SUSPECT, _PROOF = 9.0, 25.0  # squared standard deviations
_MARGIN = 3.0  # of log evidence, over blaming any other channel
_LEAST_ERROR = 0.15  # below this share of its own reading, an error may be the model's
_MAX_NAMED = 6
_FACTORS = {-1.0: "reversed"} | {
    factor**power: "wrong_unit"
    for factor in (STANDARD_GRAVITY, 1e3, 1e3 / STANDARD_GRAVITY)
    for power in (1, -1)
}


@dataclass(frozen=True)
class _Suspect:
    """The channel that the others are best off without."""

    channel: int
    margin: float
    reading: complex
    prediction: complex
    variance: float
    wide_surprise: float  # in squared standard deviations, under the wider prior
    strain: float  # the others' noise variance over the stated one

    @property
    def surprise(self) -> float:
        return abs(self.reading - self.prediction) ** 2 / self.variance

    @property
    def reason(self) -> str | None:
        size, spread = abs(self.prediction), self.variance**0.5
        if (
            self.margin < _MARGIN
            or self.surprise < _PROOF
            or abs(self.reading - self.prediction) < _LEAST_ERROR * size
        ):
            return None
        for factor, reason in _FACTORS.items():
            if size > 3 * spread and abs(self.reading / factor - self.prediction) < min(
                3 * spread + 0.1 * size, 0.7 * size
            ):
                return reason
        if self.wide_surprise < _PROOF:
            return None
        return "clock" if size > 10 * spread and abs(abs(self.reading) / size - 1) < 0.05 else "contradictory"


def _suspect(sensing: Sensing, measurement: Measurement) -> _Suspect:
    system = sensing.system(measurement.frequency_hz, measurement.weights.tobytes())
    used = np.flatnonzero(measurement.weights)
    weights, stated, count = measurement.weights[used], measurement.variance, len(used) - 1
    basis = system.project[: len(used), used].conj() / weights
    unexplained = system.unexplained[::_STRIDE, : len(used)]
    beta = (system.project @ measurement.amplitudes)[: len(used)]
    pulls, precisions = (unexplained * beta) @ basis, unexplained @ np.abs(basis) ** 2
    total = (unexplained @ np.abs(beta) ** 2)[:, None]
    quadratic = np.maximum(total - np.abs(pulls) ** 2 / precisions, 1e-13 * total)
    variance = np.maximum(stated, quadratic / (count + 0.5))
    volume = system.log_volume[::_STRIDE, None] + np.log(precisions * weights**2)
    evidence = -((count + 0.5) * np.log(variance / stated) + volume + quadratic / variance)
    scores = evidence.max(axis=0)
    runner_up, worst = np.argsort(scores)[-2:]
    best = int(evidence[:, worst].argmax())
    wide, reading, weight = max(best - _WIDER, 0), measurement.amplitudes[used[worst]], weights[worst]
    return _Suspect(
        channel=int(used[worst]),
        margin=scores[worst] - scores[runner_up],
        reading=reading,
        prediction=reading - pulls[best, worst] / precisions[best, worst] / weight,
        variance=variance[best, worst] / precisions[best, worst] / weight**2,
        wide_surprise=abs(pulls[wide, worst]) ** 2 / precisions[wide, worst] / variance[best, worst],
        strain=variance[best, worst] / stated,
    )


def contradictions(
    sensing: Sensing, frequency_hz: float, amplitudes: Complexes, noise: Reals, model_error: float
) -> dict[int, str]:
    """The reason for each channel that is proven wrong. `amplitudes` are NaN where already excluded."""

    def suspect_without(channels: list[int]) -> _Suspect:
        values = amplitudes.copy()
        values[channels] = np.nan
        return _suspect(sensing, Measurement.weigh(frequency_hz, values, noise, model_error))

    # Take out suspects until the rest agree, and then judge each of them against that rest.
    count, removed = int((~np.isnan(amplitudes)).sum()), list[int]()
    while len(removed) < min(_MAX_NAMED, count // 3):
        suspect = suspect_without(removed)
        if suspect.surprise < _SUSPECT and suspect.strain < 4:
            break
        removed.append(suspect.channel)
    verdicts = {
        channel: suspect_without([other for other in removed if other != channel]) for channel in removed
    }
    return {
        k: reason for k, suspect in verdicts.items() if suspect.channel == k and (reason := suspect.reason)
    }
