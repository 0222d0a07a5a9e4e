"""One window's solve: from amplitudes on the host to α, loads, gauges and the whole field on the host."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from harness import Row, build_case, median_ms

from vsense import Estimator
from vsense.operators.operator import factorise, sensitivities
from vsense_sim.study.setups import Case, Setup, linear_model, prepare_case

TEN_TIMES = 0.109  # the element size that gives the linear vessel ten times its DOFs

PEER = """
import importlib.util, statistics, sys, time
from pathlib import Path
import numpy as np
# Only its kernel is loaded, since the package itself would start Qt.
file = Path(importlib.util.find_spec("sdynpy").origin).parent / "signal_processing" / "sdynpy_frf_inverse.py"
spec = importlib.util.spec_from_file_location("kernel", file)
spec.loader.exec_module(kernel := importlib.util.module_from_spec(spec))
given, times = dict(np.load(sys.argv[1])), []
for _ in range(5):
    began = time.perf_counter()
    inverse = kernel.frf_inverse(given["transfer"][None], "tikhonov", regularization_parameter=float(given["alpha"]))
    force = inverse[0] @ given["amplitudes"]
    times.append(time.perf_counter() - began)
print(1e3 * statistics.median(times), np.linalg.norm(force - given["force"]) / np.linalg.norm(force))
"""


@cache
def case(name: str) -> Case:
    return prepare_case(name, build_case)


def solving(estimator: Estimator, setup: Setup) -> Callable[[], object]:
    draws, turn = setup.draws(0.03, 20), iter(range(10**9))
    return lambda: estimator.estimate(*draws[next(turn) % len(draws)]).displacement


def beside_one_product(title: str, setup: Setup, device: str, target: float) -> Row:
    model = setup.model
    matrix = (
        np.random.default_rng(0)
        .random((len(model.free), 2 * len(model.channels)), np.float32)
        .view(np.complex64)
    )
    ours, theirs = median_ms(
        solving(setup.estimator(device=device), setup),
        lambda: matrix @ matrix[0],
        rounds=8,
        repeats=2_000_000 // len(matrix),
    )
    return Row(
        f"{title} ({len(model.free):,} DOFs)", ours, "one NumPy complex64 product", theirs, "ms", target
    )


def product(device: str, _: Path) -> Iterator[Row]:
    setup = case("vessel").noisy
    yield beside_one_product("Solve, vessel", setup, device, 4)
    large = replace(linear_model("vessel", build_case, size=TEN_TIMES), damping=setup.model.damping)
    force = (large.force_map @ np.ones(large.force_map.shape[1])).reshape(-1, 3)
    yield beside_one_product(
        "Solve, ten times the DOFs", Setup(large, setup.frequency_hz, force), device, 1.5
    )


def iteration(device: str, _: Path) -> Iterator[Row]:
    for each in map(case, ("pipe", "vessel")):
        setup, options = each.clean, {"alpha": each.recipe.alpha, "device": device}
        direct = setup.estimator(**options)
        iterative = setup.estimator(
            method="pdeco-lbfgs", max_iterations=each.recipe.max_iterations, **options
        )
        (ours,) = median_ms(lambda e=direct, s=setup: e.estimate(s.amplitudes).displacement, rounds=5)
        (theirs,) = median_ms(
            lambda e=iterative, s=setup: e.estimate(s.amplitudes).displacement, rounds=1, repeats=1
        )
        yield Row(
            f"Solve, {each.name}",
            ours,
            f"`pdeco-lbfgs`, {each.recipe.max_iterations} iterations",
            theirs,
            "ms",
            1e-3,
        )


def bayes(device: str, _: Path) -> Iterator[Row]:
    setup = case("vessel").noisy
    ours, theirs = median_ms(
        *(solving(setup.estimator(method=m, device=device), setup) for m in ("bayes", "pdeco")), rounds=8
    )
    yield Row("`bayes`, vessel", ours, "`pdeco`", theirs, "ms", 50)


def sdynpy(device: str, folder: Path) -> Iterator[Row]:
    """SDynPy is under the GPL, so it is installed only into an environment that is thrown away."""
    python = str(folder / "peer" / "bin" / "python")
    subprocess.run([sys.executable, "-m", "venv", folder / "peer"], check=True)
    subprocess.run(
        [python, "-m", "pip", "install", "--quiet", "--no-deps", "sdynpy==0.24.2", "numpy", "scipy"],
        check=True,
        stderr=subprocess.DEVNULL,
    )
    setup = case("vessel").noisy
    model, estimator, draw = setup.model, setup.estimator(device=device), setup.draws(0.03, 1)[0]
    transfer = -((2 * np.pi * setup.frequency_hz) ** 2) * sensitivities(
        model, model.sensor_rows, factorise(model, setup.frequency_hz).solve
    )
    solution = estimator.estimate(*draw)
    force = model.force_map.T @ solution.force.ravel()
    np.savez(
        folder / "given.npz", transfer=transfer, amplitudes=draw[0], alpha=solution.tone.alpha, force=force
    )
    theirs, difference = map(
        float, subprocess.check_output([python, "-c", PEER, folder / "given.npz"]).split()
    )
    (ours,) = median_ms(solving(estimator, setup), rounds=5)
    yield Row(
        "Solve, vessel",
        ours,
        f"SDynPy's `frf_inverse` (forces differ by {difference:.0e})",
        theirs,
        "ms",
        0.01,
    )
