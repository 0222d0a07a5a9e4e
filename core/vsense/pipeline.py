"""From sample blocks to estimates, with no network, thread or clock of its own."""

from collections.abc import Sequence
from typing import Any

from vsense.broadband.analysis import BroadbandAnalysis, Segment
from vsense.broadband.framing import intake_for
from vsense.methods.method import Backend
from vsense.model import Model
from vsense.operators.cache import Cache
from vsense.operators.device import dispatch_at_once, select_device
from vsense.settings.config import Config
from vsense.settings.estimation import PipelineSettings
from vsense.settings.schema import validate
from vsense.signals.block import Block
from vsense.signals.windows import Window
from vsense.tones.analysis import Analysis, Result


def backend_of(config: Config) -> Backend:
    """For the commands, which have JAX to themselves."""
    dispatch_at_once()
    return Backend(
        select_device(config.device), Cache(config.cache.folder, config.cache.max_megabytes * 10**6)
    )


class Analyses:
    """The pipeline's second half: windows and frames in, their results out, in the same order."""

    def __init__(self, name: str, model: Model, settings: PipelineSettings, backend: Backend) -> None:
        self._broadband = BroadbandAnalysis(name, model, settings, backend) if settings.broadband else None
        self._tones = Analysis(name, model, settings, backend)

    def analyse(self, windows: Sequence[Window]) -> list[Result | Segment]:
        """`BATCH` windows at a time are quicker than one by one."""
        results = iter(self._tones.analyse([window for window in windows if not window.margin_ns]))
        return [
            self._broadband.analyse(each) if self._broadband and each.margin_ns else next(results)
            for each in windows
        ]

    def failure(self, window: Window, flag: str) -> Result | Segment:
        """The result of a window that could not be solved."""
        if self._broadband and window.margin_ns:
            return self._broadband.failure(window, [flag], {})
        return self._tones.report(window, [flag], {}, [])


class Pipeline:
    """Turns sample blocks into estimates, exactly as the daemon does.

    `settings` are the keys of a structure in the config, such as `frequencies_hz`, `broadband` and `estimator`.
    """

    def __init__(self, model: Model, *, device: str = "auto", **settings: Any) -> None:
        checked = validate(PipelineSettings, settings)
        self._intake = intake_for(model, checked)
        self._analyses = Analyses(model.name, model, checked, Backend(select_device(device)))

    def push(self, block: Block) -> list[Result | Segment]:
        """The results that this block completes. Raises `InputError` if it is unusable.

        Only with `broadband` is any of them a `Segment`.
        """
        return self._analyses.analyse(self._intake.push(block))

    def flush(self) -> list[Result | Segment]:
        """At the end of the data: the results of the windows that were waiting for a late channel."""
        return self._analyses.analyse(self._intake.flush())
