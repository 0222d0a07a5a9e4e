"""An operator for a whole band of frequencies, so that tracking a tone needs no factorisation per window.

The basis holds the exact responses at a few frequencies. In its Ritz vectors, the response at any other
frequency costs only small products. Frequencies are added until the direct solve agrees at ones that were not.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, svd

from vsense.arrays import Numbers, Reals
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.complex_modes import complex_modes, losses_in
from vsense.model.factor import Factors
from vsense.model.flexibility import Flexibility
from vsense.model.modes import Modes, ritz_modes
from vsense.operators.cache import Cache
from vsense.operators.nearby import nearby_among
from vsense.operators.operator import (
    Operator,
    Transfer,
    factorise,
    field_shapes,
    fixed_operator,
    require_detuned,
)
from vsense.operators.response import reading_factors

TOLERANCE = 2e-4
"""Of the checks at start-up. It leaves room for the frequencies between them to stay within 0.1%."""

_MAX_FACTORISATIONS = 40
_NEGLIGIBLE = 2e-7  # what a response of length 1 may lose to the basis


@dataclass(frozen=True)
class Band:
    """The frequencies that a method is prepared for: within the share `track` of `centre_hz`."""

    centre_hz: float
    track: float = 0.0

    @property
    def edges_hz(self) -> tuple[float, float]:
        return self.centre_hz * (1 - self.track), self.centre_hz * (1 + self.track)


def operator_for(model: Model, band: Band, cache: Cache, factors: Factors | None = None) -> Operator:
    """`factors` are those at the band's centre, if the caller has them."""
    if not band.track:
        return fixed_operator(model, band.centre_hz, cache, factors)
    if model.reduction:  # its own coordinates are such a basis
        model.require_valid_at(band.edges_hz[1])
        modes = Modes(model.stiffness.diagonal(), np.eye(model.size))
        refuse_undamped_resonance(model, band, modes)
        return modal_operator(model, band, modes)
    return modal_operator(
        model, band, Modes(**cache.fetch(model, ("band", band), lambda: vars(band_basis(model, band))))
    )


def refuse_undamped_resonance(model: Model, band: Band, modes: Modes) -> None:
    squares, coupled, (low, high) = modes.eigenvalues, None, 2 * np.pi * np.array(band.edges_hz)
    if (losses := losses_in(model, modes)) is not None:
        coupled = complex_modes(model, squares, losses, high)
        squares = coupled.static.real
    for omega in np.sqrt(squares.clip(0)).clip(low, high):
        stiffness = coupled.stiffness(omega) if coupled else model.modal_stiffness(squares, omega)
        require_detuned(model, omega / (2 * np.pi), np.abs(stiffness).min() / omega**2)


def modal_operator(model: Model, band: Band, modes: Modes) -> Operator:
    """The operator of a model that can move only in the given shapes Φ. Its patterns are V of Pᵀ Φ = V R."""
    patterns, coupling = np.linalg.qr(model.load_map.T @ modes.shapes)
    sensors, gauges = model.sensor_rows @ modes.shapes, model.gauge_rows @ modes.shapes
    tilts = 0.0 if model.tilt_rows is None else model.tilt_rows @ modes.shapes
    flexibility = Flexibility(model, modes)
    forces = flexibility.forces(coupling.T)

    def at(frequency_hz: float) -> Transfer:
        coordinates = flexibility.motion(flexibility.terms(2 * np.pi * frequency_hz)[:, None] * forces)
        readings = (reading_factors(model, frequency_hz)[:, None] * sensors + tilts) @ coordinates
        return Transfer(readings, gauges @ coordinates, coordinates)

    return Operator(
        patterns,
        field_shapes(model, modes.shapes),
        at,
        np.zeros((len(gauges), len(patterns))),
        nearby_among(model, modes, *band.edges_hz),
    )


def _strain_scales(model: Model, sensitivities: Numbers) -> Reals | None:
    """For each row, a factor that makes the strain channels as large as the others, if there are both."""
    is_strain = np.array([channel.quantity == "strain" for channel in model.channels])
    sizes = np.linalg.norm(sensitivities[: len(is_strain)], axis=1)
    strain, motion = sizes[is_strain].max(initial=0), sizes[~is_strain].max(initial=0)
    if not strain or not motion:
        return None
    return np.append(np.where(is_strain, motion / strain, 1), np.ones(len(sensitivities) - len(is_strain)))


class _Sample:
    """The direct solve at one frequency."""

    def __init__(self, model: Model, frequency_hz: float) -> None:
        self._model, self._frequency_hz = model, frequency_hz
        solve = factorise(model, frequency_hz).solve
        self._rows = sparse.vstack([model.sensor_rows_at(2 * np.pi * frequency_hz), model.gauge_rows], "csr")
        self.adjoints = solve(self._rows.T.toarray())
        self._sensitivities = (model.load_map.T @ self.adjoints).T
        if (scales := _strain_scales(model, self._sensitivities)) is not None:
            self._rows = sparse.diags_array(scales) @ self._rows
            self._sensitivities = scales[:, None] * self._sensitivities
        _, gains, right = svd(self._sensitivities[: len(model.channels)], full_matrices=False)
        self._patterns = right[gains >= 1e-6 * gains[0]].conj().T
        self.responses = solve(model.load_map @ self._patterns)

    def error(self, modes: Modes) -> float:
        """The worst relative error of any channel's or gauge's sensitivity, or of any pattern's field."""
        model = self._model
        forces = (model.load_map.T @ modes.shapes).T
        diagonal = model.modal_stiffness(modes.eigenvalues, 2 * np.pi * self._frequency_hz)
        if (losses := losses_in(model, modes)) is None:
            coupling = forces / diagonal[:, None]
        else:  # for one frequency, a solve is quicker than the poles
            coupling = np.linalg.solve(np.diag(diagonal) + 1j * losses, forces)
        pairs = (
            (self._sensitivities, (self._rows @ modes.shapes) @ coupling, 1),
            (self.responses, modes.shapes @ (coupling @ self._patterns), 0),
        )
        worst = 0.0
        for exact, reduced, axis in pairs:
            sizes = np.linalg.norm(exact, axis=axis)
            # Some feel no load at all.
            sizes[: len(model.channels)] += 1e-3 * sizes[: len(model.channels)].max()
            worst = max(worst, float((np.linalg.norm(reduced - exact, axis=axis) / (sizes + 1e-300)).max()))
        return worst


def _extended(basis: Reals, responses: Numbers) -> Reals:
    """The orthonormal basis, with whatever it lacks of the responses' real and imaginary parts."""
    responses = responses / (np.linalg.norm(responses, axis=0) + 1e-300)
    for part in (responses.real, responses.imag) if np.iscomplexobj(responses) else (responses,):
        rest = part - basis @ (basis.T @ part)
        squares, mixes = eigh(rest.T @ rest)
        kept = squares > max(_NEGLIGIBLE**2, 1e-15 * squares[-1])
        new = rest @ (mixes[:, kept] / np.sqrt(squares[kept]))
        basis = np.hstack([basis, np.linalg.qr(new - basis @ (basis.T @ new))[0]])
    return basis


def _ritz(model: Model, basis: Reals) -> Modes:
    return ritz_modes(model.stiffness, model.mass, basis, (2 * np.pi * model.natural_frequencies_hz[0]) ** 2)


def band_basis(model: Model, band: Band) -> Modes:
    """A basis that agrees with the direct solve between the frequencies it was made from, and at resonances."""
    basis = np.zeros((model.size, 0))
    for edge in band.edges_hz:
        sample = _Sample(model, edge)
        basis = _extended(_extended(basis, sample.adjoints), sample.responses)
    modes, spans, checked = _ritz(model, basis), deque([band.edges_hz]), list(band.edges_hz)
    while len(checked) < _MAX_FACTORISATIONS:
        resonances = [
            f
            for f in modes.frequencies_hz
            if checked[0] < f < checked[1] and min(abs(f / c - 1) for c in checked) > 1e-3
        ]
        if not spans and not resonances:
            refuse_undamped_resonance(model, band, modes)
            return modes
        span = spans.popleft() if spans else None
        checked.append(sum(span) / 2 if span else resonances[0])
        if not span:
            refuse_undamped_resonance(model, band, modes)
        sample = _Sample(model, checked[-1])
        if sample.error(modes) > TOLERANCE:
            basis = _extended(_extended(basis, sample.adjoints), sample.responses)
            modes = _ritz(model, basis)
            if sample.error(modes) > TOLERANCE:
                break
            spans += [(span[0], checked[-1]), (checked[-1], span[1])] if span else []
    raise InputError(
        f"no small basis matches {model.name!r} from {checked[0]:.4g} to {checked[1]:.4g} Hz. Lower `track`."
    )
