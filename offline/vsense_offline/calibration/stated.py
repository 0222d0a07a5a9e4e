"""Pairs that the user states, as in `--frequencies 3=26.5`."""

import math
from collections.abc import Sequence
from dataclasses import replace

from vsense.errors import InputError
from vsense_offline.calibration.measured import FoundMode
from vsense_offline.calibration.shapes import ModelModes

_SAME_PEAK = 0.02  # a peak this near a stated frequency is the one that was meant
_MAX_STATED_FACTOR = 3.0  # between a stated frequency and the model's


def with_stated(
    modes: ModelModes, found: Sequence[FoundMode], typed: Sequence[FoundMode], source: str
) -> list[FoundMode]:
    """In rising order, with the numbers that `typed` gives them, and without those that are to be left out."""
    found, count = sorted(found, key=lambda each: each.frequency_hz), len(modes.frequencies_hz)
    named = set()
    for given in typed:
        misses = {
            k: abs(math.log(f.frequency_hz / given.frequency_hz))
            for k, f in enumerate(found)
            if k not in named
        }
        nearest = min(misses, key=misses.__getitem__, default=None)
        if (
            given.stated is not None
            and nearest is not None
            and misses[nearest] < _SAME_PEAK + given.frequency_error
        ):
            found[nearest] = replace(found[nearest], stated=given.stated)
            named.add(nearest)
    numbers = [each.stated for each in found]
    for each in found:
        if each.stated is None or each.stated == -1:
            continue
        said = f"{source}: {each.frequency_hz:.5g} Hz is said to be mode {each.stated + 1}"
        if not 0 <= each.stated < count:
            raise InputError(f"{said}, and the model has the modes 1 to {count}.")
        if numbers.count(each.stated) > 1:
            raise InputError(f"{said}, and so is another frequency. Give each mode once.")
        if abs(math.log(each.frequency_hz / modes.frequencies_hz[each.stated])) > math.log(
            _MAX_STATED_FACTOR
        ):
            raise InputError(
                f"{said}, which the model has at {modes.frequencies_hz[each.stated]:.5g} Hz. Check that it is in Hz. "
                "If it is, correct the model's supports, masses or units first."
            )
    return [each for each in found if each.stated != -1]
