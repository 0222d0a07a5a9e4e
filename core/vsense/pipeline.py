"""From sample blocks to estimates, with no network, thread or clock of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import msgspec

from vsense.broadband.analysis import BroadbandAnalysis, Segment
from vsense.broadband.framing import intake_for
from vsense.digest import model_digest
from vsense.identification.watch import Watch, Watcher
from vsense.messages.modes import Modes
from vsense.methods.method import BATCH, Backend
from vsense.model import Model
from vsense.operators.cache import Cache
from vsense.operators.device import dispatch_at_once, leave_gpus_alone, select_device
from vsense.settings.config import Config
from vsense.settings.estimation import PipelineSettings
from vsense.settings.schema import validate
from vsense.signals.block import Block
from vsense.signals.windows import Window
from vsense.tones.analysis import Analysis, Result


def backend_of(config: Config) -> Backend:
    """For the commands, which have JAX to themselves."""
    dispatch_at_once()
    if config.device == "cpu":
        leave_gpus_alone()
    return Backend(
        select_device(config.device), Cache(config.cache.folder, config.cache.max_megabytes * 10**6)
    )


class Analyses:
    """The pipeline's second half: windows and frames in, their results out, in the same order."""

    def __init__(self, name: str, model: Model, settings: PipelineSettings, backend: Backend) -> None:
        self._broadband = BroadbandAnalysis(name, model, settings, backend) if settings.broadband else None
        self._tones = Analysis(name, model, settings, backend)
        self.watcher: Watcher | None = None
        if (broadband := self._broadband) and broadband.framing.band.watch_seconds:
            digest = model_digest(model, settings)
            self.watcher = Watcher(name, digest, broadband.reduced_model, settings, broadband.framing)

    def analyse(self, windows: Sequence[Window], watch: Watch) -> tuple[list[Result | Segment], Watch]:
        """The results, and the watch to give with the next windows. `BATCH` at a time are quicker than one by one."""
        tones = iter(self._tones.analyse([window for window in windows if not window.margin_ns]))
        results = []
        for window in windows:
            result = self._broadband.analyse(window) if self._broadband and window.margin_ns else next(tones)
            results.append(_judged(result, window, watch))
            if self.watcher and window.margin_ns:
                watch = self.watcher.step(watch, window)
        return results, watch

    def results(self, windows: Iterator[Window]) -> Iterator[Result | Segment]:
        """Of all of a recording's windows, in batches."""
        watch = Watch()
        while batch := list(islice(windows, BATCH)):
            results, watch = self.analyse(batch, watch)
            yield from results

    def failure(self, window: Window, flag: str, watch: Watch) -> Result | Segment:
        """The result of a window that could not be solved."""
        if self._broadband and window.margin_ns:
            return _judged(self._broadband.failure(window, [flag], {}), window, watch)
        return _judged(self._tones.report(window, [flag], {}, []), window, watch)


def _judged(result: Result | Segment, window: Window, watch: Watch) -> Result | Segment:
    """With `model_mismatch`, if that applies at its start."""
    if not watch.flags(window.start_ns + window.margin_ns):
        return result
    old = result.estimate
    flags, status = (
        tuple(sorted({*old.flags, "model_mismatch"})),
        "degraded" if old.status == "ok" else old.status,
    )
    estimate: Any = msgspec.structs.replace(old, flags=flags, status=status)
    return replace(result, estimate=estimate)


class Pipeline:
    """Turns sample blocks into estimates, exactly as the daemon does.

    `settings` are the keys of a structure in the config, such as `frequencies_hz`, `broadband` and `estimator`.
    """

    def __init__(self, model: Model, *, device: str = "auto", **settings: Any) -> None:
        checked = validate(PipelineSettings, settings)
        self._intake = intake_for(model, checked)
        self._analyses = Analyses(model.name, model, checked, Backend(select_device(device)))
        self._watch = Watch()

    @property
    def modes(self) -> Modes | None:
        """With `broadband`, the natural frequencies as the last period left them. None before its end."""
        return self._watch.modes

    def push(self, block: Block) -> list[Result | Segment]:
        """The results that this block completes. Raises `InputError` if it is unusable.

        Only with `broadband` is any of them a `Segment`.
        """
        return self._analyse(self._intake.push(block))

    def flush(self) -> list[Result | Segment]:
        """At the end of the data: the results of the windows that were waiting for a late channel."""
        return self._analyse(self._intake.flush())

    def _analyse(self, windows: Sequence[Window]) -> list[Result | Segment]:
        results, self._watch = self._analyses.analyse(windows, self._watch)
        return results
