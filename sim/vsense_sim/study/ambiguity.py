"""Two loads on the plate's tip that differ by 100%, and that its sensors cannot tell apart."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from vsense.arrays import Reals
from vsense.model import Model
from vsense.operators.operator import factorise
from vsense_sim.study.setups import Case, percent_error


def cell_strains(model: Model, displacement: Reals) -> Reals:
    """(cells, 3, 3): the slope of a plane through each cell's nodal values, which in a brick is the mean."""
    offsets = model.nodes[model.cells] - model.nodes[model.cells].mean(axis=1, keepdims=True)
    gradients = np.linalg.pinv(offsets) @ displacement[model.cells]
    return np.asarray(gradients + gradients.transpose(0, 2, 1)) / 2


def ambiguity(case: Case) -> dict[str, float]:
    """The differences in per cent, for the unseen load that moves the plate the most."""
    first = replace(case.clean, model=case.model)
    model = first.model
    responses = factorise(model, first.frequency_hz).solve(model.load_map.toarray())
    unseen = null_space(model.sensor_rows @ responses, rcond=1e-15)
    worst = unseen @ np.linalg.svd(responses @ unseen, full_matrices=False)[2][0]
    second = replace(
        first, force=first.force + np.linalg.norm(first.force) * (model.force_map @ worst).reshape(-1, 3)
    )
    return {
        "force": percent_error(second.force, first.force),
        "sensors": percent_error(second.amplitudes, first.amplitudes),
        "displacement": percent_error(second.displacement, first.displacement),
        "strain": percent_error(*(cell_strains(model, each.displacement) for each in (second, first))),
    }
