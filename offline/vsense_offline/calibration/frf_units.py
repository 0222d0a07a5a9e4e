"""From accelerance, mobility or receptance in any unit, to displacement under 1 N."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.model import Channel
from vsense.recordings.forces import Force, newtons_per
from vsense.recordings.table import Source
from vsense.settings.units import sensed_unit
from vsense_offline.calibration.measured import Responses

_TIME_DERIVATIVES = {"acceleration": 2, "velocity": 1}


@dataclass(frozen=True, eq=False)
class Curve:
    channel: int
    quantity: str  # of the response
    frequencies_hz: Reals
    values: Complexes  # in SI, under 1 N


def parse_ratio(source: Source, unit: str, channel: Channel) -> tuple[str, float]:
    """What a unit such as `(m/s²)/N` or `g/lbf` measures, and what one of it is in SI."""
    if unit.replace(" ", "") == "1/kg":
        unit = "m/s2/N"
    above, _, below = (part.strip(" ()") for part in unit.rpartition("/"))
    found, newtons = sensed_unit(above.lower()), newtons_per(below)
    if not found or not newtons:
        raise source.error(
            f"has {channel.name} in {unit[:60]}, which is no response over a force. Use a unit such as "
            "(m/s^2)/N, g/lbf, (mm/s)/N, m/N or (um/m)/N, in square brackets."
        )
    return found[0], found[1] / newtons


def responses_of(
    source: Source, curves: Sequence[Curve], channels: Sequence[Channel], force: Force
) -> Responses:
    hertz = curves[0].frequencies_hz
    values, used = np.full((len(hertz), len(channels)), np.nan, complex), []
    for curve in curves:
        channel = channels[curve.channel]
        if (curve.quantity == "strain") != (channel.quantity == "strain"):
            raise source.error(
                f"has {curve.quantity} for {channel.name}, which measures {channel.quantity}. Correct its unit, or "
                "map it to another channel in recording.columns."
            )
        if curve.channel in used:
            raise source.error(f"has two responses of {channel.name}. Keep one.")
        if curve.frequencies_hz.shape != hertz.shape or not np.allclose(curve.frequencies_hz, hertz):
            raise source.error(f"has other frequencies for {channel.name}. Give it in a file of its own.")
        used.append(curve.channel)
        turns = 2j * np.pi * np.maximum(hertz, 1e-9)
        values[:, curve.channel] = curve.values / turns ** _TIME_DERIVATIVES.get(curve.quantity, 0)
    whole = np.isfinite(values[:, used]).all(axis=1)
    if not whole[hertz > 0].all():
        source.warn(f"{(~whole).sum():,} of its {len(hertz):,} frequencies lack a value, and are left out.")
    rows = [row for row in np.argsort(hertz) if whole[row] and hertz[row] > 0]
    return Responses(f"{source.path.name}, FRFs of {force.name}", force, hertz[rows], values[rows])
