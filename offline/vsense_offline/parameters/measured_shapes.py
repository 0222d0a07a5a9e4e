"""Mode shapes that were measured at the sensors, as data for the fit."""

import numpy as np
from scipy.linalg import block_diag

from vsense.arrays import Reals
from vsense.model import Model
from vsense.model.mixing import angles_of
from vsense.model.updating import stress_like
from vsense_offline.parameters.following import Followed

_LEAST_CHANNELS = 2
_GAIN_ERROR = 0.02  # of each channel, in all modes alike
_LEAST_ERROR = 0.02  # of a shape's RMS, from the sensors' places and aim
_COUPLING = 0.01  # the stiffness by which what is not marked couples two modes, over their own


def parametric_rows(model: Model, frequency_hz: float) -> Reals:
    """`Model.sensor_rows_at`, over the coordinates in which the values are fitted."""
    assert model.parametric
    if model.tilt_map is None:
        return model.parametric.sensor_rows
    tilts = model.tilt_map @ model.parametric.shapes
    return np.asarray(model.parametric.sensor_rows - tilts / (2 * np.pi * frequency_hz) ** 2)


class MeasuredShapes:
    """A shape has no size or sign, so the measured one m and the model's φ are compared at a length of 1."""

    def __init__(self, model: Model) -> None:
        assert model.calibration
        self._rigid = model.rigid_modes
        self._shapes, moving = [], ~stress_like(model)[0]
        for mode in model.calibration.modes:
            shape = np.array(mode.shape or [None] * len(moving), float)
            if (used := np.isfinite(shape) & moving).sum() >= _LEAST_CHANNELS and shape[used].any():
                rows = parametric_rows(model, mode.frequency_hz)[used]
                self._shapes.append((mode, used, rows, shape[used] / np.linalg.norm(shape[used])))

    def misfits(self, followed: Followed) -> Reals:
        """m − φ, at the channels of one mode after another."""
        misfits = [np.zeros(0)]
        for mode, _, rows, shape in self._shapes:
            own = rows @ followed.modes.shapes[:, followed.places[mode.mode]]
            misfits.append(shape - own / np.copysign(np.linalg.norm(own) + 1e-300, own @ shape))
        return np.concatenate(misfits)

    def covariance(self, followed: Followed, widening: float) -> Reals:
        """From the measurement, the channels' gains, and the mixing of modes that lie close together."""
        if not self._shapes:
            return np.zeros((0, 0))
        eigenvalues = np.maximum(followed.modes.eigenvalues, 0)
        angles = angles_of(eigenvalues * (np.arange(len(eigenvalues)) >= self._rigid), widening * _COUPLING)
        blocks, gains, low = [], [], slice(followed.places.max() + 3)
        for mode, used, rows, shape in self._shapes:
            place, sensed = followed.places[mode.mode], rows @ followed.modes.shapes
            across = np.eye(len(shape)) - np.outer(shape, shape)
            mixed = across @ (sensed * (angles + angles.T)[place])[:, low]
            mixed /= np.linalg.norm(sensed[:, place]) + 1e-30
            variance = (mode.shape_error**2 + (widening * _LEAST_ERROR) ** 2) / len(shape)
            blocks.append(variance * np.eye(len(shape)) + mixed @ mixed.T)
            gains.append(_GAIN_ERROR * across @ (shape[:, None] * np.eye(len(used))[used]))
        return np.asarray(block_diag(*blocks) + np.vstack(gains) @ np.vstack(gains).T)
