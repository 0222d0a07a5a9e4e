"""A reduced model's response to a few shapes of load, at many frequencies, and how long it rings."""

import math

import numpy as np
from scipy import sparse

from vsense.arrays import Complexes, Indices, Reals
from vsense.broadband.band import smooth_step
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.complex_modes import resonances_up_to
from vsense.model.flexibility import Flexibility

DECAYS = 12
"""After this many decay times, under 10⁻⁵ of a ringing is left."""


def gauge_derivatives(model: Model) -> Indices:
    """How often each of `gauge_rows` is differentiated in time."""
    return np.array([gauge.time_derivatives for gauge in model.gauges for _ in range(gauge.size)], int)


def decay_seconds(model: Model, highest_hz: float) -> float:
    """The longest decay time of any mode up to `highest_hz`."""
    slowest = math.inf
    for hertz, ratio in zip(*resonances_up_to(model, highest_hz), strict=True):
        # A mode decays at the rate ζω, or at about ω / 2ζ if it is overdamped.
        slowest = min(slowest, 2 * np.pi * hertz * (ratio if ratio < 1 else 1 / (2 * ratio)))
    if slowest <= 0:
        raise InputError(
            f"{model.name!r} has a mode with no damping, which a random load, a blow or a run-up would set "
            "ringing for ever. Add `damping: {ratio: 0.01}` to its structure file, and build it again."
        )
    return float(1 / slowest)


class Transfer:
    """From the columns of `shapes`, each a θ, to the channels, and to the net forces and the gauges' rows.

    A free body would wander off without end, so the velocity and displacement of its rigid motion fade out below
    `drift_hz`.
    """

    def __init__(self, model: Model, shapes: Reals, drift_hz: float) -> None:
        self._model, self._drift_hz = model, drift_hz
        self._flexibility, self._resultants = Flexibility(model), model.resultant_rows @ shapes
        self._forces = self._flexibility.forces(model.load_map @ shapes)

    def channels(self, hertz: Reals) -> Complexes:
        """(frequencies, channels, shapes)."""
        derivatives = np.array([channel.time_derivatives for channel in self._model.channels])
        found, tilts = self._read(self._model.sensor_rows, derivatives, hertz), self._model.tilt_rows
        return found if tilts is None else found + self._read(tilts, 0 * derivatives, hertz)

    def truth(self, hertz: Reals) -> Complexes:
        """(frequencies, 6 regions + rows of all gauges, shapes)."""
        gauges = self._read(self._model.gauge_rows, gauge_derivatives(self._model), hertz)
        return np.concatenate([np.tile(self._resultants, (len(hertz), 1, 1)), gauges], axis=1)

    def _read(self, rows: sparse.csr_array, derivatives: Indices, hertz: Reals) -> Complexes:
        rigid, omegas = self._model.rigid_modes, 2 * np.pi * np.maximum(hertz, 1e-9)
        flexibility = self._flexibility.terms(omegas)
        kept = smooth_step(2 * hertz / self._drift_hz - 1)
        flexibility[:, :rigid] *= kept[:, None]
        shares = np.einsum("rc,cs->crs", self._flexibility.rows(rows.toarray()), self._forces)
        found = np.tensordot(flexibility, shares, 1) * ((1j * omegas[:, None]) ** derivatives)[..., None]
        # Acceleration does not wander, so it keeps what was taken out: force over mass.
        found += (1 - kept)[:, None, None] * (shares[:rigid].sum(axis=0) * (derivatives == 2)[:, None])
        found[hertz == 0] = found[hertz == 0].real
        return np.asarray(found)
