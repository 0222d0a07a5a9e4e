"""Getting a config's structures ready to run."""

import logging
import time
import zipfile
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from vsense.broadband.framing import intake_for
from vsense.errors import InputError, VsenseError
from vsense.files import reading
from vsense.mapped import MappedFile
from vsense.messages.inputs import Inputs
from vsense.model import Model
from vsense.model.description import UNCALIBRATED
from vsense.model.file import map_model
from vsense.mqtt.credentials import load_credentials
from vsense.pipeline import Analyses, backend_of
from vsense.settings.config import Config, StructureSettings

log = logging.getLogger(__name__)


class Sources(NamedTuple):
    """All that a structure was made from."""

    model: tuple[Path, object]  # its file, and what that held
    settings: tuple[object, ...]


@dataclass(frozen=True, eq=False)
class Prepared:
    """A structure that is factorised and compiled, and not yet connected."""

    name: str
    config: Config
    model: Model
    analyses: Analyses
    sources: Sources
    file: MappedFile | None = None  # where the model's large arrays stay

    @property
    def settings(self) -> StructureSettings:
        return self.config.structures[self.name]

    def model_unchanged(self) -> AbstractContextManager[None]:
        """Raises `InputError`, before or after, if the model's file was written over under it."""
        return _unchanged(self.file)


@dataclass(eq=False)
class Loaded:
    config: Config
    structures: dict[str, Prepared] = field(default_factory=dict)
    failures: dict[str, Exception] = field(default_factory=dict)


def _unchanged(file: MappedFile | None) -> AbstractContextManager[None]:
    return nullcontext() if file is None else file.unchanged()


def _checksums(path: Path) -> list[tuple[str, int, int]] | None:
    """Of a model's arrays, from the file's table of contents. Without one, loading it will say what is wrong."""
    damage = zipfile.BadZipFile, NotImplementedError, ValueError
    with reading(path), suppress(*damage), zipfile.ZipFile(path) as archive:
        return [(member.filename, member.file_size, member.CRC) for member in archive.infolist()]
    return None


def _has_model(prepared: Prepared, sources: Sources) -> bool:
    """Whether it has the model that loading would give."""
    if prepared.sources.model == sources.model:
        with suppress(InputError), prepared.model_unchanged():
            return True
    return False


def load(config: Config, running: Mapping[str, Prepared]) -> Loaded:
    """Prepare every structure, or reuse it from `running` if nothing about it has changed.

    Structures with the same model file share one model. Raises for what all structures have in common. A structure
    that fails does so alone.
    """
    credentials = load_credentials(config.broker)
    backend = backend_of(config)
    loaded = Loaded(config)
    for name, settings in config.structures.items():
        try:
            sources = Sources(
                (settings.model, _checksums(settings.model)),
                (settings, config.device, config.broker, config.state, credentials.digest),
            )
            if (old := running.get(name)) and old.sources == sources and _has_model(old, sources):
                loaded.structures[name] = old
                continue
            others = [*running.values(), *loaded.structures.values()]
            twin = next((each for each in others if _has_model(each, sources)), None)
            model, file = (twin.model, twin.file) if twin else map_model(settings.model)
            intake_for(model, settings)  # these two refuse sensors that do not fit the model
            Inputs(name, model.channels, settings.sensors, time.time_ns)
            log.info("%s: preparing %s, with %s", name, settings.model, model.size_text)
            if not model.calibration and settings.estimator.frequency_error is None:
                log.info("%s: the model is uncalibrated. %s", name, UNCALIBRATED)
            with _unchanged(file):
                analyses = Analyses(name, model, settings, backend, [each.analyses for each in others])
            loaded.structures[name] = Prepared(name, config, model, analyses, sources, file)
        except Exception as error:
            kind = InputError if isinstance(error, InputError) else VsenseError
            loaded.failures[name] = kind(f"{name}: {str(error) or type(error).__name__}")
    return loaded


def check(config: Config) -> None:
    """Do everything that starting does, short of connecting. Raises the first failure."""
    for failure in load(config, {}).failures.values():
        raise failure
