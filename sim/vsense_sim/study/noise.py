"""The noise sweep: every method on the same draws, with the paper's rule for α."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from vsense.tones.estimator import Estimator
from vsense_sim.study.setups import Case, Report, Setup

LEVELS = (0.0, 0.01, 0.03, 0.05)
METHODS = ("pdeco", "modal", "rom")


def quartiles(values: Sequence[float]) -> dict[str, float]:
    return dict(zip(("q1", "median", "q3"), np.percentile(values, (25, 50, 75)).tolist(), strict=True))


def errors_under_noise(setup: Setup, estimator: Estimator, level: float, draws: int) -> dict[str, Any]:
    """Quartiles of each error, and the per cent of draws that raised each flag."""
    solutions = [estimator.estimate(*draw) for draw in setup.draws(level, draws if level else 1)]
    errors = list(map(setup.errors, solutions))
    flags = Counter(flag for each in solutions for flag in each.flags)
    raised = {"flags": {flag: 100 * count / len(solutions) for flag, count in flags.items()}}
    return {kind: quartiles([each[kind] for each in errors]) for kind in errors[0]} | raised


def noise_sweep(case: Case, draws: int, report: Report) -> dict[str, Any]:
    """By method, a list with the errors at each level."""
    sweep = {}
    for method in METHODS:
        report(f"{case.name}: noise sweep, {method}")
        modes = None if method == "pdeco" else case.recipe.modes
        estimator = case.noisy.estimator(method=method, modes=modes, alpha="discrepancy")
        sweep[method] = [
            {"noise": 100 * level} | errors_under_noise(case.noisy, estimator, level, draws)
            for level in LEVELS
        ]
    return sweep
