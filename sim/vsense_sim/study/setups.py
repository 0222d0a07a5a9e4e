"""The paper's three set-ups: linear elements, nodal loads, sensors at nodes, and half the first frequency."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from vsense.arrays import Complexes, Mask, Numbers, Reals
from vsense.model import Damping, Model
from vsense.operators.operator import factorise
from vsense.settings.yamlfile import read_yaml
from vsense.tones.estimator import Estimator
from vsense.tones.solution import Solution
from vsense_sim.cases import structure_path
from vsense_sim.loads import gaussian, spread
from vsense_sim.tones import amplitude_noise


class Build(Protocol):
    """Builds a case's structure file, with some of its top-level keys replaced."""

    def __call__(self, case: str, **overrides: Any) -> Model: ...


Report = Callable[[str], None]
"""Is told each step as it begins."""


@dataclass(frozen=True)
class Recipe:
    """What the paper fixes for a case, beyond its structure file."""

    force: tuple[float, float, float]  # N, net
    patch: tuple[tuple[float, float, float], float] | None  # centre and width; None is uniform
    all_dofs: tuple[bool, bool]  # whether every DOF is a candidate, without and with noise
    modes: int
    alpha: float  # without noise, in SI
    max_iterations: int


RECIPES = {
    "plate": Recipe((0, 0, 40), ((1, 0.3, 0.005), 0.1), (True, False), 11, 1e-6, 200),
    "pipe": Recipe((0, 100, 0), None, (True, True), 23, 1e-12, 200),
    "vessel": Recipe((1e5, 0, 0), ((1.575, 0, 3), 0.4), (False, False), 50, 1e-18, 2000),
}


@dataclass(frozen=True, eq=False)
class Setup:
    """A model with a known load."""

    model: Model
    frequency_hz: float
    force: Numbers  # (nodes, 3)

    @cached_property
    def displacement(self) -> Numbers:
        """(nodes, 3)."""
        solved = factorise(self.model, self.frequency_hz).solve(self.force.ravel()[self.model.free])
        return self.model.on_all_dofs(solved).reshape(-1, 3)

    @cached_property
    def amplitudes(self) -> Complexes:
        moved = self.model.sensor_rows @ self.displacement.ravel()[self.model.free]
        return np.asarray(-((2 * np.pi * self.frequency_hz) ** 2) * moved, complex)

    @cached_property
    def unmeasured(self) -> Mask:
        """(nodes,): those with no sensor."""
        return ~np.isin(
            np.arange(len(self.model.nodes)), self.model.free[self.model.sensor_rows.indices] // 3
        )

    def estimator(self, **settings: Any) -> Estimator:
        """For an exact model, unless `frequency_error` is given."""
        settings.setdefault("frequency_error", 0)
        return Estimator(self.model, self.frequency_hz, model_error=0, **settings)

    def draws(self, level: float, count: int) -> list[tuple[Complexes, float]]:
        """Noisy amplitudes with each channel's stated noise. Every level and method gets the same shapes."""
        random = np.random.default_rng(0)
        stated = level * float(np.linalg.norm(self.amplitudes)) / np.sqrt(len(self.amplitudes))
        return [
            (self.amplitudes + amplitude_noise(random, self.amplitudes, level), stated) for _ in range(count)
        ]

    def errors(self, solution: Solution) -> dict[str, float]:
        """In per cent: the paper's ε_u, ε_u,ns and ε_f."""
        apart = self.unmeasured
        return {
            "displacement": percent_error(solution.displacement, self.displacement),
            "unmeasured_displacement": percent_error(solution.displacement[apart], self.displacement[apart]),
            "force": percent_error(solution.force, self.force),
        }


def percent_error(found: Numbers, true: Numbers) -> float:
    return float(100 * np.linalg.norm(found - true) / np.linalg.norm(true))


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    recipe: Recipe
    model: Model  # undamped, with the loaded region as its candidates
    clean: Setup  # for Table 1
    noisy: Setup  # for the noise study


def linear_model(case: str, build: Build, sensors: Any = None, **mesh: Any) -> Model:
    """The case on linear elements, undamped, with a force in any direction at each node of its region."""
    data = read_yaml(structure_path(case)).data
    loads = {name: {"where": load["where"], "basis": "nodal"} for name, load in data["loads"].items()}
    return build(
        case,
        mesh=data["mesh"] | {"order": 1} | mesh,
        loads=loads,
        damping={},
        sensors=sensors or data["sensors"],
    )


def _with_sensors_at_nodes(model: Model) -> Model:
    nodes = KDTree(model.nodes).query([channel.at for channel in model.channels])[1]
    directions = np.array([channel.direction for channel in model.channels])
    rows, axes = np.nonzero(directions)
    picks = sparse.csr_array(
        (directions[rows, axes], (rows, 3 * nodes[rows] + axes)), (len(nodes), model.nodes.size)
    )
    channels = tuple(
        replace(c, at=tuple(model.nodes[k].tolist())) for c, k in zip(model.channels, nodes, strict=True)
    )
    return replace(model, channels=channels, sensor_rows=picks[:, model.free])


def recipe_load(model: Model, recipe: Recipe) -> Reals:
    """θ for the true load, on a model whose one region is the loaded one."""
    (region,) = model.regions
    profile = (
        gaussian(region, np.array(recipe.patch[0]), recipe.patch[1])
        if recipe.patch
        else np.ones(len(region.points))
    )
    return spread(region, profile, np.array(recipe.force, float))


def prepare_case(name: str, build: Build) -> Case:
    recipe, model = RECIPES[name], _with_sensors_at_nodes(linear_model(name, build))
    force = (model.force_map @ recipe_load(model, recipe)).reshape(-1, 3)
    first = float(model.natural_frequencies_hz[0])
    anywhere = model.with_nodal_loads({"anywhere": np.unique(model.free // 3)})
    clean, noisy = (anywhere if all_dofs else model for all_dofs in recipe.all_dofs)
    damped = replace(noisy, damping=Damping(mass=0.02 * 2 * np.pi * first))
    return Case(name, recipe, model, Setup(clean, first / 2, force), Setup(damped, first / 2, force))
