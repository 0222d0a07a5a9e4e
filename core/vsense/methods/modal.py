"""`modal` and `rom`: the paper's two methods on a truncated basis of modes."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from vsense.arrays import Complexes
from vsense.errors import InputError
from vsense.methods.known_loads import KnownLoads
from vsense.methods.method import Backend, Fit, Measurement, Method
from vsense.methods.pdeco import ClosedForm
from vsense.model import Model
from vsense.model.modes import Modes, modes_of
from vsense.operators.band import Band, modal_operator, refuse_undamped_resonance
from vsense.operators.nearby import nearby_among
from vsense.operators.operator import Operator, Transfer, field_shapes
from vsense.operators.response import reading_factors
from vsense.settings.estimation import EstimatorSettings

_STRAY_SHARE = 0.3
_ALLOWED_MISS = 0.05  # of a known load, or of a gauge under it


def _modes(model: Model, band: Band, settings: EstimatorSettings, backend: Backend) -> Modes:
    count, highest_hz = settings.modes or 0, band.edges_hz[1]
    model.require_valid_at(highest_hz)
    total = model.mode_count if model.reduction else int(np.count_nonzero(model.mass.diagonal()))
    if count > min(total, 2000):
        raise InputError(f"modes is {count}, and {model.name!r} allows {min(total, 2000)} at most.")
    modes = Modes(**backend.cache.fetch(model, ("modes", count), lambda: vars(modes_of(model, count))))
    if highest_hz > modes.frequencies_hz[-1] and count < total:
        raise InputError(
            f"the {count} lowest modes of {model.name!r} end at {modes.frequencies_hz[-1]:.4g} Hz, below "
            f"{highest_hz:g} Hz, so they cannot describe the response. Raise `modes`, or use pdeco."
        )
    refuse_undamped_resonance(model, band, modes)
    return modes


def prepare_rom(model: Model, band: Band, settings: EstimatorSettings, backend: Backend) -> ClosedForm:
    """The objective of `pdeco`, with the modes as the forward model."""
    return ClosedForm(
        model,
        modal_operator(model, band, _modes(model, band, settings, backend)),
        settings.rule,
        backend.device,
    )


class Modal(Method):
    """Fits modal coordinates q to the sensors, and takes the force as D Φ q.

    That force acts on every node, whatever the load regions are. Each node's counts toward the nearest region.
    It has no intervals, so each window's fit is also tried on `KnownLoads`.
    """

    def __init__(self, model: Model, band: Band, settings: EstimatorSettings, backend: Backend) -> None:
        modes, omega = _modes(model, band, settings, backend), 2 * np.pi * band.centre_hz
        shapes = modes.shapes / omega**2  # so that α is the paper's, which weighs q against displacements
        forces = model.dynamic_stiffness(omega) @ shapes
        if model.support_damping is not None:
            # M Φ Φᵀ D Φ: the other modes bear the rest of the mounts' force.
            forces = model.mass @ (modes.shapes @ (modes.shapes.T @ forces))
        forces = model.as_nodal_forces(forces)
        nearest = np.argmin([KDTree(points).query(model.nodes)[0] for points in model.loaded_points], axis=0)
        owned = {region.name: np.flatnonzero(nearest == k) for k, region in enumerate(model.regions)}
        if not all(map(len, owned.values())):
            raise InputError("the method modal cannot tell overlapping load regions apart. Use pdeco or rom.")
        everywhere = model.with_nodal_loads(owned)
        readings = reading_factors(model, band.centre_hz)[:, None] * (model.sensor_rows_at(omega) @ shapes)
        transfer = Transfer(readings, model.gauge_rows @ shapes, shapes if model.reduction else None)
        field = field_shapes(model, shapes)
        nearby = nearby_among(everywhere, modes, *band.edges_hz)
        operator = Operator(
            everywhere.force_map.T @ forces, field, lambda _: transfer, np.zeros((0, 0)), nearby
        )
        self._fit = ClosedForm(everywhere, operator, settings.rule, backend.device, with_intervals=False)
        self.sensing = self._fit.sensing
        self._arms = np.array(
            [a.pivot - b.pivot for a, b in zip(everywhere.regions, model.regions, strict=True)]
        )
        self._outside = np.diff(model.force_map.indptr) == 0
        self._known = KnownLoads(model, band.centre_hz, backend.cache)

    def solve(self, measurement: Measurement) -> Fit:
        fit = self._fit.solve(measurement)
        resultants = self._about_pivots(fit.response.resultants.reshape(-1, 1))
        force = fit.response.force()
        strays = np.linalg.norm(force[self._outside]) > _STRAY_SHARE * np.linalg.norm(force)
        flags = fit.flags + (("load_outside_regions",) if strays else ())
        if self._miss(measurement, fit.alpha, resultants) > _ALLOWED_MISS:
            flags += ("modes_inadequate",)
        return replace(fit, response=replace(fit.response, resultants=resultants.reshape(-1, 6)), flags=flags)

    def _about_pivots(self, resultants: Complexes) -> Complexes:
        """(6 regions, loads), with the moments about the model's own pivots."""
        moved = resultants.reshape(len(self._arms), 6, -1).copy()
        moved[:, 3:] += np.cross(self._arms[..., None], moved[:, :3], axis=1)
        return moved.reshape(resultants.shape)

    def _miss(self, measurement: Measurement, alpha: float, estimated: Complexes) -> float:
        """Of the known loads, with this window's channels and α: c = Q diag(s / (s² + α)) Uᴴ w a."""
        hertz = measurement.frequency_hz
        system = self.sensing.system(hertz, measurement.weights.tobytes())
        inverse = system.gains / (system.gains**2 + alpha + 1e-300)
        found = (system.expand * inverse) @ (system.project @ self._known.readings)
        resultants = self._about_pivots(self.sensing.resultants @ found)
        return self._known.miss(resultants, self.sensing.transfer(hertz).gauge_rows @ found, estimated)
