"""The resonances of a model whose mounts have damping of their own, which couples its undamped modes.

In those modes, D = Λ (1 + iη) + iH + iωC − ω² I, and only H is not diagonal. A test or a watch finds the resonances of
that. Their shapes are complex, and close ones may share their damping quite unlike the diagonal of H.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import linear_sum_assignment

from vsense.arrays import Complexes, Indices, Reals
from vsense.model.modes import Modes, modes_of
from vsense.model.types import Model

_ROUND_OFF = 1e-10  # of a damping ratio
_BEYOND = 1.3  # times a frequency: the modes up to there may share their damping with those below it


def viscous_damping(model: Model, eigenvalues: Reals, places: Indices | None = None) -> Reals:
    """The diagonal of C, for the lowest modes or for those at some `places` of a reduced model."""
    damping, numbers = model.damping, np.arange(len(eigenvalues)) if places is None else places
    ratios = np.take(damping.ratios or 0.0, numbers - model.rigid_modes, mode="clip")
    return np.asarray(
        damping.mass + damping.stiffness * eigenvalues + 2 * ratios * np.sqrt(eigenvalues.clip(0))
    )


def losses_in(model: Model, modes: Modes) -> Reals | None:
    """Φᵀ H Φ, if the model has an H."""
    losses = model.support_damping
    return None if losses is None else np.asarray(modes.shapes.T @ (losses @ modes.shapes))


@dataclass(frozen=True, eq=False)
class ComplexModes:
    """D ≈ Q diag(a + iωc − ω²) Q⁻¹. Any leading axes count structures.

    Q solves D with each mode's viscous damping as it is at its own frequency. That leaves out only how Q changes with
    the frequency, and nothing where all damping is by loss factors.
    """

    shapes: Complexes  # Q, (..., modes, modes)
    duals: Complexes  # Q⁻¹
    static: Complexes  # a, (..., modes)
    viscous: Complexes  # c, (..., modes)

    @classmethod
    def of(cls, eigenvalues: Reals, losses: Reals, viscous: Reals, top: float) -> "ComplexModes":
        """`losses` is H + ηΛ. No mode is driven above the angular frequency `top`.

        They are solved for 1/(λ + shift), so that the low ones are the accurate ones.
        """
        unit, shift = np.eye(eigenvalues.shape[-1]), 1e-3 * top**2
        at_resonance = viscous * np.sqrt(eigenvalues.clip(0, top**2))
        scales = (eigenvalues + shift) ** -0.5
        scales = scales[..., None] * scales[..., None, :]
        scaled = unit + 1j * scales * (losses + unit * at_resonance[..., None])
        inverses, shapes = np.linalg.eig(scales * np.linalg.inv(scaled))
        duals = np.linalg.inv(shapes)
        shares = duals * shapes.swapaxes(-1, -2)  # of each undamped mode in each of these
        static = 1 / inverses - shift - 1j * (shares @ at_resonance[..., None])[..., 0]
        return cls(shapes, duals, static, (shares @ viscous[..., None])[..., 0])

    def in_order(self) -> "ComplexModes":
        """Of one structure: each in the place of the undamped mode that it is most like."""
        order = linear_sum_assignment(np.abs(self.shapes * self.duals.T), maximize=True)[1]
        return ComplexModes(self.shapes[:, order], self.duals[order], self.static[order], self.viscous[order])

    def stiffness(self, omegas: float | Reals) -> Complexes:
        """(..., modes, frequencies)."""
        return np.asarray(self.static[..., None] + 1j * omegas * self.viscous[..., None] - omegas**2)


def complex_modes(model: Model, eigenvalues: Reals, losses: Reals, top: float) -> ComplexModes:
    """Of a model's lowest modes, among which its H is `losses`."""
    losses = losses + np.diag(model.damping.loss_factor * eigenvalues)
    return ComplexModes.of(eigenvalues, losses, viscous_damping(model, eigenvalues), top).in_order()


@dataclass(frozen=True, eq=False)
class Resonances:
    """In the order of the undamped modes. With an H, they are what a curve fit gives: |s| and −Re s / |s| of a pole s.

    For a loss factor of 0.3, that is 2.2% above the undamped frequency.
    """

    frequencies_hz: Reals
    ratios: Reals  # ζ
    modes: ComplexModes | None = None  # with the rigid-body motions; None where the damping is proportional


def resonances_among(model: Model, eigenvalues: Reals, losses: Reals | None, count: int) -> Resonances:
    """Without the rigid-body motions. Only the first `count` are modes, and the rest are taken each alone."""
    rigid, damping = model.rigid_modes, model.damping
    omegas = np.sqrt(eigenvalues[rigid:])
    ratios = (damping.loss_factor + damping.stiffness * omegas + damping.mass / omegas) / 2
    ratios = ratios + np.take(damping.ratios or 0.0, np.arange(len(omegas)), mode="clip")
    if losses is None or count <= rigid:
        return Resonances(omegas / (2 * np.pi), ratios)
    ratios += losses.diagonal()[rigid:] / (2 * omegas**2)
    modes = complex_modes(model, eigenvalues, losses, float(np.sqrt(eigenvalues[:count].max())))
    static, viscous = modes.static[rigid:count], modes.viscous[rigid:count]
    squares = static - viscous**2 / 4
    poles = 1j * np.sqrt(squares) - viscous / 2  # s² + cs + a = 0
    # A mode that is overdamped has two real poles, which stand either side of its frequency.
    sizes = np.where(squares.real > 0, np.abs(poles), np.sqrt(np.abs(static)))
    rates = np.where(squares.real > 0, -poles.real, viscous.real / 2)
    omegas[: count - rigid], ratios[: count - rigid] = sizes, rates / sizes
    return Resonances(omegas / (2 * np.pi), np.where(ratios > _ROUND_OFF, ratios, 0), modes)


_KNOWN: WeakKeyDictionary[Model, Resonances] = WeakKeyDictionary()


def resonances_of(model: Model) -> Resonances:
    """Of each coordinate of a reduced model, without the rigid-body motions."""
    if model not in _KNOWN:
        losses = None if model.support_damping is None else model.support_damping.toarray()
        _KNOWN[model] = resonances_among(model, model.stiffness.diagonal(), losses, model.mode_count)
    return _KNOWN[model]


_SOLVED: WeakKeyDictionary[Model, dict[float, Resonances]] = WeakKeyDictionary()


def resonances_up_to(model: Model, top_hz: float) -> tuple[Reals, Reals]:
    """Their frequencies and damping ratios. A model that is not reduced is solved for its modes, once."""
    if model.reduction:
        found = resonances_of(model)
    else:
        known, count = _SOLVED.setdefault(model, {}), 2 * model.mode_count
        while top_hz not in known:
            modes = modes_of(model, count)
            if len(modes.eigenvalues) < count or modes.frequencies_hz[-1] > _BEYOND * top_hz:
                losses = losses_in(model, modes)
                known[top_hz] = resonances_among(model, modes.eigenvalues, losses, len(modes.eigenvalues))
            count *= 2
        found = known[top_hz]
    within = found.frequencies_hz <= top_hz
    return found.frequencies_hz[within], found.ratios[within]


def resonant_hz(model: Model) -> Reals:
    """Where a test finds each of a reduced model's `natural_frequencies_hz`, which are those without damping."""
    natural = model.natural_frequencies_hz
    return natural if model.support_damping is None else resonances_of(model).frequencies_hz[: len(natural)]
