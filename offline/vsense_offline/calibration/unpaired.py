"""Why a measured mode has no partner, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from vsense_offline.calibration.measured import FoundMode
from vsense_offline.calibration.pairing import LEAST_MAC, MAX_FREQUENCY_FACTOR, Pair
from vsense_offline.calibration.shapes import ModelModes


def ambiguous(modes: ModelModes, found: FoundMode, own: Pair) -> str:
    names = [
        "one that the model lacks" if k is None else f"mode {k + 1} ({modes.frequencies_hz[k]:.5g} Hz)"
        for k in (own.mode, *own.rivals)
    ]
    return f"{found.frequency_hz:.5g} Hz could be {' or '.join(names)}."


def out_of_sequence(modes: ModelModes, found: Sequence[FoundMode], pairs: Sequence[Pair]) -> Iterator[str]:
    """With no shape, only its place in an unbroken list from the lowest mode says which a frequency is."""
    taken = {own.mode for own in pairs}
    for each, own in zip(found, pairs, strict=True):
        if each.stated is not None or own.mac is not None:
            continue
        if own.mode is None and (each.shape is None or modes.moving_channels(np.isfinite(each.shape)) < 2):
            yield f"{each.frequency_hz:.5g} Hz fits no mode that the others leave."
        elif own.mode and (skipped := [k + 1 for k in range(own.mode) if k not in taken]):
            yield f"{each.frequency_hz:.5g} Hz seems to be mode {own.mode + 1}, but that skips mode {skipped[0]}."
            return


def not_in_model(modes: ModelModes, found: FoundMode) -> str:
    near = np.abs(np.log(found.frequency_hz / modes.frequencies_hz)) <= np.log(MAX_FREQUENCY_FACTOR)
    best = 1.0 if found.shape is None else (modes.macs(found.shape) * near).max()
    cause = f" (its best MAC is {best:.2f})" if near.any() and best < LEAST_MAC else ""
    return (
        f"the mode at {found.frequency_hz:.5g} Hz is none of the model's{cause}, and is left out. Estimates near it "
        "may be wrong."
    )


def too_few(modes: ModelModes, source: str, found: Sequence[FoundMode], count: int) -> str:
    return (
        f"{source}: {count or 'none'} of its {len(found)} modes can be paired, which is too few. "
        f"{model_modes(modes, found)} Check the unit of the frequencies, which column is which channel, and the "
        "sensors' axes and gains."
    )


def model_modes(modes: ModelModes, found: Sequence[FoundMode]) -> str:
    hertz = modes.frequencies_hz
    count = max(int((hertz < 1.3 * found[-1].frequency_hz).sum()) if found else 0, 6)
    listed = [f"{k + 1}={each:.5g}" for k, each in enumerate(hertz[: min(count, 30)])]
    return f"The model's modes are {', '.join(listed)}{', ...' * (len(hertz) > len(listed))} Hz."
