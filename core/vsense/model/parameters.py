"""The values that a structure file marks as uncertain, and how the model depends on them.

The matrices are linear in a modulus, a spring and a mass: K = K₀ + Σ θⱼ Kⱼ, and M and the stresses likewise, where θⱼ
is a value over the stated one. A calibration changes the model and never this, so it can always start afresh.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from vsense.arrays import Reals, Sparse

if TYPE_CHECKING:
    from vsense.model.types import SurfaceStress


@dataclass(frozen=True)
class Parameter:
    name: str  # its key in the structure file, such as `supports[0].stiffness`
    stated: float  # in SI
    unit: str
    factor: float  # by which it may be off either way, at two standard deviations of its logarithm
    loss_factor: float | None = None  # of a mount that has its own

    @property
    def is_mount(self) -> bool:
        return self.name.startswith("supports")

    @property
    def limit(self) -> float:
        """The fit stays within this factor of the stated value: three standard deviations."""
        return float(self.factor**1.5)


@dataclass(frozen=True, eq=False)
class Part:
    """What one parameter adds to the model at its stated value, or what none of them does."""

    stiffness: Sparse  # (coordinates, coordinates); these three are dense in a `Parametric`
    mass: Sparse
    gauge_rows: Sparse
    stress: "SurfaceStress"  # at those nodes of the surface to which it adds any
    node_masses: Reals
    mass_kg: float


@dataclass(frozen=True, eq=False)
class Parametric:
    """A reduced model with coordinates of its own, enough for all values within the parameters' limits."""

    parameters: tuple[Parameter, ...]
    parts: tuple[Part, ...]  # the fixed part, and then each parameter's
    shapes: Reals  # (3 nodes, coordinates), float32: of unit mass and orthogonal, at the stated values
    sensor_rows: Reals  # (channels, coordinates)
    support_stiffness: Reals | None = None  # Kₘ and H, (coordinates, coordinates), at the stated values
    support_damping: Reals | None = None


def summed(parts: Sequence[Part], key: str, ratios: Reals) -> Any:
    """One field of the parts, with each parameter at that ratio to its stated value."""
    fixed, *own = (getattr(part, key) for part in parts)
    return sum((float(ratio) * each for ratio, each in zip(ratios, own, strict=True)), fixed)


def support_stiffness_at(parametric: Parametric, ratios: Reals) -> Reals | None:
    """Kₘ, with each parameter at that ratio to its stated value."""
    if parametric.support_stiffness is None:
        return None
    changes = (
        float(ratio - 1) * part.stiffness
        for each, part, ratio in zip(parametric.parameters, parametric.parts[1:], ratios, strict=True)
        if each.is_mount
    )
    return sum(changes, parametric.support_stiffness)


def support_damping_at(
    stated: Any, parameters: Sequence[Parameter], parts: Sequence[Part], ratios: Reals, loss_factor: float
) -> Any:
    """H = H₀ + Σ (θⱼ − 1) (ηⱼ − η) Kⱼ, from H₀ at the `stated` values and the structure's η. None stays None."""
    if stated is None:
        return None
    changes = (
        float((ratio - 1) * (each.loss_factor - loss_factor)) * part.stiffness
        for each, part, ratio in zip(parameters, parts[1:], ratios, strict=True)
        if each.loss_factor is not None
    )
    return sum(changes, stated)
