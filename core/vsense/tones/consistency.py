"""Finding channels that contradict the rest, where there are enough others to tell.

Under the Gaussian model of the evidence rule, the other channels predict each one, with an uncertainty. With
covariance C, the surprise of channel i is (C⁻¹a)ᵢ / (C⁻¹)ᵢᵢ, so all of them cost one small product.

A true load right under a sensor surprises that model too. So a channel is named only if it is off by a factor
that wiring or units explain, or if not even a load ten times the size could account for it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Complexes
from vsense.methods.method import Measurement
from vsense.methods.sensing import Sensing
from vsense.methods.whitened import host_evidence, squared
from vsense.model import Channel
from vsense.signals.health import wiring_factors

_STRIDE = 4  # through the table of α: half a decade
_NEAR = 8  # strides either way
_WIDER = 4  # strides to a prior that is ten times as wide
_PROOF = 25.0  # squared standard deviations
_MARGIN = 3.0  # of log evidence, over blaming any other channel
_LEAST_ERROR = 0.15  # below this share of its own reading, an error may be the model's
_MAX_NAMED = 6
_LEAST_WITNESS = 0.01  # the others' power under loads over the channel's own: with less, they cannot tell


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
    witnessed: bool  # whether the others feel the loads that it feels

    @property
    def surprise(self) -> float:
        return abs(self.reading - self.prediction) ** 2 / self.variance

    def reason(self, quantity: str) -> str | None:
        size, spread = abs(self.prediction), self.variance**0.5
        if (
            not self.witnessed
            or self.margin < _MARGIN
            or self.surprise < _PROOF
            or abs(self.reading - self.prediction) < _LEAST_ERROR * size
        ):
            return None
        for factor, reason in wiring_factors(quantity).items():
            if size > 3 * spread and abs(self.reading / factor - self.prediction) < min(
                3 * spread + 0.1 * size, 0.7 * size
            ):
                return reason
        if self.wide_surprise < _PROOF:
            return None
        return "clock" if size > 10 * spread and abs(abs(self.reading) / size - 1) < 0.05 else "contradictory"


def _suspect(sensing: Sensing, measurement: Measurement) -> _Suspect:
    key = measurement.frequency_hz, measurement.weights.tobytes()
    system, (basis, sizes) = sensing.system(*key), sensing.basis(*key)
    used = np.flatnonzero(measurement.weights)
    weights, stated, count = measurement.weights[used], measurement.variance, len(used) - 1
    beta = (system.project @ measurement.amplitudes)[: len(used)]
    unexplained, volumes = system.unexplained[::_STRIDE, : len(used)], system.log_volume[::_STRIDE]
    power = squared(beta)
    # Only α near the one that suits all the channels can suit all but one.
    centre = int(host_evidence(unexplained @ power, volumes, len(used), stated)[0].argmax())
    near = slice(max(centre - _NEAR, 0), centre + _NEAR + 1)
    unexplained, volumes = unexplained[near], volumes[near]
    pulls, precisions = (unexplained * beta) @ basis, unexplained @ sizes
    total = (unexplained @ power)[:, None]
    quadratic = np.maximum(total - squared(pulls) / precisions, 1e-13 * total)
    # Densities of the readings are compared, so those have to be in one unit.
    relative = weights if measurement.scales is None else weights / measurement.scales[used]
    evidence, variance = host_evidence(
        quadratic, volumes[:, None] + np.log(precisions * relative**2), count, stated
    )
    scores = evidence.max(axis=0)
    runner_up, worst = np.argsort(scores)[-2:]
    best = int(evidence[:, worst].argmax())
    wide, reading, weight = max(best - _WIDER, 0), measurement.amplitudes[used[worst]], weights[worst]
    felt = (np.abs(sensing.transfer(measurement.frequency_hz).readings[used]) ** 2).sum(axis=1) * relative**2
    return _Suspect(
        channel=int(used[worst]),
        margin=scores[worst] - scores[runner_up],
        reading=reading,
        prediction=reading - pulls[best, worst] / precisions[best, worst] / weight,
        variance=variance[best, worst] / precisions[best, worst] / weight**2,
        wide_surprise=abs(pulls[wide, worst]) ** 2 / precisions[wide, worst] / variance[best, worst],
        strain=variance[best, worst] / stated,
        witnessed=felt.sum() > (1 + _LEAST_WITNESS) * felt[worst],
    )


def contradictions(
    sensing: Sensing,
    measurement: Measurement,
    weigh: Callable[[Complexes], Measurement],
    channels: Sequence[Channel],
) -> dict[int, str]:
    """The reason for each channel that is proven wrong. `weigh` takes amplitudes that are NaN where unused."""

    def suspect_without(left_out: list[int]) -> _Suspect:
        if not left_out:
            return _suspect(sensing, measurement)
        values = np.where(measurement.weights > 0, measurement.amplitudes, np.nan)
        values[left_out] = np.nan
        return _suspect(sensing, weigh(values))

    # Take out suspects until the rest agree, and then judge each of them against that rest.
    count, removed = int(np.count_nonzero(measurement.weights)), list[int]()
    while len(removed) < min(_MAX_NAMED, count // 3):
        suspect = suspect_without(removed)
        if suspect.surprise < min(_PROOF, 0.75 * count) and suspect.strain < 4:
            break
        removed.append(suspect.channel)
    verdicts = {
        channel: suspect_without([other for other in removed if other != channel]) for channel in removed
    }
    return {
        k: reason
        for k, suspect in verdicts.items()
        if suspect.channel == k and (reason := suspect.reason(channels[k].quantity))
    }
