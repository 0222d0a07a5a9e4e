"""Where to put sensors: greedily, wherever the posterior variance of a target falls most.

The prior is the diffuse one of `pdeco`. Each channel's error is `model_error` of the layout's RMS reading,
as in the daemon, so that a sensor gains nothing from merely moving a lot. Strain gauges that are kept
have that share of their own RMS reading.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import solve_triangular

from vsense.arrays import Complexes, Indices, Reals
from vsense.errors import InputError
from vsense.methods.kinds import LEAST_SHARE, Kinds
from vsense.model import Model
from vsense.operators.operator import Solve, detuning, factorise, sensitivities

Target = Literal["gauges", "load"]

_RANK = 240  # load patterns by which candidates are judged
_SHORTLIST = 12
_MAX_CANDIDATES = 3000


@dataclass(frozen=True)
class Step:
    node: int | None  # None for the sensors that were kept
    expected_error: float  # the target's posterior standard deviation over its prior one


def _targets(model: Model, target: Target, solve: Solve) -> Complexes:
    """Rows over θ, scaled so that each gauge, or each region's net force and its moment, count alike."""
    if target == "gauges":
        rows = sensitivities(model, model.gauge_rows, solve)
        parts = [rows[part] for part in model.gauge_slices]
    else:
        parts = np.split(model.resultant_rows.toarray(), 2 * len(model.regions))
    parts = [part / np.linalg.norm(part) for part in parts if np.linalg.norm(part) > 1e-30]
    if not parts:
        raise InputError(
            f"{model.name!r} has no gauge that a load can reach. Add one, or use the target load."
        )
    return np.asarray(np.concatenate(parts) / np.sqrt(len(parts)))


def _mean_square(rows: Complexes) -> float:
    return float(np.linalg.norm(rows) ** 2) / max(len(rows), 1)


class _Tone:
    """One frequency, in a basis of the loads that move the body most or matter to the target."""

    def __init__(self, model: Model, frequency_hz: float, target: Target, nodes: Indices, keep: bool) -> None:
        solve = factorise(model, frequency_hz).solve
        detuning(model, frequency_hz, solve)  # refuses an undamped resonance
        targets, loads = _targets(model, target, solve), model.load_map
        present = sensitivities(model, model.sensor_rows_at(2 * np.pi * frequency_hz), solve)
        probes = np.zeros((len(model.nodes), 3, min(_RANK, loads.shape[1])))
        probes[nodes] = np.random.default_rng(0).standard_normal(probes[nodes].shape)
        seen = loads.T @ solve(model.on_coordinates(probes.reshape(model.nodes.size, -1)))
        basis = np.linalg.qr(np.hstack([targets.T, present.T, seen]).conj())[0]
        kinds = Kinds.of(model)
        self.targets, self.present = targets @ basis, present[keep & ~kinds.is_strain] @ basis
        self.candidates = model.on_all_dofs(solve(loads @ basis)).reshape(len(model.nodes), 3, -1)[nodes]
        self._strains = present[keep & kinds.is_strain] @ basis
        strain_per_metre = (2 * np.pi * frequency_hz) ** 2 / kinds.acceleration_per_strain(frequency_hz)
        implied = strain_per_metre**2 * _mean_square(self.candidates.reshape(-1, basis.shape[1]))
        self._strain_power = max(_mean_square(self._strains), LEAST_SHARE**2 * implied)

    def _explainer(self, motions: Complexes, model_error: float) -> Complexes:
        """E with posterior covariance I − Eᴴ E."""
        rows = np.concatenate([motions, self._strains])
        powers = np.repeat([_mean_square(motions), self._strain_power], [len(motions), len(self._strains)])
        lower = np.linalg.cholesky(rows @ rows.conj().T + np.diag(model_error**2 * powers + 1e-300))
        return np.asarray(solve_triangular(lower, rows, lower=True)) if len(rows) else rows

    def variance(self, rows: Complexes, model_error: float) -> float:
        explained = self.targets @ self._explainer(rows, model_error).conj().T
        return max(1 - float(np.linalg.norm(explained) ** 2), 0.0)

    def gains(self, rows: Complexes, model_error: float) -> Reals:
        """How far each candidate would lower the variance, if the present channels kept their noise.

        For its three rows C, with the posterior covariance P and the targets T, that is
        tr[T P Cᴴ (C P Cᴴ + σ² I)⁻¹ C P Tᴴ].
        """
        each = self.candidates
        explainer = self._explainer(rows, model_error)
        flat = each.reshape(-1, each.shape[-1])
        left = flat - (flat @ explainer.conj().T) @ explainer
        noise = (
            model_error**2
            * (np.linalg.norm(rows) ** 2 + np.linalg.norm(each, axis=(1, 2)) ** 2)
            / (len(rows) + 3)
        )
        own = left.reshape(each.shape) @ each.conj().transpose(0, 2, 1)
        own += (noise + 1e-300)[:, None, None] * np.eye(3)
        links = (left @ self.targets.conj().T).reshape(len(each), 3, -1)
        return np.asarray((links.conj() * np.linalg.solve(own, links)).sum(axis=(1, 2)).real)


def place_sensors(
    model: Model,
    frequencies_hz: Sequence[float],
    nodes: Indices,
    count: int,
    *,
    target: Target = "gauges",
    keep: bool = False,
    model_error: float = 0.02,
) -> Iterator[Step]:
    """Triaxial sensors on `count` of the `nodes`, in the order in which they are worth having."""
    if count > len(nodes):
        raise InputError(
            f"only {len(nodes)} surface nodes are candidates, fewer than {count}. Widen the selection."
        )
    nodes = np.sort(np.random.default_rng(0).permutation(nodes)[: max(_MAX_CANDIDATES, count)])
    tones = [_Tone(model, hertz, target, nodes, keep) for hertz in frequencies_hz]
    chosen: list[int] = []

    def rows(tone: _Tone, picks: list[int]) -> Complexes:
        return np.concatenate([tone.present, *tone.candidates[picks]])

    def error(picks: list[int]) -> float:
        return float(np.sqrt(np.mean([tone.variance(rows(tone, picks), model_error) for tone in tones])))

    if keep:
        yield Step(None, error([]))
    for _ in range(count):
        gains = np.sum([tone.gains(rows(tone, chosen), model_error) for tone in tones], axis=0)
        ranked = [int(pick) for pick in np.argsort(-gains, kind="stable") if pick not in chosen]
        chosen.append(min(ranked[:_SHORTLIST], key=lambda pick: error([*chosen, pick])))
        yield Step(int(nodes[chosen[-1]]), error(chosen))
