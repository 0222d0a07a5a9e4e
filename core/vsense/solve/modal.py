"""`modal` and `rom`: the paper's two methods on a truncated basis of modes."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from vsense.arrays import Numbers
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.modes import Modes, lowest_modes
from vsense.settings.estimation import EstimatorSettings
from vsense.solve.device import Device
from vsense.solve.method import Fit, Measurement
from vsense.solve.operator import Operator, Solve, build_operator, detuning, split
from vsense.solve.pdeco import ClosedForm

_STRAY_SHARE = 0.3


def _modes(model: Model, frequency_hz: float, settings: EstimatorSettings) -> tuple[Modes, Solve]:
    """The modes, and D⁻¹ within their span. The damping is proportional, so they diagonalise D."""
    count = settings.modes or 0
    if count > min(len(model.free), 2000):
        raise InputError(f"modes is {count}, and {model.name!r} allows {min(len(model.free), 2000)} at most.")
    modes = lowest_modes(model.stiffness, model.mass, count)
    if frequency_hz > modes.frequencies_hz[-1] and count < len(model.free):
        raise InputError(
            f"the {count} lowest modes of {model.name!r} end at {modes.frequencies_hz[-1]:.4g} Hz, below "
            f"{frequency_hz:g} Hz, so they cannot describe the response. Raise `modes`, or use pdeco."
        )
    of_stiffness, of_mass = model.damping.factors(2 * np.pi * frequency_hz)
    flexible = modes.shapes / (of_stiffness * modes.eigenvalues + of_mass)

    def solve(forces: Numbers) -> Numbers:
        return np.asarray(flexible @ (modes.shapes.T @ forces))

    return modes, solve


def prepare_rom(model: Model, frequency_hz: float, settings: EstimatorSettings, device: Device) -> ClosedForm:
    """The objective of `pdeco`, with the modes as the forward model."""
    operator = build_operator(model, frequency_hz, _modes(model, frequency_hz, settings)[1])
    return ClosedForm(model, operator, settings.rule, device)


class Modal:
    """Fits modal coordinates q to the sensors, and takes the force as D Φ q.

    That force acts on every node, whatever the load regions are. Each node's counts toward the nearest region.
    """

    def __init__(
        self, model: Model, frequency_hz: float, settings: EstimatorSettings, device: Device
    ) -> None:
        modes, solve = _modes(model, frequency_hz, settings)
        omega = 2 * np.pi * frequency_hz
        shapes = modes.shapes / omega**2  # so that α is the paper's, which weighs q against displacements
        forces = model.on_all_dofs(model.dynamic_stiffness(omega) @ shapes)
        nearest = np.argmin([KDTree(region.points).query(model.nodes)[0] for region in model.regions], axis=0)
        owned = {region.name: np.flatnonzero(nearest == k) for k, region in enumerate(model.regions)}
        if not all(map(len, owned.values())):
            raise InputError("the method modal cannot tell overlapping load regions apart. Use pdeco or rom.")
        everywhere = model.with_nodal_loads(owned)
        operator = Operator(
            patterns=everywhere.force_map.T @ forces,
            accelerations=-(omega**2) * (model.sensor_rows @ shapes),
            gauge_rows=model.gauge_rows @ shapes,
            displacements=split(model.on_all_dofs(shapes)),
            detuning=detuning(model, frequency_hz, solve),
        )
        self._fit = ClosedForm(everywhere, operator, settings.rule, device)
        self._arms = np.array(
            [a.centroid - b.centroid for a, b in zip(everywhere.regions, model.regions, strict=True)]
        )
        self._outside = np.diff(model.force_map.indptr) == 0

    def solve(self, measurement: Measurement) -> Fit:
        fit = self._fit.solve(measurement)
        resultants = fit.response.resultants.copy()
        resultants[:, 3:] += np.cross(self._arms, resultants[:, :3])
        force = fit.response.force()
        strays = np.linalg.norm(force[self._outside]) > _STRAY_SHARE * np.linalg.norm(force)
        flags = fit.flags + (("load_outside_regions",) if strays else ())
        return replace(fit, response=replace(fit.response, resultants=resultants), flags=flags)
