"""From a window to its estimate at each tone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.arrays import Complexes
from vsense.digest import model_digest
from vsense.methods.method import BATCH, Backend, Measurement
from vsense.methods.suspicion import Suspicion
from vsense.model import Model
from vsense.operators.band import Band
from vsense.results import SCHEMA, Estimate, Field, Status
from vsense.settings.estimation import PipelineSettings
from vsense.signals.checked import with_exclusions
from vsense.signals.window import Window
from vsense.timestamps import format_time
from vsense.tones.observation import Observation, Observer
from vsense.tones.solution import Solution
from vsense.tones.solver import ToneSolver


@dataclass(frozen=True, eq=False)
class Result:
    """One window's estimate, and the solution behind each of its tones."""

    estimate: Estimate
    solutions: tuple[Solution, ...]
    configured_hz: tuple[float, ...] = ()  # of each tone. With `track`, it was found somewhere near that
    measured: tuple[Complexes, ...] = ()  # of each tone, the channels' amplitudes; NaN where excluded

    def fields(self) -> list[Field]:
        structure, start = self.estimate.structure, self.estimate.start
        return [Field(structure, start, s.tone.frequency_hz, s.displacement, s.force) for s in self.solutions]


class Analysis:
    """A window in, its result out. It keeps nothing between windows."""

    def __init__(self, name: str, model: Model, settings: PipelineSettings, backend: Backend) -> None:
        self._name, self._model, self._tones_hz = name, model, settings.tones_hz
        self._digest = model_digest(model, settings)
        self._observer = Observer(model, settings)
        self._solvers = [
            ToneSolver(model, Band(hertz, settings.track), settings.estimator, backend, BATCH)
            for hertz in settings.tones_hz
        ]

    def analyse(self, windows: Sequence[Window]) -> list[Result]:
        """`BATCH` windows at a time are quicker than one by one."""
        seen = list(map(self._observer.observe, windows))
        measured = list(map(self._measure, seen))
        solved = [
            iter(solver.solve([each[tone] for each in measured if tone in each]))
            for tone, solver in enumerate(self._solvers)
        ]
        results = []
        for window, each, tones in zip(windows, seen, measured, strict=True):
            solutions = [
                next(solved[t.index]).checked(self._model, t.checks) for t in each.tones if t.index in tones
            ]
            result = self.report(
                window, each.flags, each.excluded, solutions, each.other_share, each.absent_hz
            )
            configured = tuple(self._tones_hz[t.index] for t in each.tones if t.index in tones)
            amplitudes = tuple(t.with_checks() for t in each.tones if t.index in tones)
            results.append(replace(result, configured_hz=configured, measured=amplitudes))
        return results

    def _measure(self, seen: Observation) -> dict[int, Measurement]:
        """By tone. A channel that contradicts the rest at any tone is added to `seen.excluded`.

        Groups of sensors are judged first, as each of their channels has the others of its group on its side.
        """
        measured = self._weighed(seen)
        suspicions = self._suspicions(seen, measured)
        if blamed := next((each.excluded for each in suspicions if each.excluded), None):
            seen.excluded |= {self._model.channel_names[index]: why for index, why in blamed.items()}
            measured = self._weighed(seen)
        named: dict[str, str] = {}
        for tone in seen.tones if measured else ():
            named = self._solvers[tone.index].contradictions(measured[tone.index], tone.noise) | named
        if named:
            seen.excluded |= named
            measured = self._weighed(seen)
        if named or blamed:
            sensors = {channel.sensor for channel in self._model.channels if channel.name in named}
            seen.flags.update(flag for each in suspicions for flag in each.lasting_flags(sensors))
            suspicions = self._suspicions(seen, measured)
        seen.flags.update(flag for each in suspicions for flag in each.flags)
        return measured

    def _weighed(self, seen: Observation) -> dict[int, Measurement]:
        """Without the excluded channels. Empty if none is left."""
        unused = [name in seen.excluded for name in self._model.channel_names] if seen.excluded else False
        return {
            t.index: self._solvers[t.index].measure(t.frequency_hz, values, t.noise)
            for t in seen.tones
            if not np.isnan(values := np.where(unused, np.nan, t.values)).all()
        }

    def _suspicions(self, seen: Observation, measured: dict[int, Measurement]) -> list[Suspicion]:
        return [
            self._solvers[t.index].suspicion(measured[t.index], t.noise, seen.sound)
            for t in seen.tones
            if t.index in measured
        ]

    def report(
        self,
        window: Window,
        flags: Iterable[str],
        excluded: dict[str, str],
        solutions: Sequence[Solution],
        other_share: float | None = None,
        absent_hz: tuple[float, ...] = (),
    ) -> Result:
        flags = with_exclusions([*flags, *(flag for each in solutions for flag in each.flags)], excluded)
        if excluded:
            excluded = {name: excluded[name] for name in self._model.channel_names if name in excluded}
        status: Status = "no_estimate" if not solutions else "degraded" if flags else "ok"
        estimate = Estimate(
            schema=SCHEMA,
            structure=self._name,
            start=format_time(window.start_ns),
            seconds=window.seconds,
            status=status,
            flags=flags,
            excluded=excluded,
            tones=tuple(solution.tone for solution in solutions),
            model=self._digest,
            other_share=other_share,
            absent_hz=absent_hz,
        )
        return Result(estimate, tuple(solutions))
