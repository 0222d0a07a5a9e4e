"""Putting the families of hypotheses together."""

from dataclasses import replace
from functools import lru_cache

import jax
import numpy as np
from scipy.special import softmax

from vsense.arrays import Complexes, Numbers, Reals, real_times
from vsense.methods.bayes.belief import SAMPLES, Belief, Data
from vsense.methods.bayes.fields import weigh_fields
from vsense.methods.bayes.located import Sightings, locate
from vsense.methods.bayes.rough import weigh_rough_patches
from vsense.methods.bayes.scan import Atoms, weigh_atoms
from vsense.methods.bayes.search import MAX_PATCHES, Candidate, Search
from vsense.methods.bayes.sites import find_sites, make_dictionary
from vsense.methods.bayes.stage import Geometry, SiteResponses, Stage
from vsense.methods.bayes.variants import weigh_patches
from vsense.methods.intervals import Spread
from vsense.methods.method import Backend, Fit, Measurement, Method
from vsense.methods.readout import on_nodes
from vsense.methods.sensing import Sensing
from vsense.model import Model
from vsense.model.flexibility import Flexibility
from vsense.operators.band import Band, operator_for
from vsense.operators.device import in_64_bits, to_device
from vsense.operators.operator import factorise
from vsense.operators.response import respond
from vsense.results import Patch
from vsense.settings.estimation import EstimatorSettings

_KEPT_STAGES = 3
_NEGLIGIBLE, _NEGLIGIBLE_IN_INTERVALS = 1e-9, 1e-4  # probabilities
_OUTDONE = 25  # a lead in log evidence, beyond which a hypothesis is not worked out further
_DECISIVE, _LOCATED = 0.999, 0.9  # odds that no reasonable prior would overturn; a patch's probability
_LEAST_NOISE = 1e-4  # of the readings' norm; below it, evidence would be decided by round-off


class Bayes(Method):
    def __init__(self, model: Model, band: Band, settings: EstimatorSettings, backend: Backend) -> None:
        # Its loads lie outside the sensors' patterns, so their fields need the factors.
        factors = self._factors = factorise(model, band.centre_hz)
        operator = operator_for(model, band, backend.cache, factors)
        self._model, self._band, self._operator = model, band, operator if band.track else None
        self.sensing = sensing = Sensing(model, operator)
        self._sites = find_sites(model)
        dictionary = make_dictionary(self._sites)
        responses = SiteResponses(model, operator, self._sites, dictionary)
        self._geometry = to_device(responses.geometry, backend.device)
        self._dictionary = replace(dictionary, profiles=np.zeros((0, 0)))

        @lru_cache(_KEPT_STAGES)
        def stage(frequency_hz: float, weights: bytes) -> Stage:
            return to_device(
                responses.stage(sensing.transfer(frequency_hz), np.frombuffer(weights)), backend.device
            )

        self.stage = stage
        channels = len(model.channels)
        self._solve(
            Measurement(band.centre_hz, np.ones(channels, complex), np.ones(channels), 1e-3), compiling=True
        )

    def solve(self, measurement: Measurement) -> Fit:
        return self._solve(measurement)

    @in_64_bits
    def _solve(self, measurement: Measurement, compiling: bool = False) -> Fit:
        readings = measurement.weights * measurement.amplitudes
        scale = float(np.linalg.norm(readings))
        stated = max(measurement.variance / (scale or 1) ** 2, _LEAST_NOISE**2 / len(readings))
        data = Data(
            readings / scale if scale else np.ones_like(readings) / len(readings) ** 0.5, np.float64(stated)
        )
        given = self._geometry, self.stage(measurement.frequency_hz, measurement.weights.tobytes()), data
        single, atoms = jax.device_get(weigh_atoms(*given))
        search = Search(self._sites, self._dictionary, *given)
        evidence, loads, candidates = [single.log_evidence], [atoms.load], []
        for candidate in search.candidates(int(atoms.best), float(atoms.size), compiling):
            own, mean, forces = jax.device_get(weigh_patches(*given, candidate.fitted))
            evidence.append(own + candidate.log_prior)
            loads.append(mean)
            candidates.append((candidate, forces))
        fields, mean, kinds = jax.device_get(weigh_fields(*given, max(evidence) - _OUTDONE))
        weights = softmax([fields.log_evidence, *evidence])
        on_sites = np.sum(
            [
                weight * each
                for weight, each in zip(weights, [mean, *loads], strict=True)
                if weight > _NEGLIGIBLE
            ],
            axis=0,
        )
        load = self._sites.to_parameters @ (scale * on_sites.ravel())

        # The intervals hold each fit as a rough one, and weigh it again.
        floor = max(fields.log_evidence, *evidence) - _OUTDONE
        beliefs = [single, fields] if fields.log_evidence > floor else [single]
        for (candidate, _), own in zip(candidates, evidence[1:], strict=True):
            if own > floor or compiling:
                beliefs.append(_rough(given, candidate))
        spread = _spread(beliefs, scale)

        patches = self._patches(weights, atoms, candidates, scale)
        response = respond(self._model, measurement.frequency_hz, load, self._displacement(measurement, load))
        flags = () if self._is_clear(weights[0] * kinds, weights[1:].sum(), patches) else ("ambiguous_load",)
        alpha = _equivalent_alpha(measurement, response.accelerations, load)
        return Fit(response, alpha, real_times(self.sensing.nearby.load_map, load), flags, spread, patches)

    def _patches(
        self, weights: Reals, atoms: Atoms, candidates: list[tuple[Candidate, Complexes]], scale: float
    ) -> list[list[Patch]]:
        at, count = self._dictionary.sites, len(atoms.weights)
        parts = [
            (
                weights[1] * atoms.weights,
                np.arange(count),
                self._sites.regions[at],
                self._sites.points[at],
                self._dictionary.widths,
                atoms.forces.T,
            )
        ]
        for index, (candidate, forces) in enumerate(candidates):
            patches, each = candidate.fitted.patches, np.ones(candidate.count, int)
            centres, widths = patches.places[:, :3], np.exp(patches.places[:, 3])
            parts.append(
                (
                    weights[2 + index] * each,
                    (count + index) * each,
                    patches.regions,
                    centres,
                    widths,
                    forces,
                )
            )
        seen = Sightings(*map(np.concatenate, zip(*parts, strict=True)))
        return locate(self._model, self._sites, replace(seen, forces=scale * seen.forces), MAX_PATCHES)

    def _is_clear(self, kinds: Reals, concentrated: float, patches: list[list[Patch]]) -> bool:
        """Whether the load is surely uniform, surely smooth, or surely has a patch at a known place."""
        if not self._sites.sizes.any():  # single points have no shape
            return True
        located = max((patch.probability for region in patches for patch in region), default=0.0)
        return bool(kinds[1:].sum() >= _DECISIVE or (concentrated >= _DECISIVE and located >= _LOCATED))

    def _displacement(self, measurement: Measurement, load: Numbers) -> Numbers:
        """From the factors at the band's centre. The band's basis adds what changes with the frequency."""
        model, forces = self._model, real_times(self._model.load_map, load)
        if model.reduction:
            return Flexibility(model).solve(2 * np.pi * measurement.frequency_hz, forces)
        displacement = self._factors.solve(forces)
        if operator := self._operator:
            here, centre = self.sensing.transfer(measurement.frequency_hz), operator.at(self._band.centre_hz)
            assert here.coordinates is not None and centre.coordinates is not None
            change = (here.coordinates - centre.coordinates) @ (operator.patterns.T @ load)
            moved = np.array([change.real, change.imag], np.float32) @ operator.shapes
            displacement[: len(model.free)] += on_nodes(moved)[model.free]
        return displacement


def _rough(given: tuple[Geometry, Stage, Data], candidate: Candidate) -> Belief:
    belief: Belief = jax.device_get(weigh_rough_patches(*given, candidate.fitted))
    return belief._replace(log_evidence=belief.log_evidence + candidate.log_prior)


def _spread(beliefs: list[Belief], scale: float) -> Spread:
    """Their mixture by evidence, for readings of length `scale`."""
    weights = softmax([belief.log_evidence for belief in beliefs])
    held = np.flatnonzero(weights > _NEGLIGIBLE_IN_INTERVALS)
    return Spread(
        variances=scale**2 * np.maximum(np.concatenate([beliefs[k].variances for k in held]), 0),
        means=scale * np.concatenate([beliefs[k].means for k in held]),
        weights=np.repeat(weights[held] / SAMPLES, SAMPLES),
    )


def _equivalent_alpha(measurement: Measurement, predicted: Complexes, load: Numbers) -> float:
    """The α of a diffuse prior as large as this load: the noise variance over the load's mean square."""
    residual = measurement.weights * (predicted - measurement.amplitudes)
    noise = max(
        measurement.variance, np.vdot(residual, residual).real / np.count_nonzero(measurement.weights)
    )
    return float(noise * len(load) / np.vdot(load, load).real) if load.any() else 0.0
