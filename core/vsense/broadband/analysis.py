"""From a frame's blocks to its segment's result. It keeps nothing between frames."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from vsense.arrays import Complexes, Mask, Reals
from vsense.broadband.agreement import Agreement, agreement_of, without_faults
from vsense.broadband.blindness import blind_spans
from vsense.broadband.inverse import OVERSAMPLING, Frame, Solved, solve_frame
from vsense.broadband.lanes import laid_out
from vsense.broadband.levels import combine, error_sizes, levels_of
from vsense.broadband.outside import outside_share
from vsense.broadband.prepared import PreparedBand, Recipe
from vsense.broadband.spectra import Spectra, spectra_of
from vsense.broadband.stress import rms_von_mises
from vsense.broadband.strongest import strongest
from vsense.digest import model_digest
from vsense.errors import VsenseError
from vsense.methods.method import Backend
from vsense.methods.suspicion import HiddenFaultCheck, Suspicion
from vsense.methods.whitened import squared
from vsense.model import Model
from vsense.operators.device import in_64_bits
from vsense.results import SCHEMA, Broadband, CheckLevels, StressField, Waveforms
from vsense.settings.estimation import PipelineSettings
from vsense.signals.checked import with_exclusions
from vsense.signals.gravity import GravityCheck
from vsense.signals.stamps import BLURRED, UNTIMED, unproven_flags
from vsense.signals.window import Window
from vsense.timestamps import format_time
from vsense.tones.other import MUCH

LONGEST_OUTAGE = 0.03
"""The share of a segment for which most channels may be missing at once."""

_RUNNING = 25.0  # a load's power over its error's
_UNEXPLAINED = 0.7  # a misfit: the model explains less than half of the power


class Detail(NamedTuple):
    """What the totals need of a segment."""

    samples: Mapping[str, Reals]  # the waveforms, with at least 16 samples to the shortest period
    spectra: Callable[[], tuple[Reals, Complexes]]  # frequencies, and the coordinates' RMS phasors at each


@dataclass(frozen=True, eq=False)
class Segment:
    """One segment's result. It has no waveforms if its status is `no_estimate`."""

    estimate: Broadband
    waveforms: Waveforms | None = None
    _stress: Callable[[], StressField] | None = field(default=None, repr=False)
    detail: Detail | None = field(default=None, repr=False)

    def stress_field(self) -> StressField | None:
        """It is made when it is asked for. There is none where the model has no stresses."""
        return self._stress() if self._stress else None


def _weighed(missing: Mask, weights: Reals) -> Reals:
    """For each channel, the sum of its missing samples' weights."""
    return missing @ weights if missing.any() else np.zeros(len(missing))


class BroadbandAnalysis:
    """Unless one of the `others` suits it, making one reduces the model if it has to, and compiles."""

    def __init__(
        self,
        name: str,
        model: Model,
        settings: PipelineSettings,
        backend: Backend,
        others: Iterable[PreparedBand] = (),
    ) -> None:
        assert settings.broadband
        self._name, self._settings, self._digest = name, settings, model_digest(model, settings)
        recipe = Recipe(model, settings.broadband, settings.estimator, backend.device)
        shared = next((each for each in others if each.recipe == recipe), None)
        self.prepared = prepared = shared or PreparedBand(recipe, backend.cache)
        self.framing = framing = prepared.framing
        self._model = model = prepared.model
        self._responses, self._band = prepared.responses, prepared.band
        framing.announce(name)
        self._quasi_static = framing.frequencies_hz < model.natural_frequencies_hz[0] / 2
        taper = framing.taper(framing.times)
        self._power_shares = taper**2 / (taper**2).sum()
        self._near = taper**8  # a gap far out in a margin does no harm
        self._checks = np.array([settings.is_check(channel.sensor) for channel in model.channels])
        self._gravity, self._hidden_faults = GravityCheck(model, settings), HiddenFaultCheck(model)
        if not shared:
            silence = spectra_of(Window(0, 0, ([],) * len(model.channels)), model.channels, settings, framing)
            self._solve(silence, ~self._checks)

    def frame_of(self, spectra: Spectra, used: Mask) -> Frame:
        return Frame(
            *(laid_out(spectra.values), np.ascontiguousarray(spectra.known.T)),
            *(used[:, None], spectra.floors[:, None]),
            gap_shares=_weighed(spectra.missing, self._power_shares)[:, None],
            blur=(2 * np.pi * spectra.time_errors[:, None] * self.framing.frequencies_hz) ** 2,
            missing=spectra.missing,
            model_error=np.float64(self._settings.estimator.model_error),
        )

    @in_64_bits
    def _solve(self, spectra: Spectra, used: Mask) -> tuple[Solved, Agreement]:
        frame = self.frame_of(spectra, used)
        solved = jax.device_get(solve_frame(*self.prepared.on_device, frame, self.prepared.sizes))
        return solved, agreement_of(solved, spectra, self._band, self._quasi_static)

    def analyse(self, window: Window) -> Segment:
        model, kinds = self._model, self._responses.tables.kinds
        spectra = spectra_of(window, model.channels, self._settings, self.framing)
        sound, flags, excluded = self._screen(spectra), spectra.screening.flags, spectra.screening.excluded
        used = spectra.known.any(axis=0) & ~self._checks
        if not used.any():
            return self.failure(window, [*flags, *["no_signal"] * ("flat" in excluded.values())], excluded)
        missing = spectra.missing[used]
        if _weighed(missing, self._near).max() >= 0.5:
            flags.add("gaps")
        outage = (missing.mean(axis=0) > 0.5) @ self._near / self.framing.samples if missing.any() else 0.0
        if outage > LONGEST_OUTAGE:
            return self.failure(window, flags, excluded)

        if not (agreed := self._solve_without_faults(spectra, used, sound)):
            return self.failure(window, flags, excluded)
        solved, agreement = agreed
        misfit = agreement.misfit(used, kinds)
        if agreement.is_high(used, kinds):
            flags.add("high_misfit")
            if misfit > _UNEXPLAINED:  # the evidence would take it for noise, and the load would be too small
                return self.failure(window, flags, excluded, misfit)
        if not np.isfinite(solved.waveforms).all() or not np.isfinite(solved.variances).all():
            raise VsenseError("the solve overflowed. Check the units of the samples and of the model.")

        samples = combine(model, solved.waveforms)
        bridged = outage * np.mean(solved.waveforms**2, axis=1)
        variances, following = (
            self.framing.power_per_bin * np.array([solved.variances, solved.following]) + bridged
        )
        bins = solved.picked.bins
        factors = self.prepared.doubt.factors(
            solved.picked, self._responses.coordinates(solved.loads, bins), self._responses.flexibility[bins]
        )
        loads, gauges = levels_of(model, samples, error_sizes(model, variances, following), factors)
        seen_load = float(np.linalg.norm([load.force_rms for load in loads.values()]))
        running = seen_load**2 > _RUNNING * variances[: 6 * len(loads)].reshape(-1, 6)[:, :3].sum()
        if blind_hz := blind_spans(model, self.framing, solved.sensitivity, seen_load * running):
            flags.add("blind_band")
        if outside_share(spectra, used, model, self.framing) >= MUCH:
            flags.add("outside_band")
        channels = self._channel_levels(solved, excluded)
        estimate = self._estimate(
            window, flags, excluded, misfit, loads=loads, gauges=gauges, blind_hz=blind_hz, **channels
        )
        kept = {name: each[::OVERSAMPLING].copy() for name, each in samples.items()}
        waveforms = Waveforms(self._name, self._digest, estimate.start, self.framing.rate_hz, kept)
        return Segment(
            estimate,
            waveforms,
            partial(self._stress, estimate, solved.loads) if model.surface_stress else None,
            Detail(samples, partial(self._spectra, solved.loads)),
        )

    def _solve_without_faults(
        self, spectra: Spectra, used: Mask, sound: frozenset[str]
    ) -> tuple[Solved, Agreement] | None:
        """Groups are judged first, and then channels. It clears those in `used`, and says why in `spectra`."""
        model, tables, found = self._model, self._responses.tables, spectra.screening

        def suspicion(solved: Solved) -> Suspicion:
            return self._hidden_faults(
                strongest(solved, spectra, used, tables, self._band, len(model.regions)), sound
            )

        def exclude(reasons: dict[int, str]) -> None:
            found.excluded |= {model.channel_names[index]: reason for index, reason in reasons.items()}
            used[list(reasons)] = False

        first = self._solve(spectra, used)
        if (suspected := suspicion(first[0])).excluded:
            exclude(suspected.excluded)
            if not used.any():
                found.flags.update(suspected.flags)
                return None
            first = self._solve(spectra, used)
        solved, agreement, named = without_faults(
            partial(self._solve, spectra), first, used, model.channels, tables.kinds
        )
        exclude(named)
        found.flags.update(suspected.lasting_flags({model.channels[index].sensor for index in named}))
        found.flags.update((suspicion(solved) if named or suspected.excluded else suspected).flags)
        return solved, agreement

    def _spectra(self, loads: Complexes) -> tuple[Reals, Complexes]:
        sizes = self._band.passed * np.sqrt(self.framing.power_per_bin)
        return self.framing.frequencies_hz, self._responses.coordinates(loads) * sizes[:, None]

    def _screen(self, spectra: Spectra) -> frozenset[str]:
        """Exclude the channels that gravity contradicts, or whose timestamps blur the phase at their mean frequency.

        Returns the sensors that gravity confirms.
        """
        names, flags = self._model.channel_names, spectra.screening.flags
        verdict = self._gravity(spectra.screening.rests)
        for name, reason in verdict.excluded.items():
            spectra.exclude(names.index(name), name, reason)
        powers = squared(spectra.values)
        mean_hz = np.sqrt(self.framing.frequencies_hz**2 @ powers / (powers.sum(axis=0) + 1e-300))
        mean_hz *= powers.sum(axis=0) > 4 * len(powers) * spectra.floors
        blur = 2 * np.pi * mean_hz * spectra.time_errors
        for index in np.flatnonzero(blur > UNTIMED).tolist():
            spectra.exclude(index, names[index], "clock")
        flags |= verdict.flags | unproven_flags(set(spectra.timings.values()), mean_hz.max())
        if (blur > BLURRED).any():
            flags.add("timing_jitter")
        return verdict.sound

    def _channel_levels(self, solved: Solved, excluded: dict[str, str]) -> dict[str, Any]:
        checks, velocities = {}, dict[str, dict[str, float]]()
        for channel, is_check, levels in zip(
            self._model.channels, self._checks, solved.channel_levels.T, strict=True
        ):
            measured, predicted, miss, velocity = levels.tolist()
            if is_check and channel.name not in excluded:
                checks[channel.name] = CheckLevels(measured, predicted, miss / (measured or 1), channel.unit)
            if channel.quantity != "strain" and channel.name not in excluded:
                velocities.setdefault(channel.sensor, {})[channel.axis] = 1e3 * velocity
        return {"checks": checks, "velocity_rms_mm_s": velocities}

    def _stress(self, estimate: Broadband, loads: Complexes) -> StressField:
        framing, stress = self.framing, self._model.surface_stress
        assert stress
        spectra = np.pad(
            self._responses.coordinates(loads).T * self._band.passed, ((0, 0), (framing.bins[0], 0))
        )
        coordinates = framing.frame_samples * np.fft.irfft(spectra, framing.frame_samples)
        rms = rms_von_mises(stress, coordinates[:, framing.margin_samples :][:, : framing.samples])
        return StressField(self._name, self._digest, estimate.start, estimate.seconds, stress.nodes, rms)

    def failure(
        self, window: Window, flags: Iterable[str], excluded: dict[str, str], misfit: float | None = None
    ) -> Segment:
        """A segment with no estimate."""
        return Segment(self._estimate(window, flags, excluded, misfit, loads={}, gauges={}))

    def _estimate(
        self,
        window: Window,
        flags: Iterable[str],
        excluded: dict[str, str],
        misfit: float | None,
        **levels: Any,
    ) -> Broadband:
        flags = with_exclusions(flags, excluded)
        return Broadband(
            schema=SCHEMA,
            kind="broadband",
            structure=self._name,
            model=self._digest,
            start=format_time(window.start_ns + window.margin_ns),
            seconds=self.framing.band.seconds,
            status="no_estimate" if not levels["loads"] else "degraded" if flags else "ok",
            flags=flags,
            excluded={name: excluded[name] for name in self._model.channel_names if name in excluded},
            misfit=misfit,
            **levels,
        )
