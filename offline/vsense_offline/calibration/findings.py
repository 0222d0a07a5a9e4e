"""What one test has shown of the model's modes, and all tests together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vsense.arrays import Complexes
from vsense.errors import InputError
from vsense.identification.found import Identification
from vsense.model.record import MeasuredMode
from vsense_offline.calibration.measured import Responses

_SAME_MODE = 0.03  # frequencies that differ by more, beyond their errors, are not of one mode


@dataclass(frozen=True, eq=False)
class Peak:
    modes: tuple[int, ...]  # of the model: one, or twins
    shape: Complexes  # (channels,): under a known force, its residue. NaN where it is not to be used
    size_error: float


@dataclass(frozen=True, eq=False)
class Findings:
    source: str  # in words
    modes: Sequence[MeasuredMode]
    gains: dict[str, float] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    data: Responses | Identification | None = None
    peaks: Sequence[Peak] = ()


def combined(findings: Sequence[Findings]) -> tuple[MeasuredMode, ...]:
    """One for each mode that any test saw. Raises `InputError` if two tests contradict each other."""
    modes = []
    for number in sorted({mode.mode for each in findings for mode in each.modes}):
        seen = [(each.source, mode) for each in findings for mode in each.modes if mode.mode == number]
        seen.sort(key=lambda each: each[1].frequency_hz)
        (first, low), (last, high), own = seen[0], seen[-1], [mode for _, mode in seen]
        errors = math.hypot(low.frequency_error, high.frequency_error)
        if math.log(high.frequency_hz / low.frequency_hz) > _SAME_MODE + 3 * errors:
            raise InputError(
                f"mode {number + 1} is at {low.frequency_hz:.5g} Hz in {first}, and at {high.frequency_hz:.5g} Hz in "
                f"{last}. Either the structure changed between them, or those are two modes. Leave one out."
            )
        hertz, frequency_error = _mean([(mode.frequency_hz, mode.frequency_error) for mode in own])
        ratio, damping_error = _mean([(m.damping_ratio, m.damping_error) for m in own if m.damping_ratio])
        scale, scale_error = _mean([(mode.scale, mode.scale_error) for mode in own if mode.scale])
        joined = replace(
            min(own, key=lambda mode: (not mode.shape, mode.mac is None, mode.shape_error)),  # the best shape
            frequency_hz=hertz,
            frequency_error=frequency_error,
            damping_ratio=ratio or None,
            damping_error=damping_error,
            scale=scale or None,
            scale_error=scale_error,
        )
        modes.append(joined if len(own) > 1 else low)
    return tuple(modes)


def _mean(measured: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The weighted mean of the logarithms. Tests share their bias, so it is no surer than the best of them."""
    if not measured:
        return 0.0, 0.0
    values, errors = np.array(measured).T
    weights = errors.clip(1e-9) ** -2
    mean = np.average(np.log(values), weights=weights)
    scatter = np.sqrt(np.average((np.log(values) - mean) ** 2, weights=weights))
    return float(np.exp(mean)), float(max(errors.min(), scatter))
