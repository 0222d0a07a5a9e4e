"""The files of `--modes` and `--frf`, in either format."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from vsense.errors import InputError, suggest
from vsense.files import detect_encoding
from vsense.model import Model
from vsense.recordings.forces import find_force, forces_of
from vsense.recordings.mapping import Mapper
from vsense.recordings.table import Source
from vsense.settings.config import StructureSettings
from vsense_offline.calibration import csv_tables, universal
from vsense_offline.calibration.measured import ModeList, Responses


def read_modes(path: Path, model: Model, settings: StructureSettings) -> ModeList:
    source, mapper = _open(path, model, settings)
    if _is_universal(source):
        modes = universal.read_modes(source, mapper, model)
    else:
        modes = csv_tables.read_modes(source, mapper, model.channels)
    # A table does not say how its strains are scaled against its motions.
    is_strain = np.array([channel.quantity == "strain" for channel in model.channels])
    for k, mode in enumerate(modes):
        if mode.shape is not None and len(set(is_strain[np.isfinite(mode.shape)])) > 1:
            source.warn("has both motion and strain, so the shapes are compared by their motion alone.")
            modes[k] = replace(mode, shape=np.where(is_strain, np.nan, mode.shape))
    return ModeList(f"{path.name}, a table of modes", tuple(modes))


def split_frf(option: str) -> tuple[str, Path]:
    """`LOAD.AXIS=FILE`."""
    name, equals, file = (part.strip() for part in option.partition("="))
    if not (name and equals and file):
        raise InputError(f"--frf {option}: should be LOAD.AXIS=FILE, such as top.x=hammer.csv.")
    return name, Path(file).expanduser() if file.startswith("~/") else Path(file)


def read_responses(option: str, model: Model, settings: StructureSettings) -> Responses:
    (name, path), forces = split_frf(option), forces_of(model)
    if not (force := find_force(name, forces)):
        advice = suggest(name, [each.name for each in forces])
        raise InputError(f"--frf {option}: {name!r} is no load with an axis that it acts along. {advice}")
    source, mapper = _open(path, model, settings)
    if _is_universal(source):
        return universal.read_responses(source, mapper, model, force)
    return csv_tables.read_responses(source, mapper, model.channels, force)


def _open(path: Path, model: Model, settings: StructureSettings) -> tuple[Source, Mapper]:
    source = Source(path, settings.recording.for_file(path))
    return source, Mapper(source, model.channels, settings.sensors, forces_of(model))


def _is_universal(source: Source) -> bool:
    if source.path.exists() and not source.path.is_file():
        raise source.error("is a folder or a pipe. Name the file itself.")
    if not (head := source.head(256)):
        raise source.error("is empty. Check that it was copied whole.")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise source.error("is a workbook or an archive. Save the table as CSV.")
    words = head.decode(detect_encoding(head), "replace").split()
    return words[:1] == ["-1"] or source.path.suffix.lower() in (".uff", ".unv")
