"""Numbers with units, such as `210 GPa`."""

import re
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

STANDARD_GRAVITY = 9.80665
_INCH, _POUND = 0.0254, 0.45359237
_POUND_FORCE = _POUND * STANDARD_GRAVITY
_PSI = _POUND_FORCE / _INCH**2

LENGTH = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": _INCH, "ft": 12 * _INCH}
PRESSURE = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "N/m2": 1.0, "N/mm2": 1e6, "kN/mm2": 1e9}
PRESSURE |= {"bar": 1e5, "psi": _PSI, "ksi": 1e3 * _PSI, "Msi": 1e6 * _PSI}
DENSITY = {"kg/m3": 1.0, "g/cm3": 1e3, "kg/dm3": 1e3, "t/m3": 1e3, "kg/mm3": 1e9, "t/mm3": 1e12}
DENSITY |= {"tonne/mm3": 1e12, "lb/in3": _POUND / _INCH**3, "lb/ft3": _POUND / (12 * _INCH) ** 3}
MASS = {"kg": 1.0, "g": 1e-3, "t": 1e3, "lb": _POUND}
STIFFNESS = {"N/m": 1.0, "kN/m": 1e3, "MN/m": 1e6, "N/mm": 1e3, "kN/mm": 1e6, "lbf/in": _POUND_FORCE / _INCH}
FORCE = {"N": 1.0, "kN": 1e3, "MN": 1e6, "lbf": _POUND_FORCE}
MOMENT = {
    "Nm": 1.0,
    "kNm": 1e3,
    "Nmm": 1e-3,
    "lbfin": _POUND_FORCE * _INCH,
    "lbfft": _POUND_FORCE * 12 * _INCH,
}
TIME = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0}
YEAR = 365.25 * 86400
LIFE = {"years": 1.0, "year": 1.0, "y": 1.0, "months": 1 / 12, "month": 1 / 12, "weeks": 7 / 365.25}
LIFE |= {"days": 1 / 365.25, "d": 1 / 365.25, "hours": 3600 / YEAR, "h": 3600 / YEAR}
LIFE |= {name: LIFE[f"{name}s"] for name in ("week", "day", "hour")}
FREQUENCY = {"Hz": 1.0, "kHz": 1e3, "rpm": 1 / 60}
FRACTION = {"%": 0.01}
ACCELERATION = {"m/s2": 1.0, "m/s/s": 1.0, "ms-2": 1.0, "mm/s2": 1e-3, "cm/s2": 1e-2, "in/s2": _INCH}
ACCELERATION |= {"ft/s2": 12 * _INCH, "g": STANDARD_GRAVITY, "mg": 1e-3 * STANDARD_GRAVITY}
VELOCITY = {"m/s": 1.0, "mm/s": 1e-3, "in/s": _INCH, "ips": _INCH, "cm/s": 1e-2, "um/s": 1e-6}
VELOCITY |= {"ft/s": 12 * _INCH, "mil/s": 1e-3 * _INCH, "ms-1": 1.0, "mms-1": 1e-3}
DISPLACEMENT = LENGTH | {"mil": 1e-3 * _INCH, "nm": 1e-9}
STRAIN = {"m/m": 1.0, "um/m": 1e-6, "microstrain": 1e-6, "mm/m": 1e-3, "ustrain": 1e-6, "ue": 1e-6}
STRAIN |= {"ueps": 1e-6, "ust": 1e-6, "ustr": 1e-6, "uin/in": 1e-6, "ppm": 1e-6, "millistrain": 1e-3}
STRAIN |= {"mstrain": 1e-3, "me": 1e-3, "%": 0.01, "strain": 1.0, "e": 1.0, "mm/mm": 1.0, "in/in": 1.0}
SENSED = {"acceleration": ACCELERATION, "velocity": VELOCITY, "displacement": DISPLACEMENT, "strain": STRAIN}
"""The units of what a sensor can measure. No unit is in two of them."""

EXAMPLES = {
    "acceleration": "m/s^2 or g",
    "velocity": "m/s, mm/s or in/s",
    "displacement": "m, mm, um or mil",
    "strain": "m/m, um/m or microstrain",
}

_SPELLINGS = str.maketrans(
    {"²": "2", "³": "3", "⁻": "-", "µ": "u", "μ": "u", "^": None, "*": None, " ": None}
    | dict.fromkeys("εɛϵ", "e")
)
_WORDS = {"inch": "in", "inches": "in", "mils": "mil", "thou": "mil", "micron": "um", "microns": "um"}
_WORDS |= {"microstrains": "microstrain", "micro-strain": "microstrain", "ustrains": "ustrain"}
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)?", re.ASCII)


def unit_factor(unit: str, units: dict[str, float]) -> float | None:
    """What one `unit` is in SI, if it is among `units`. Letter case matters only for milli and mega."""
    unit = unit.translate(_SPELLINGS)
    if unit in units:
        return units[unit]
    for known, factor in units.items():
        if known.lower() == unit.lower() and (known[0] == unit[0] or known[0] not in "mM" or "/s" in known):
            return factor
    return None


@lru_cache(256)
def sensed_unit(unit: str) -> tuple[str, float] | None:
    """What a sensor's unit measures, and what one of it is in SI."""
    if factor := unit_factor(unit, ACCELERATION):
        return "acceleration", factor
    plain = unit.lower().translate(_SPELLINGS).replace("/sec", "/s")
    plain = "/".join(_WORDS.get(word, word) for word in plain.split("/"))
    if plain == "mg":  # written as Mg, which is a mass
        return None
    return next(((quantity, units[plain]) for quantity, units in SENSED.items() if plain in units), None)


def unit_problem(unit: str, quantity: str) -> str | None:
    """Why samples of that quantity cannot be in that unit, to follow the unit's name and "is"."""
    found = sensed_unit(unit)
    if found and found[0] == quantity:
        return None
    wanted = f"{quantity}, such as {EXAMPLES[quantity]}"
    return f"a unit of {found[0]}, and the sensor measures {wanted}" if found else f"no unit of {wanted}"


def to_si(value: Any, units: dict[str, float], bare: float = 1.0) -> Any:
    """The SI value of a number or of text with a unit. A number without one is multiplied by `bare`."""
    if not isinstance(value, str):
        return value * bare if isinstance(value, int | float) else value
    match = _NUMBER_AND_UNIT.fullmatch(value.strip())
    if not match:
        raise ValueError(f"should be a number, not {value!r}.")
    factor = unit_factor(match[2], units) if match[2] else bare
    if factor is None:
        raise ValueError(f"has the unknown unit {match[2]!r}. Use one of {', '.join(units)}.")
    return float(match[1]) * factor


def _measured_in(units: dict[str, float]) -> BeforeValidator:
    return BeforeValidator(lambda value: to_si(value, units), json_schema_input_type=float | str)


def _length(value: Any, info: ValidationInfo) -> Any:
    return to_si(value, LENGTH, (info.context or {}).get("metres_per_unit", 1.0))


Length = Annotated[float, BeforeValidator(_length, json_schema_input_type=float | str)]
Pressure = Annotated[float, _measured_in(PRESSURE)]
Density = Annotated[float, _measured_in(DENSITY)]
Mass = Annotated[float, _measured_in(MASS)]
Stiffness = Annotated[float, _measured_in(STIFFNESS)]
Force = Annotated[float, _measured_in(FORCE)]
Moment = Annotated[float, _measured_in(MOMENT)]
Seconds = Annotated[float, _measured_in(TIME)]
Hertz = Annotated[float, _measured_in(FREQUENCY)]
Fraction = Annotated[float, _measured_in(FRACTION)]
Acceleration = Annotated[float, _measured_in(ACCELERATION)]
Velocity = Annotated[float, _measured_in(VELOCITY)]
Strain = Annotated[float, _measured_in(STRAIN)]
