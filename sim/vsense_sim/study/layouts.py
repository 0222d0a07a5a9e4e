"""Proposed sensor positions against random ones, judged by simulation."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from vsense.arrays import Complexes, Indices
from vsense.model import Model
from vsense.operators.operator import factorise, sensitivities
from vsense_sim.study.setups import Case

LAYOUTS = 100
NOISE = 0.03

Place = Callable[[Model, float, Indices, int, float], tuple[Indices, float]]
"""From a model, a frequency, candidate nodes, a count and the noise, to the best nodes and their expected error."""

_LOADS = 200


def accessible(case: str, model: Model) -> Indices:
    """The plate's top face, and the outer surfaces of the pipe and the vessel."""
    nodes = np.flatnonzero(model.nodes[:, 2] > 0.005) if case == "plate" else model.groups["outer"]
    return np.setdiff1d(nodes, model.supported)


def layout_study(case: Case, place: Place) -> dict[str, float]:
    """The RMS error of the gauges over random diffuse loads, with as many sensors as the case has."""
    model, hertz = case.noisy.model, case.noisy.frequency_hz
    nodes, count, random = accessible(case.name, model), len(model.channels) // 3, np.random.default_rng(0)
    solve = factorise(model, hertz).solve
    loads = random.standard_normal((model.load_map.shape[1], 2 * _LOADS)).view(complex)
    gauges = sensitivities(model, model.gauge_rows, solve)
    truth, rows = gauges @ loads, sparse.eye_array(model.nodes.size, format="csr")[:, model.free]
    noise = random.standard_normal((3 * count, 2 * _LOADS)).view(complex)

    def error(transfer: Complexes) -> float:
        clean = transfer @ loads
        readings = clean + noise * NOISE * np.linalg.norm(clean, axis=0) / np.linalg.norm(noise, axis=0)
        gram = transfer @ transfer.conj().T
        alpha = NOISE**2 * np.trace(gram).real / len(gram)
        misses = (
            gauges @ transfer.conj().T @ np.linalg.solve(gram + alpha * np.eye(len(gram)), readings) - truth
        )
        shares = [np.linalg.norm(misses[part]) / np.linalg.norm(truth[part]) for part in model.gauge_slices]
        return float(100 * np.sqrt(np.mean(np.square(shares))))

    def error_at(layout: Indices) -> float:
        return error(sensitivities(model, rows[(3 * layout[:, None] + np.arange(3)).ravel()], solve))

    placed, expected_error = place(model, hertz, nodes, count, NOISE)
    randoms = [error_at(random.choice(nodes, count, replace=False)) for _ in range(LAYOUTS)]
    return {
        "placed": error_at(placed),
        "predicted": 100 * expected_error,
        "case": error(sensitivities(model, model.sensor_rows, solve)),
        "random_median": float(np.median(randoms)),
        "random_best": min(randoms),
    }
