"""Proposed sensor positions against random ones, judged by simulation."""

import numpy as np
from scipy import sparse

from vsense.arrays import Complexes, Indices
from vsense.model import Model
from vsense.operators.operator import factorise, sensitivities
from vsense.solve.placement import place_sensors
from vsense_sim.study.setups import Case

LAYOUTS = 100
NOISE = 0.03

_LOADS = 200


def accessible(case: str, model: Model) -> Indices:
    """The plate's top face, and the outer surfaces of the pipe and the vessel."""
    nodes = np.flatnonzero(model.nodes[:, 2] > 0.005) if case == "plate" else model.groups["outer"]
    return np.setdiff1d(nodes, model.supported)


def layout_study(case: Case) -> dict[str, float]:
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

    steps = list(place_sensors(model, [hertz], nodes, count, model_error=NOISE))
    randoms = [error_at(random.choice(nodes, count, replace=False)) for _ in range(LAYOUTS)]
    return {
        "placed": error_at(np.array([step.node for step in steps])),
        "predicted": 100 * steps[-1].expected_error,
        "case": error(sensitivities(model, model.sensor_rows, solve)),
        "random_median": float(np.median(randoms)),
        "random_best": min(randoms),
    }
