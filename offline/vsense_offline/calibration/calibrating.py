"""A calibration, from the files to the new model."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vsense.errors import InputError
from vsense.identification.running import identify_blocks
from vsense.model import Damping, Model
from vsense.model.changes import Changes
from vsense.model.complex_modes import resonant_hz
from vsense.model.doubt import mount_shares_of
from vsense.model.record import CalibrationRecord, MeasuredMode
from vsense.model.updating import damping_ratios
from vsense.operators.cache import Cache
from vsense.operators.reduced import reduced_for
from vsense.recordings import Recording
from vsense.recordings.forces import forces_of
from vsense.settings.config import StructureSettings
from vsense.signals.block import Block
from vsense_offline.calibration import band, comparing, files, hammer, unscaled
from vsense_offline.calibration.driving import spot_advice
from vsense_offline.calibration.findings import Findings, combined
from vsense_offline.calibration.measured import Responses
from vsense_offline.calibration.scales import drawn_together, levelled, with_scales
from vsense_offline.calibration.shapes import ModelModes
from vsense_offline.calibration.tap_tests import from_list, from_responses
from vsense_offline.calibration.typed import parse_frequencies
from vsense_offline.mounts import with_likely_mounts
from vsense_offline.parameters.fitting import assumptions, calibrated_with_parameters

log = logging.getLogger(__name__)

_POOR_FIT, _NO_FIT = 0.25, 0.6
_POOR_MAC = 0.9
_FAR_OFF = 1.4  # a factor on the mounts' stiffness
_UNMATCHED = 0.05  # of a damping ratio; a frequency may miss by a tenth of it


@dataclass(frozen=True)
class Data:
    """As the command line gives it."""

    recordings: Sequence[Path] = ()
    frequencies: Sequence[str] = ()
    modes: Sequence[Path] = ()
    frfs: Sequence[str] = ()  # each LOAD.AXIS=FILE
    journal: Sequence[Block] = ()  # the daemon's last minutes, in the order of arrival


def calibrate(
    whole: Model,
    settings: StructureSettings,
    data: Data,
    cache: Cache,
    date: str,
    report: Callable[[str], None],
) -> tuple[Model, Changes]:
    """Raises `InputError` if the data is wrong, or cannot tell. `report` is told each step as it begins."""
    before, findings = _findings(whole, settings, data, cache, report)
    findings = with_scales(before, findings)
    modes, warnings = combined(findings), [warning for each in findings for warning in each.warnings]
    if not modes:
        raise InputError(
            "\n".join([*warnings, "the data shows none of the model's modes, so no model is written."])
        )
    if before.is_unscaled:
        before, modes, note = unscaled.scaled(before, modes)
        warnings.append(note)
    else:
        modes = levelled(before, drawn_together(modes), findings)
    report("Updating the model")
    record = CalibrationRecord(date, tuple(each.source for each in findings if each.modes), modes)
    after = calibrated_with_parameters(_with_some_damping(before, modes), record)
    after = band.with_band_after(before, after, was_reduced=bool(whole.reduction))
    assert after.reduction and after.calibration
    gains = {name: gain for each in findings for name, gain in each.gains.items()}
    misfits = _misfits(before, after, findings)
    warnings += _far_off_mounts(before, after, modes)
    warnings += _warnings(whole, after, settings, modes, misfits)
    return after, Changes(
        whole.name,
        after.calibration,
        comparing.mode_changes(before, after, {mode.mode for mode in modes}),
        after.reduction.max_frequency_hz,
        misfits,
        gains,
        tuple(warnings),
        assumptions(after),
        tuple(comparing.spectra_of(before, after, findings)),
    )


def _findings(
    whole: Model, settings: StructureSettings, data: Data, cache: Cache, report: Callable[[str], None]
) -> tuple[Model, list[Findings]]:
    """The reduced model, and what each test shows of it. All that is quick to refuse comes first."""
    if not len(whole.natural_frequencies_hz):
        raise InputError(f"{settings.model}: has only rigid-body motions, and so no mode to calibrate.")
    lists = [parse_frequencies(data.frequencies)] if data.frequencies else []
    typed = lists[0].modes if lists else ()
    lists += [files.read_modes(path, whole, settings) for path in data.modes]
    responses = [files.read_responses(option, whole, settings) for option in data.frfs]
    blows = hammer.tests_in(data.recordings, whole, settings)
    if whole.is_unscaled and not (responses or blows):
        raise InputError(
            f"{settings.model}: its modes have no scale, which only a known force can give. Use --frf, or a "
            "recording with the hammer's force."
        )
    running = (
        data.recordings
        and not blows
        and Recording(data.recordings, whole.channels, settings, forces_of(whole))
    )
    model = with_likely_mounts(
        whole
        if whole.reduction
        else reduced_for(whole, band.band_for(whole, settings, lists, responses), cache)
    )
    modes = ModelModes(model)
    findings = [from_list(modes, each, typed) for each in lists]
    responses += [hammer.read_hammer(*each, model, settings, band.highest_usable_hz(model)) for each in blows]
    for each in responses:
        report(f"Finding the modes in {each.source}")
        findings.append(from_responses(modes, each, typed))
    if running or data.journal:
        report("Finding the modes in the running data")
    if running:
        paths = data.recordings
        names = ", ".join(path.name for path in paths[:3]) + f" and {len(paths) - 3} more" * (len(paths) > 3)
        findings.append(_from_running(model, settings, running.blocks(), names))
    if data.journal:
        known = {(channel.sensor, channel.axis) for channel in model.channels}
        blocks = (
            each for each in data.journal if any((each.sensor, axis) in known for axis in each.channels)
        )
        findings.append(_from_running(model, settings, blocks, "the journal"))
    return model, findings


def _from_running(model: Model, settings: StructureSettings, blocks: Iterable[Block], names: str) -> Findings:
    found = identify_blocks(model, settings, blocks)
    source = f"{names}, {found.seconds:.0f} s of running data"
    notes = [f"{names}: {note}" for note in found.notes]
    if found.tones_hz:
        log.info(
            "left out as a machine's tones: %s Hz", ", ".join(f"{hertz:.5g}" for hertz in found.tones_hz)
        )
    return Findings(source, found.modes, found.gains, notes, found)


def _with_some_damping(model: Model, modes: Sequence[MeasuredMode]) -> Model:
    """Where the model has none but its mounts', all modes take the median of what was measured beyond that."""
    own = damping_ratios(model)
    beyond = [mode.damping_ratio - own[mode.mode] for mode in modes if mode.damping_ratio]
    if not beyond or damping_ratios(replace(model, support_damping=None)).any() or np.median(beyond) <= 0:
        return model
    return replace(model, damping=Damping(ratios=(float(np.median(beyond)),)))


def _misfits(before: Model, after: Model, findings: Sequence[Findings]) -> dict[str, tuple[float, float]]:
    """Raises if a test that scaled the modes is still far from the model: then it is no test of this one."""
    modes = ModelModes(before)
    misfits: dict[str, tuple[float, float]] = {}
    for each in findings:
        if isinstance(each.data, Responses) and any(mode.scale for mode in each.modes):
            old, new = (
                comparing.misfit(modes, model, each.data, list(each.gains)) for model in (before, after)
            )
            if new > _NO_FIT:
                problem = (
                    f"{each.source}: the calibrated model would still miss it by {new:.0%}, so no model is written. "
                    f"Check that the force was at {each.data.force.name}, which column is which channel, and that "
                    "the model has the structure's supports and masses."
                )
                raise InputError("\n".join([*each.warnings, problem, *spot_advice(before, each.data.force)]))
            misfits |= {} if np.isnan(new) else {each.source: (old, new)}
    return misfits


def _far_off_mounts(before: Model, after: Model, modes: Sequence[MeasuredMode]) -> list[str]:
    """Other mounts bend the frame otherwise, which only a fit of their stiffness follows."""
    numbers = np.array([mode.mode for mode in modes])
    moves = np.array([mode.frequency_hz for mode in modes]) / resonant_hz(before)[numbers]
    moves = moves[mount_shares_of(before, numbers).diagonal() > 0.75]
    fitted = after.parametric.parameters if after.parametric else ()
    if not len(moves) or any(each.is_mount for each in fitted):
        return []
    if 1 / _FAR_OFF < (factor := float(np.median(moves)) ** 2) < _FAR_OFF:
        return []
    return [
        f"the mounts seem {factor:.2g} times as stiff as the model says, which changes the modes' shapes too. For "
        "better stresses, correct their stiffness or mark it `uncertain`, build, and calibrate again."
    ]


def _warnings(
    whole: Model,
    after: Model,
    settings: StructureSettings,
    modes: Sequence[MeasuredMode],
    misfits: dict[str, tuple[float, float]],
) -> Iterator[str]:
    assert after.reduction
    valid, needed = after.reduction.max_frequency_hz, band.needed_hz(settings)
    if not whole.reduction and not band.is_complete(after):
        yield (
            f"the model was not reduced, and the new one is: it is valid up to {valid:g} Hz. For more, set "
            "max_frequency_hz in the structure file, build it, and calibrate again."
        )
    elif whole.reduction and valid < whole.reduction.max_frequency_hz:
        yield f"the frequencies fell so far that the model is now valid only up to {valid:g} Hz."
    if valid < needed:
        yield (
            f"the config needs {needed:g} Hz, and will refuse this model. Build it with a max_frequency_hz that is "
            f"{needed / valid - 1:.0%} higher or more, and calibrate again."
        )
    if not damping_ratios(after).any():
        yield (
            "the model has no damping, and the data gave none, so estimates near a resonance will be wrong. Set "
            "`damping` in the structure file, or measure it."
        )
    if poor := [str(mode.mode + 1) for mode in modes if mode.mac is not None and mode.mac < _POOR_MAC]:
        yield (
            f"the measured shape of mode {', '.join(poor)} differs from the model's, with a MAC under {_POOR_MAC}. "
            "Check the supports and the sensors' places."
        )
    for mode in after.calibration.modes if after.calibration and after.support_damping is not None else ():
        hertz, ratio = resonant_hz(after)[mode.mode], damping_ratios(after)[mode.mode]
        if (
            abs(hertz / mode.frequency_hz - 1) > mode.frequency_error + _UNMATCHED / 10
            or abs(ratio / (mode.damping_ratio or ratio) - 1) > mode.damping_error + _UNMATCHED
        ):
            yield (
                f"the mounts' damping ties the mode at {mode.frequency_hz:.4g} Hz to its neighbours, and the new "
                f"model has it at {hertz:.4g} Hz with {ratio:.1%} of damping. Check the mounts' loss_factor."
            )
    for source, (_, new) in misfits.items():
        if new > _POOR_FIT:
            yield f"{source}: the new model still misses it by {new:.0%}, and its loads may be as wrong."
    if (stated := settings.estimator.frequency_error) is not None:
        yield f"the config's estimator.frequency_error of {stated:g} overrides what was measured. Remove it."
