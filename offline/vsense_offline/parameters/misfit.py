"""How far the model is from the measured modes, at given values of its uncertain parameters.

A misfit is the logarithm of measured over predicted: each mode's frequency, and then the scales that a known force has
fixed. The differences of any measured shapes follow. The covariance holds the measurements' errors, and the model's
errors that no parameter stands for. Without those, a support would be blamed for a wrong thickness, to three digits.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from vsense.arrays import Reals
from vsense.model import Model
from vsense.model.doubt import FREQUENCY, SCALE
from vsense.model.updating import stress_like
from vsense_offline.parameters.following import Followed, Follower
from vsense_offline.parameters.measured_shapes import MeasuredShapes, parametric_rows

_UNMARKED = replace(FREQUENCY, error=0.02)  # from the dimensions, the density and the mesh


class Misfit:
    """`model` has been updated to the measured modes, so its own frequencies and scales are the measured ones."""

    def __init__(self, model: Model) -> None:
        assert model.parametric and model.calibration
        self._model, self._parametric = model, model.parametric
        self.follower, self.measured = Follower(model, model.parametric), model.calibration.modes
        self._numbers = np.array([each.mode for each in self.measured])
        self._hertz = model.natural_frequencies_hz[self._numbers]  # without damping, as the fit's are
        self._moving = ~stress_like(model)[0]
        self.scaled = [each for each in self.measured if each.scale and self._moving.any()]
        self._shapes = MeasuredShapes(model)

        limits = np.array([each.limit for each in self._parametric.parameters])
        axes = [np.ones(len(limits)), *np.eye(len(limits))]
        samples = [limits ** (share * axis) for axis in axes for share in (-1, -0.5, 0, 0.5, 1)]
        self._count = int(self._numbers.max()) + 1
        self._basis = self.follower.basis_for(self._count, samples)

        # 1 N along each axis, spread over each load's region: on the model's coordinates, and on the others.
        spread = model.resultant_rows[np.arange(6 * len(model.regions)) % 6 < 3].toarray().T
        spread /= np.maximum((spread**2).sum(axis=0), 1e-300)
        self._forces = model.load_map @ spread
        self._other_forces = self._parametric.shapes.T @ (model.force_map @ spread)
        self._sensor_rows = model.resonant_rows[self._moving]
        self._other_rows = {m.mode: parametric_rows(model, m.frequency_hz)[self._moving] for m in self.scaled}

    def _followed(self, ratios: Reals) -> Followed:
        return self.follower.at(ratios, self._basis, self._count)

    def at(self, ratios: Reals) -> Reals:
        followed = self._followed(ratios)
        hertz = followed.modes.frequencies_hz[followed.places[self._numbers]]
        logarithms = np.log(np.append(self._hertz / hertz, self.scales(followed)[0]))
        return np.append(logarithms, self._shapes.misfits(followed))

    def scales(self, followed: Followed) -> tuple[Reals, Reals]:
        """Each of `scaled`, over the response of the followed mode, and its error.

        A mode's response is its shape at the sensors times its shape at the force. Which of the loads gave the force
        is not known here, so what differs between them adds to the error.
        """
        scales, errors = [], []
        for each in self.scaled:
            column = self._model.rigid_modes + each.mode
            shape = followed.modes.shapes[:, followed.places[each.mode]]
            sensed, forced = self._sensor_rows[:, column], self._forces[column]
            at_sensors = self._other_rows[each.mode] @ shape @ sensed / (sensed @ sensed)
            now_forced = shape @ self._other_forces
            at_forces = now_forced @ forced / (forced @ forced)
            differences = np.linalg.norm(now_forced - at_forces * forced) / np.linalg.norm(now_forced)
            scales.append(1 / max(at_sensors * at_forces, 1e-3))
            errors.append(np.hypot(each.scale_error, differences))
        return np.array(scales), np.array(errors)

    def covariance(self, ratios: Reals, widening: float) -> Reals:
        """`widening` multiplies the errors that no parameter stands for.

        The stiffness that is not marked keeps the doubt of any model. It moves each mode by its share of the mode's
        strain energy.
        """
        followed = self._followed(ratios)
        places = followed.places[self._numbers]
        shapes = followed.modes.shapes[:, places]
        energies = np.einsum("ij,ij->j", shapes, self._parametric.parts[0].stiffness @ shapes)
        moves = FREQUENCY.error * energies / followed.modes.eigenvalues[places]
        of_frequencies = widening**2 * _UNMARKED.covariance(self._hertz) + np.outer(moves, moves)
        of_scales = widening**2 * SCALE.covariance(np.array([each.frequency_hz for each in self.scaled]))
        errors = np.append([each.frequency_error for each in self.measured], self.scales(followed)[1])
        of_logarithms = block_diag(of_frequencies, of_scales) + np.diag(errors**2)
        return np.asarray(block_diag(of_logarithms, self._shapes.covariance(followed, widening)))
