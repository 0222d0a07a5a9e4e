"""Table 1: the methods on exact data, and the fields behind it."""

import time
from typing import Any

import numpy as np

from vsense.arrays import Numbers
from vsense.tones.estimator import Estimator
from vsense.tones.solution import Solution
from vsense_sim.study.setups import Case, Report, Setup, percent_error

Fields = dict[str, tuple[Numbers, Numbers]]
"""Displacement and nodal force, each (nodes, 3), by the name of what made them."""


def _timed(setup: Setup, estimator: Estimator, repeats: int) -> tuple[Solution, dict[str, Any]]:
    """The solve's median time, with the field on the host and without preparation."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        solution = estimator.estimate(setup.amplitudes)
        _ = solution.displacement
        times.append(time.perf_counter() - began)
    return solution, {"errors": setup.errors(solution), "seconds": float(np.median(times))}


def table_row(case: Case, report: Report, iterate: bool = True) -> tuple[dict[str, Any], Fields]:
    setup, recipe = case.clean, case.recipe
    report(f"{case.name}: closed form")
    direct, pdeco = _timed(setup, setup.estimator(alpha=recipe.alpha), 21)
    report(f"{case.name}: modal")
    modal_solution, modal = _timed(setup, setup.estimator(method="modal", modes=recipe.modes), 21)
    row = {
        "free_dofs": len(setup.model.free),
        "load_parameters": setup.model.load_map.shape[1],
        "channels": len(setup.amplitudes),
        "omega": 2 * np.pi * setup.frequency_hz,
        "alpha": recipe.alpha,
        "pdeco": pdeco,
        "modal": modal,
    }
    if iterate:
        report(f"{case.name}: L-BFGS-B, up to {recipe.max_iterations} iterations")
        estimator = setup.estimator(
            method="pdeco-lbfgs", alpha=recipe.alpha, max_iterations=recipe.max_iterations
        )
        iterated, entry = _timed(setup, estimator, 1)
        row["pdeco-lbfgs"] = entry | {
            "iterations": iterated.tone.iterations,
            "termination": iterated.tone.termination,
            "force_from_closed_form": percent_error(iterated.force, direct.force),
        }
    fields = {
        "Reference": (setup.displacement, setup.force),
        "Mode-based": (modal_solution.displacement, modal_solution.force),
        "PDE-CO": (direct.displacement, direct.force),
    }
    return row, fields
