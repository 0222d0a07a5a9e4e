"""From a list of modes, or from frequency response functions, to what they show of the model's modes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.errors import InputError
from vsense.model.record import MeasuredMode
from vsense_offline.calibration import unpaired
from vsense_offline.calibration.band import highest_usable_hz
from vsense_offline.calibration.driving import Driving
from vsense_offline.calibration.findings import Findings, Peak
from vsense_offline.calibration.measured import FoundMode, ModeList, Responses
from vsense_offline.calibration.pairing import Pair, pair
from vsense_offline.calibration.poles import LEAST_BINS, find_modes
from vsense_offline.calibration.shapes import ModelModes
from vsense_offline.calibration.stated import with_stated

_LEAST_MAC_IF_STATED = 0.3
_TWIN_ERROR = 0.01  # of the frequency of a mode that is a mixture of twins
_LOWEST = 0.3  # of the model's first frequency: below it lie drift, and the slings of a free structure


@dataclass(frozen=True, eq=False)
class _Paired:
    found: FoundMode
    pair: Pair
    members: tuple[int, ...]  # its mode, and any twins that it stands for too


def from_list(modes: ModelModes, listed: ModeList, typed: Sequence[FoundMode]) -> Findings:
    """A user who lists a mode means it, so any that is in doubt raises `InputError`."""
    source, top = "--frequencies" if listed.is_typed else listed.source, highest_usable_hz(modes.model)
    found = [
        each
        for each in listed.modes
        if each.frequency_hz <= top or each.stated is not None or listed.is_typed
    ]
    warnings = [
        f"{source}: {len(listed.modes) - len(found)} modes are left out, as the model ends at {top:.4g} Hz."
    ] * (len(found) < len(listed.modes))
    found = with_stated(modes, found, () if listed.is_typed else typed, source)
    if not found:
        return Findings(listed.source, (), warnings=warnings)
    pairs, odd = _pairs(modes, found, source)
    open_points = [
        unpaired.ambiguous(modes, each, own) for each, own in zip(found, pairs, strict=True) if own.rivals
    ]
    if open_points := open_points or list(unpaired.out_of_sequence(modes, found, pairs)):
        guess = ",".join(
            f"{0 if p.mode is None else p.mode + 1}={f.frequency_hz:.5g}"
            for f, p in zip(found, pairs, strict=True)
        )
        raise InputError(
            f"{source}: {' '.join(open_points[:4])}\n{unpaired.model_modes(modes, found)} Say which is which, with 0 "
            f"for a mode to leave out. If the likeliest pairs are right, that is --frequencies {guess}"
        )
    paired = _paired(modes, found, pairs)
    warnings += [
        f"{source}: {unpaired.not_in_model(modes, f)}"
        for f, p in zip(found, pairs, strict=True)
        if p.mode is None
    ]
    if 2 * len(paired) < len(found):
        raise InputError("\n".join([*warnings[:6], unpaired.too_few(modes, source, found, len(paired))]))
    return _findings(modes, listed.source, paired, odd, warnings)


def from_responses(modes: ModelModes, responses: Responses, typed: Sequence[FoundMode]) -> Findings:
    """A peak that is in doubt is left out, with a warning."""
    responses, warnings = _in_band(modes, responses)
    source = responses.source
    found = with_stated(modes, find_modes(responses, modes.is_strain), typed, source)
    if not found:
        low, high = responses.frequencies_hz[[0, -1]]
        raise InputError(
            f"{source}: shows no resonance from {low:.4g} to {high:.4g} Hz that stands clear of its noise. "
            f"{unpaired.model_modes(modes, [])} Measure over their band, with a finer resolution or more averages."
        )
    pairs, odd = _pairs(modes, found, source, Driving.of(modes.model, responses.force))
    peaks = [(each, own) for each, own in zip(found, pairs, strict=True) if not each.is_faint]
    for each, own in peaks:
        if own.rivals:
            number = 1 + next(k for k in (own.mode, *own.rivals) if k is not None)
            advice = (
                f"It is left out, unless you say which, as in --frequencies {number}={each.frequency_hz:.5g}"
            )
            warnings.append(f"{source}: {unpaired.ambiguous(modes, each, own)} {advice}")
        elif own.mode is None:
            warnings.append(f"{source}: {unpaired.not_in_model(modes, each)}")
    paired = _paired(modes, found, pairs)
    if not paired or 4 * len(paired) < len(peaks):
        raise InputError("\n".join([*warnings[:6], unpaired.too_few(modes, source, found, len(paired))]))
    return replace(_findings(modes, source, paired, odd, warnings), data=responses)


def _in_band(modes: ModelModes, responses: Responses) -> tuple[Responses, list[str]]:
    """The part that the model can explain, with the phase falling through a resonance."""
    hertz = responses.frequencies_hz
    low, high = _LOWEST * modes.frequencies_hz[0], highest_usable_hz(modes.model)
    inside = (hertz >= low) & (hertz <= high)
    if inside.sum() < LEAST_BINS:
        raise InputError(
            f"{responses.source}: has {inside.sum()} frequencies from {low:.4g} to {high:.4g} Hz, where the model's "
            f"modes are, and needs {LEAST_BINS}. Check their unit, or measure for longer."
        )
    values = responses.values[inside]
    mobility = np.nan_to_num(values) * modes.weights * hertz[inside, None]
    turns = (mobility[:-1].conj() * mobility[1:]).imag.sum(axis=1)
    if responses.decay or turns.sum() <= 0.5 * np.abs(turns).sum():
        return replace(responses, frequencies_hz=hertz[inside], values=values), []
    note = f"{responses.source}: its phase rises through the resonances, so its sign is turned."
    return replace(responses, frequencies_hz=hertz[inside], values=values.conj()), [note]


def _pairs(
    modes: ModelModes, found: list[FoundMode], source: str, driving: Driving | None = None
) -> tuple[list[Pair], int | None]:
    """Each one's pair, and any channel without which the shapes were compared."""
    shapes = [each.shape for each in found if each.shape is not None and not each.is_faint]
    odd = modes.odd_channel(shapes) if shapes else None
    if odd is None and (change := modes.miswiring(shapes)):
        raise InputError(
            f"{source}: its shapes match the model's only if {change}. Check the cables, the sensors' axes, and "
            "which column is which."
        )
    kept = np.arange(len(modes.weights)) != odd
    compared = [f if f.shape is None else replace(f, shape=np.where(kept, f.shape, np.nan)) for f in found]
    pairs = pair(modes, compared, driving.forces[modes.columns] if driving else None)
    for each, own in zip(found, pairs, strict=True):
        if each.stated is not None and own.mac is not None and own.mac < _LEAST_MAC_IF_STATED:
            raise InputError(
                f"{source}: {each.frequency_hz:.5g} Hz is said to be mode {each.stated + 1}, but has another shape: "
                f"their MAC is {own.mac:.2f}. Check the number, and the sensors' places and axes."
            )
    return pairs, odd


def _paired(modes: ModelModes, found: Sequence[FoundMode], pairs: Sequence[Pair]) -> list[_Paired]:
    """Those that are sure. A mixture of twins stands for them all, unless another peak is one of them."""
    paired, taken = [], [own.mode for own in pairs]
    for each, own in zip(found, pairs, strict=True):
        if own.mode is not None and not own.rivals:
            twins = np.flatnonzero(modes.families == modes.families[own.mode]).tolist()
            others = [k for k in twins if k != own.mode]
            is_alone = own.is_mixed and not set(others) & set(taken)
            paired.append(_Paired(each, own, (own.mode, *others) if is_alone else (own.mode,)))
    return paired


def _findings(
    modes: ModelModes, source: str, paired: Sequence[_Paired], odd: int | None, warnings: list[str]
) -> Findings:
    gains, hertz, measured, peaks = _gains(modes, paired, odd), modes.frequencies_hz, [], []
    wrong = np.isin(modes.model.channel_names, list(gains))
    for each in paired:
        found, first = each.found, each.members[0]
        mode = MeasuredMode(
            first,
            found.frequency_hz,
            math.hypot(found.frequency_error, _TWIN_ERROR * each.pair.is_mixed),
            found.damping_ratio,
            found.damping_error,
            mac=each.pair.mac,
        )
        if found.shape is not None:
            peaks.append(Peak(each.members, np.where(wrong, np.nan, found.shape), found.size_error))
            if each.pair.mac and not each.pair.is_mixed and not modes.model.is_unscaled:
                mode = _with_shape(modes, mode, peaks[-1])
        measured += [
            replace(mode, mode=k, frequency_hz=mode.frequency_hz * float(hertz[k] / hertz[first]))
            for k in each.members
        ]
    return Findings(source, measured, gains, warnings, peaks=peaks)


def _with_shape(modes: ModelModes, mode: MeasuredMode, peak: Peak) -> MeasuredMode:
    """The nearest real shape. What is left over is out of phase, and shows how well it was measured."""
    weighed = modes.weights * peak.shape
    if not np.nan_to_num(weighed).any():
        return mode
    turned = weighed * np.exp(-0.5j * np.angle(np.nansum(weighed**2))) / np.nanmax(np.abs(weighed))
    error = math.sqrt(np.nansum(turned.imag**2) / np.nansum(turned.real**2))
    shape = tuple(None if math.isnan(value) else value for value in (turned.real / modes.weights).tolist())
    return replace(mode, shape=shape, shape_error=error)


def _gains(modes: ModelModes, paired: Sequence[_Paired], odd: int | None) -> dict[str, float]:
    """NaN for a channel that disagrees, though not by one factor."""
    shaped = [
        (p.found.shape, p.members[0]) for p in paired if p.found.shape is not None and not p.pair.is_mixed
    ]
    gains = ({} if odd is None else {odd: math.nan}) | modes.wrong_gains(shaped)
    return {modes.model.channel_names[row]: gain for row, gain in sorted(gains.items())}
