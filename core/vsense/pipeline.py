"""From sample blocks to estimates, with no network, thread or clock of its own."""

from typing import Any

from vsense.methods.method import Backend
from vsense.model import Model
from vsense.operators.cache import Cache
from vsense.operators.device import dispatch_at_once, select_device
from vsense.settings.config import Config
from vsense.settings.estimation import PipelineSettings
from vsense.settings.schema import validate
from vsense.signals.block import Block
from vsense.signals.intake import Intake
from vsense.tones.analysis import Analysis, Result


def backend_of(config: Config) -> Backend:
    """For the commands, which have JAX to themselves."""
    dispatch_at_once()
    return Backend(
        select_device(config.device), Cache(config.cache.folder, config.cache.max_megabytes * 10**6)
    )


class Pipeline:
    """Turns sample blocks into estimates, exactly as the daemon does.

    `settings` are the keys of a structure in the config, such as `frequencies_hz`, `window` and `estimator`.
    """

    def __init__(self, model: Model, *, device: str = "auto", **settings: Any) -> None:
        checked = validate(PipelineSettings, settings)
        self._intake = Intake(model.channels, checked)
        self._analysis = Analysis(model.name, model, checked, Backend(select_device(device)))

    def push(self, block: Block) -> list[Result]:
        """The results of the windows that this block completes. Raises `InputError` if it is unusable."""
        return self._analysis.analyse(self._intake.push(block))

    def flush(self) -> list[Result]:
        """At the end of the data: the results of the windows that were waiting for a late channel."""
        return self._analysis.analyse(self._intake.flush())
