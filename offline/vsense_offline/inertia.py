"""A rigid body's inertia, as a structure file gives it."""

import re
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from vsense.settings.units import LENGTH, MASS, STIFFNESS, to_si
from vsense_offline.directions import Vector

UNITS = {
    f"{mass}{length}2": MASS[mass] * LENGTH[length] ** 2
    for mass, lengths in {"kg": "m cm mm", "g": "cm mm", "t": "m mm", "lb": "in ft"}.items()
    for length in lengths.split()
} | {"lbfins2": STIFFNESS["lbf/in"] * LENGTH["in"] ** 2}

_ROUNDING = 0.01
"""Of the largest moment: a flat plate is at the limit, and its values are typed to a few digits."""

_Given = tuple[float | str, float | str, float | str]


def _in_si(value: Any) -> Any:
    plain = re.sub(r"(?<=[gtbfn])[·⋅.-](?=[mcifs])", " ", value) if isinstance(value, str) else value
    return to_si(plain, UNITS)


def _as_rows(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) == 3:
        if not any(isinstance(row, list | tuple) for row in value):
            return [[_in_si(own) if i == j else 0.0 for j in range(3)] for i, own in enumerate(value)]
        if all(isinstance(row, list | tuple) and len(row) == 3 for row in value):
            return [list(map(_in_si, row)) for row in value]
    raise ValueError(
        "should be [Ixx, Iyy, Izz], or with products the tensor's three rows: "
        "[[Ixx, Ixy, Ixz], [Ixy, Iyy, Iyz], [Ixz, Iyz, Izz]], where Ixy = −∫ x y dm."
    )


def _possible(rows: tuple[Vector, Vector, Vector]) -> tuple[Vector, Vector, Vector]:
    tensor = np.array(rows)
    if np.abs(tensor - tensor.T).max() > 1e-6 * np.abs(tensor).max():
        raise ValueError("is not symmetric. Each product stands twice, with the same sign.")
    least, middle, most = np.linalg.eigvalsh(tensor)
    if least <= 0 or least + middle < (1 - _ROUNDING) * most:
        raise ValueError(
            f"has the principal moments {least:.4g}, {middle:.4g} and {most:.4g} kg m2, which no body can have: each "
            "is above 0, and none exceeds the sum of the other two. Check the values and their units."
        )
    return rows


Inertia = Annotated[
    tuple[Vector, Vector, Vector],
    BeforeValidator(_as_rows, json_schema_input_type=_Given | tuple[_Given, _Given, _Given]),
    AfterValidator(_possible),
]
"""The tensor's rows, in kg m²."""
