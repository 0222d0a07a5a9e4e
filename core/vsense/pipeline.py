"""From sample blocks to estimates, with no network, thread or clock of its own."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import msgspec

from vsense.broadband.analysis import BroadbandAnalysis, Segment
from vsense.broadband.framing import intake_for
from vsense.digest import model_digest
from vsense.identification.watch import Watch, Watcher
from vsense.messages.fatigue import Fatigue
from vsense.messages.modes import Modes
from vsense.messages.totals import Alarms
from vsense.methods.method import BATCH, Backend
from vsense.model import Model
from vsense.operators.cache import Cache
from vsense.operators.device import dispatch_at_once, leave_gpus_alone, select_device
from vsense.settings.config import Config
from vsense.settings.estimation import PipelineSettings
from vsense.settings.schema import validate
from vsense.signals.block import Block
from vsense.signals.window import Window
from vsense.tones.analysis import Analysis, Result
from vsense.totals.stretch import of_segment, of_window
from vsense.totals.tally import Tally
from vsense.totals.value import Totals


def backend_of(config: Config) -> Backend:
    """For the commands, which have JAX to themselves."""
    dispatch_at_once()
    if config.device == "cpu":
        leave_gpus_alone()
    return Backend(
        select_device(config.device), Cache(config.cache.folder, config.cache.max_megabytes * 10**6)
    )


@dataclass(frozen=True)
class Memory:
    """All that one window leaves for the next."""

    watch: Watch = field(default_factory=Watch)
    totals: Totals = field(default_factory=Totals)


class Analyses:
    """The pipeline's second half: windows and frames in, their results out, in the same order.

    There are totals only with `broadband`, `fatigue` or `limits`. They are of the segments, if there are any.
    The band's tables are shared with any of the `others` that has the same model, band and estimator.
    """

    def __init__(
        self,
        name: str,
        model: Model,
        settings: PipelineSettings,
        backend: Backend,
        others: Iterable["Analyses"] = (),
    ) -> None:
        digest = model_digest(model, settings)
        self._settings = settings
        self.tally = Tally(name, digest, model, settings)  # it refuses wrong names before the long work
        bands = [each._broadband.prepared for each in others if each._broadband]
        self._broadband: BroadbandAnalysis | None = (
            BroadbandAnalysis(name, model, settings, backend, bands) if settings.broadband else None
        )
        self._tones = Analysis(name, model, settings, backend)
        self.model = self._broadband.prepared.model if self._broadband else model
        if self.model is not model:  # the map of damage is summed in the reduced model's coordinates
            self.tally = Tally(name, digest, self.model, settings)
        self.framing = self._broadband.framing if self._broadband else None
        self.watcher: Watcher | None = None
        if self.framing and self.framing.band.watch_seconds:
            self.watcher = Watcher(name, digest, self.model, settings, self.framing)

    def analyse(self, windows: Sequence[Window], memory: Memory) -> tuple[list[Result | Segment], Memory]:
        """The results, and the memory to give with the next windows. `BATCH` at a time are quicker than one by one."""
        tones = iter(self._tones.analyse([window for window in windows if not window.margin_ns]))
        results = []
        for window in windows:
            result = self._broadband.analyse(window) if self._broadband and window.margin_ns else next(tones)
            result, memory = self._step(result, window, memory)
            results.append(result)
        return results, memory

    def results(self, windows: Iterator[Window]) -> Iterator[tuple[Result | Segment, Totals]]:
        """Of all of a recording's windows, in batches. The totals are those at the end of each one's batch."""
        memory = Memory()
        while batch := list(islice(windows, BATCH)):
            results, memory = self.analyse(batch, memory)
            yield from ((result, memory.totals) for result in results)

    def failure(self, window: Window, flag: str, memory: Memory) -> tuple[Result | Segment, Memory]:
        """For a window that could not be solved."""
        if self._broadband and window.margin_ns:
            return self._step(self._broadband.failure(window, [flag], {}), window, memory)
        return self._step(self._tones.report(window, [flag], {}, []), window, memory)

    def _step(
        self, result: Result | Segment, window: Window, memory: Memory
    ) -> tuple[Result | Segment, Memory]:
        watch, totals, simulated = memory.watch, memory.totals, window.is_simulated
        is_other_kind = simulated != totals.simulated and bool(totals.coverage.counted_ns)
        result = _marked(
            result, simulated, not is_other_kind and watch.flags(window.start_ns + window.margin_ns)
        )
        if not self._settings.has_totals or bool(window.margin_ns) != bool(self._broadband):
            return result, memory
        if self.watcher and not is_other_kind:
            watch = self.watcher.step(watch, window)
        if isinstance(result, Segment):
            stretch, result = of_segment(result, self._settings.fatigue), replace(result, detail=None)
        else:
            stretch = of_window(result, self.model, self._settings)
        totals = self.tally.step(totals, stretch, None if watch.modes is memory.watch.modes else watch.modes)
        return result, Memory(
            Watch() if is_other_kind and totals.simulated != memory.totals.simulated else watch, totals
        )


def _marked(result: Result | Segment, simulated: bool, has_mismatch: bool) -> Result | Segment:
    estimate: Any = result.estimate
    if simulated:
        estimate = msgspec.structs.replace(estimate, simulated=True)
    if has_mismatch:
        flags = tuple(sorted({*estimate.flags, "model_mismatch"}))
        status = "degraded" if estimate.status == "ok" else estimate.status
        estimate = msgspec.structs.replace(estimate, flags=flags, status=status)
    return result if estimate is result.estimate else replace(result, estimate=estimate)


class Pipeline:
    """Turns sample blocks into estimates, exactly as the daemon does.

    `settings` are the keys of a structure in the config, such as `frequencies_hz`, `broadband` and `estimator`.
    """

    def __init__(self, model: Model, *, device: str = "auto", **settings: Any) -> None:
        checked = validate(PipelineSettings, settings)
        self._intake = intake_for(model, checked)
        self._analyses = Analyses(model.name, model, checked, Backend(select_device(device)))
        self._settings, self._memory = checked, Memory()

    @property
    def modes(self) -> Modes | None:
        """With `broadband`, the natural frequencies as the last period left them. None before its end."""
        return self._memory.watch.modes

    @property
    def fatigue(self) -> Fatigue | None:
        """With `fatigue`, the damage and life from all results so far."""
        return self._analyses.tally.fatigue(self._memory.totals) if self._settings.fatigue else None

    @property
    def alarms(self) -> Alarms | None:
        """With `limits`, their states after the last result."""
        return self._analyses.tally.alarms(self._memory.totals) if self._settings.limits else None

    def push(self, block: Block) -> list[Result | Segment]:
        """The results that this block completes. Raises `InputError` if it is unusable.

        Only with `broadband` is any of them a `Segment`.
        """
        return self._analyse(self._intake.push(block))

    def flush(self) -> list[Result | Segment]:
        """At the end of the data: the results of the windows that were waiting for a late channel."""
        return self._analyse(self._intake.flush())

    def _analyse(self, windows: Sequence[Window]) -> list[Result | Segment]:
        results, memory = self._analyses.analyse(windows, self._memory)
        self._memory = (
            Memory(memory.watch, msgspec.structs.replace(memory.totals, closed=())) if results else memory
        )
        return results
