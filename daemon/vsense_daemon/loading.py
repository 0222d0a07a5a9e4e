"""Getting a config's structures ready to run."""

import hashlib
import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from vsense.broadband.framing import intake_for
from vsense.errors import InputError, VsenseError
from vsense.files import reading
from vsense.messages.inputs import Inputs
from vsense.model import Model, load_model
from vsense.model.description import UNCALIBRATED
from vsense.mqtt.credentials import load_credentials
from vsense.pipeline import Analyses, backend_of
from vsense.settings.config import Config, StructureSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Prepared:
    """A structure that is factorised and compiled, and not yet connected."""

    name: str
    config: Config
    model: Model
    analyses: Analyses
    inputs: tuple[object, ...]  # all that it was made from

    @property
    def settings(self) -> StructureSettings:
        return self.config.structures[self.name]


@dataclass(eq=False)
class Loaded:
    config: Config
    structures: dict[str, Prepared] = field(default_factory=dict)
    failures: dict[str, Exception] = field(default_factory=dict)


def _digest(path: Path) -> str:
    with reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def load(config: Config, running: Mapping[str, Prepared]) -> Loaded:
    """Prepare every structure, or reuse it from `running` if nothing about it has changed.

    Raises for what all structures share. A structure that fails does so alone.
    """
    credentials = load_credentials(config.broker)
    backend = backend_of(config)
    loaded = Loaded(config)
    for name, settings in config.structures.items():
        try:
            inputs = (
                settings,
                _digest(settings.model),
                config.device,
                config.broker,
                config.state,
                credentials.digest,
            )
            if name in running and running[name].inputs == inputs:
                loaded.structures[name] = running[name]
                continue
            model = load_model(settings.model)
            intake_for(model, settings)  # these two refuse sensors that do not fit the model
            Inputs(name, model.channels, settings.sensors, time.time_ns)
            log.info("%s: preparing %s, with %s", name, settings.model, model.size_text)
            if not model.calibration and settings.estimator.frequency_error is None:
                log.info("%s: the model is uncalibrated. %s", name, UNCALIBRATED)
            loaded.structures[name] = Prepared(
                name, config, model, Analyses(name, model, settings, backend), inputs
            )
        except Exception as error:
            kind = InputError if isinstance(error, InputError) else VsenseError
            loaded.failures[name] = kind(f"{name}: {str(error) or type(error).__name__}")
    return loaded


def check(config: Config) -> None:
    """Do everything that starting does, short of connecting. Raises the first failure."""
    for failure in load(config, {}).failures.values():
        raise failure
