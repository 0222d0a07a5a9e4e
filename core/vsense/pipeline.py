"""From sample blocks to estimates, with no network, thread or clock of its own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vsense.model import Model
from vsense.results import SCHEMA, Estimate, Field, Status
from vsense.settings.estimation import PipelineSettings
from vsense.settings.schema import validate
from vsense.signals.block import Block
from vsense.signals.intake import Intake
from vsense.signals.observation import Observer
from vsense.signals.windows import Window
from vsense.solve.estimator import Estimator
from vsense.solve.solution import Solution
from vsense.timestamps import format_time


@dataclass(frozen=True, eq=False)
class Result:
    """One window's estimate, and the solution behind each of its tones."""

    estimate: Estimate
    solutions: tuple[Solution, ...]

    def fields(self) -> list[Field]:
        structure, start = self.estimate.structure, self.estimate.start
        return [Field(structure, start, s.tone.frequency_hz, s.displacement, s.force) for s in self.solutions]


class Analysis:
    """The pipeline's second half: a window in, its result out. It keeps nothing between windows."""

    def __init__(self, name: str, model: Model, settings: PipelineSettings, device: str) -> None:
        self._name, self._model = name, model
        self._observer = Observer(model.channels, settings)
        options: dict[str, Any] = dict(settings.estimator, device=device, track=settings.track)
        self._estimators = [Estimator(model, hertz, **options) for hertz in settings.tones_hz]

    def analyse(self, window: Window) -> Result:
        seen, names = self._observer.observe(window), self._model.channel_names
        excluded, flags = seen.excluded, seen.flags
        for tone in seen.tones:
            found = self._estimators[tone.index].contradictions(tone.values, tone.noise, tone.frequency_hz)
            excluded = found | excluded
        unused = np.array([name in excluded for name in names])
        solutions = [
            self._estimators[tone.index].estimate(
                np.where(unused, np.nan, tone.values), tone.noise, tone.frequency_hz
            )
            for tone in ([] if unused.all() else seen.tones)
        ]
        flags |= {flag for solution in solutions for flag in solution.flags}
        flags |= {"channels_excluded"} if excluded else set()
        flags |= {"clock_mismatch"} if "clock" in excluded.values() else set()
        return self.report(
            window, flags, {name: excluded[name] for name in names if name in excluded}, solutions
        )

    def report(
        self, window: Window, flags: Iterable[str], excluded: dict[str, str], solutions: Sequence[Solution]
    ) -> Result:
        status: Status = "no_estimate" if not solutions else "degraded" if flags else "ok"
        estimate = Estimate(
            schema=SCHEMA,
            structure=self._name,
            start=format_time(window.start_ns),
            seconds=window.seconds,
            status=status,
            flags=tuple(sorted(set(flags))),
            excluded=excluded,
            tones=tuple(solution.tone for solution in solutions),
        )
        return Result(estimate, tuple(solutions))


class Pipeline:
    """Turns sample blocks into estimates, exactly as the daemon does.

    `settings` are the keys of a structure in the config, such as `frequencies_hz`, `window` and `estimator`.
    """

    def __init__(self, model: Model, *, device: str = "auto", **settings: Any) -> None:
        checked = validate(PipelineSettings, settings)
        self._intake = Intake(model.channels, checked)
        self._analysis = Analysis(model.name, model, checked, device)

    def push(self, block: Block) -> list[Result]:
        """The results of the windows that this block completes. Raises `InputError` if it is unusable."""
        return [self._analysis.analyse(window) for window in self._intake.push(block)]

    def flush(self) -> list[Result]:
        """At the end of the data: the results of the windows that were waiting for a late channel."""
        return [self._analysis.analyse(window) for window in self._intake.flush()]
