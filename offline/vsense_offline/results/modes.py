"""A file's modes, checked, in rising order, and scaled to unit mass in SI."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.errors import InputError
from vsense.model.reduction import MODES_UP_TO
from vsense_offline.results.measures import mean_products
from vsense_offline.results.settings import ResultsSource
from vsense_offline.results.solution import Case, Solution, peak_at_one
from vsense_offline.sources.common import count_rigid_modes
from vsense_offline.structure import StructureFile

_CHECKED_MODES = 10


@dataclass(frozen=True, eq=False)
class Modes:
    cases: list[Case]  # in SI
    eigenvalues: Reals  # (modes,)
    rigid: int
    order: Indices  # (the file's modes,): the place of each there. Any that were added come before them
    scales: Reals  # likewise: what each was multiplied by, once it was in SI

    def checked(self, statics: Sequence[Case]) -> list[tuple[int, float]]:
        """The cases whose tensors are checked: each one's place among modes and `statics`, and its scale.

        They are the lowest modes and the like static cases, all at the same strain energy.
        """
        lowest = range(self.rigid, len(self.cases))[:_CHECKED_MODES]
        alike = [k for k, case in enumerate(statics) if case.motion.shape == self.cases[0].motion.shape]
        return [(k, self.eigenvalues[k] ** -0.5) for k in lowest] + [
            (len(self.cases) + k, 1.0) for k in alike
        ]

    @property
    def top_hz(self) -> float:
        return float(np.sqrt(self.eigenvalues[-1]) / (2 * np.pi))


def in_si(case: Case, file: StructureFile, scale: float = 1.0) -> Case:
    length, mass = file.metres_per_unit, file.kg_per_unit
    factors = {"stress": scale * mass / length, "strain": scale}
    lengths = np.repeat([length, 1.0], 3)
    return Case(
        case.motion * (scale * lengths[: case.motion.shape[1]]).astype(np.float32),
        {key: values * factors[key[0]] for key, values in case.tensors.items()},
        None if case.forces is None else case.forces * (mass * length**2 / lengths[: case.forces.shape[1]]),
        case.scaled_surface(factors["stress"]),
    )


def require_all_nodes(case: Case, solution: Solution, name: str) -> None:
    if (lacking := ~np.isfinite(case.motion).all(axis=1)).any():
        raise InputError(
            f"{name} has no displacement at {lacking.sum():,} of the {len(lacking):,} nodes, such as "
            f"{solution.mesh.node_ids[lacking][0]}. Is it of this mesh? {solution.export_advice['modes']}"
        )


def scaled_modes(solution: Solution, source: ResultsSource, file: StructureFile) -> Modes:
    if not solution.modes:
        raise InputError(f"{source.file}: has no modes. {solution.export_advice['modes']}")
    for number, mode in enumerate(solution.modes, 1):
        require_all_nodes(mode, solution, f"{source.file}: mode {number}")
        if not mode.motion.any() or mode.motion.shape != solution.modes[0].motion.shape:
            raise InputError(f"{source.file}: mode {number} is all zeros, or has other arrays than mode 1.")
    eigenvalues, masses = _eigenvalues(solution, source, file), _masses(solution, source, file)
    if not (np.isfinite(eigenvalues) & np.isfinite(masses) & (masses > 0)).all():
        raise InputError(
            f"{source.file}: has a frequency or a modal mass that is impossible. Export it again."
        )
    order = np.argsort(eigenvalues, kind="stable")
    scales = 1 / (file.metres_per_unit * np.sqrt(file.kg_per_unit * masses[order]))
    cases = [in_si(solution.modes[index], file, scale) for index, scale in zip(order, scales, strict=True)]
    return Modes(cases, eigenvalues[order], count_rigid_modes(file, eigenvalues[order]), order, scales)


def band_notes(modes: Modes, file: StructureFile) -> list[str]:
    """Raises if the band has resonances that the file may lack."""
    highest = file.spec.max_frequency_hz or 0.0
    found = f"the {len(modes.order)} modes end at {modes.top_hz:.5g} Hz"
    remedy = f"Solve for all modes up to {MODES_UP_TO * highest:g} Hz"
    if modes.top_hz < highest:
        raise file.error(
            ("max_frequency_hz",),
            f"is {highest:g} Hz, and {found}. {remedy}, or lower it to {0.995 * modes.top_hz / MODES_UP_TO:.3g}.",
        )
    if modes.top_hz < MODES_UP_TO * highest:
        return [
            f"{found}, less than twice max_frequency_hz, so the top of the band is less accurate. {remedy}."
        ]
    return []


def _one_for_each(key: str, given: tuple[float, ...], solution: Solution, file: StructureFile) -> Reals:
    if len(given) != len(solution.modes):
        raise file.error(
            ("results", key),
            f"has {len(given)} values, and the file has {len(solution.modes)} modes. Give one for each.",
        )
    return np.array(given)


def _eigenvalues(solution: Solution, source: ResultsSource, file: StructureFile) -> Reals:
    key = ("results", "frequencies_hz")
    if solution.eigenvalues is not None:
        if source.frequencies_hz is not None:
            raise file.error(key, f"is given, and {source.file.name} has its own. Remove it.")
        return solution.eigenvalues
    if source.frequencies_hz is None:
        raise file.error(
            key, f"is needed, since {source.file.name} has no field data of that name. List each mode's."
        )
    return (2 * np.pi * _one_for_each(key[1], source.frequencies_hz, solution, file)) ** 2


def _as_if_even(solution: Solution, file: StructureFile) -> Reals:
    """Provisional generalised masses: those of `expected_mass`, or else of 1 kg, if it were spread evenly."""
    squares = [
        mean_products(solution.mesh, mode.motion[:, :3, None].astype(float))[0, 0] for mode in solution.modes
    ]
    return np.asarray(np.array(squares) * (file.spec.expected_mass or 1.0) / file.kg_per_unit)


def _masses(solution: Solution, source: ResultsSource, file: StructureFile) -> Reals:
    key, name, known = ("results", "modal_masses"), source.file.name, solution.modal_masses
    listing = "List each mode's generalised mass in the file's units"
    peaks = peak_at_one(mode.motion for mode in solution.modes)
    otherwise = "Or write `unknown`, and scale them by a tap test with `vsense calibrate`"
    if source.modal_masses == "unknown":
        if known is not None:
            raise file.error(key, f"is `unknown`, but {name} has them. Remove it.")
        return _as_if_even(solution, file)
    if source.modal_masses is None:
        if known is None and peaks:
            raise file.error(
                key,
                f"is needed: the modes in {name} are scaled to a peak of 1. {listing}, or solve again for unit mass. "
                f"{otherwise}.",
            )
        if known is None:
            raise file.error(
                key,
                f"is needed: {name} does not say how its modes are scaled. {listing}, or write `unit` if all are 1. "
                f"{otherwise}.",
            )
        return known
    given = _one_for_each(key[1], source.modal_masses or (1.0,) * len(solution.modes), solution, file)
    if known is not None and not np.allclose(given, known, rtol=0.01, atol=0):
        raise file.error(key, f"differs from those of {name}, which start with {known[0]:.5g}. Remove it.")
    if known is None and peaks and not source.modal_masses:
        raise file.error(key, f"is `unit`, but the modes in {name} are scaled to a peak of 1. {listing}.")
    return given
