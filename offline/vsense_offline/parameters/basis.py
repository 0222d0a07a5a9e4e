"""Coordinates that serve for every value of the uncertain parameters.

The whole model is solved at the stated values, at the ends of the ranges and then at random values. Each time the
shapes so far are compared with that direct solve, and get what they lack. It ends when they have lacked nothing at
several random values in a row.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from vsense.arrays import Reals
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.modes import ritz_modes
from vsense.model.parameters import Parameter, Parametric, Part, summed, support_damping_at
from vsense.model.reduction import projected_stress, shapes_for, shift_for

_PASSES, _MOST_DRAWS = 3, 60


def _ends(count: int) -> Iterator[Reals]:
    """All parameters at the same end, and then each against the others; as shares of their ranges."""
    corners = [np.ones(count), *(1 - 2 * np.eye(count))]
    for corner in dict.fromkeys(tuple(sign * each) for each in corners for sign in (-1, 1)):
        yield np.array(corner)


def parametric(
    whole: Model,
    parameters: tuple[Parameter, ...],
    parts: tuple[Part, ...],
    max_frequency_hz: float,
    report: Callable[[str], None],
) -> Parametric:
    """`parts` are over the coordinates of `whole`."""
    limits, random = np.array([each.limit for each in parameters]), np.random.default_rng(0)

    def enough_for(shares: Reals, known: Reals | None) -> Reals:
        ratios = limits**shares
        report(f"Solving with the uncertain values times {', '.join(f'{each:.3g}' for each in ratios)}")
        fields = {key: summed(parts, key, ratios) for key in ("stiffness", "mass", "gauge_rows")}
        fields["support_damping"] = support_damping_at(
            whole.support_damping, parameters, parts, ratios, whole.damping.loss_factor
        )
        try:
            return shapes_for(replace(whole, **fields), max_frequency_hz, known)
        except InputError as error:
            values = ", ".join(f"{p.name} times {r:.3g}" for p, r in zip(parameters, ratios, strict=True))
            raise InputError(f"`uncertain` allows {values}. Narrow it, because then {error}") from error

    shapes, passes = enough_for(np.zeros(len(limits)), None), 0
    for shares in _ends(len(limits)):
        shapes = enough_for(shares, shapes)
    for _ in range(_MOST_DRAWS):
        count, shapes = shapes.shape[1], enough_for(random.uniform(-1, 1, len(limits)), shapes)
        passes = passes + 1 if shapes.shape[1] == count else 0
        if passes == _PASSES:
            break
    else:
        raise InputError(
            f"no reduced model of {whole.name!r} serves for all that `uncertain` allows. Mark fewer values, or "
            "narrow their doubt."
        )
    shapes = ritz_modes(whole.stiffness, whole.mass, shapes, shift_for(whole, max_frequency_hz)).shapes
    return Parametric(
        parameters,
        tuple(_projected(part, shapes) for part in parts),
        whole.on_all_dofs(shapes.astype(np.float32)),
        whole.sensor_rows @ shapes,
        **{key: shapes.T @ (matrix @ shapes) for key, matrix in whole.of_mounts.items()},
    )


def _projected(part: Part, shapes: Reals) -> Part:
    return replace(
        part,
        stiffness=shapes.T @ (part.stiffness @ shapes),
        mass=shapes.T @ (part.mass @ shapes),
        gauge_rows=part.gauge_rows @ shapes,
        stress=projected_stress(part.stress, shapes),
    )
