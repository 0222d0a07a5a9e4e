"""Finding the best one, two and three patches: add the likeliest atom, refine, and choose earlier ones again."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import jax
import numpy as np

from vsense.arrays import Reals
from vsense.methods.bayes.belief import LOG_PRIORS, Array, Data
from vsense.methods.bayes.patches import REACH, Fitted, Patches, refine
from vsense.methods.bayes.scan import next_atom
from vsense.methods.bayes.sites import Dictionary, Sites
from vsense.methods.bayes.stage import Geometry, Stage

MAX_PATCHES = 3

_HOPELESS = -6.0  # a gain in log evidence; refining an atom cannot make up for less
_CLEARLY_BETTER = 3.0  # likewise


@dataclass(frozen=True, eq=False)
class Candidate:
    fitted: Fitted
    log_prior: float  # of the patches' number and places

    @property
    def count(self) -> int:
        return len(self.fitted.forces)

    @property
    def score(self) -> float:
        return float(self.fitted.score) + self.log_prior


@dataclass(frozen=True, eq=False)
class Search:
    sites: Sites
    dictionary: Dictionary
    geometry: Geometry
    stage: Stage
    data: Data

    def candidates(self, atom: int, size: float, exhaustive: bool = False) -> Iterator[Candidate]:
        """With one patch, from `atom`, and then with more for as long as that could pay."""
        best = self._widened(self._extend(None, atom, size))
        yield best
        while best.count < MAX_PATCHES:
            atom, size, gain = self._next(best)
            if gain < _HOPELESS and not exhaustive:
                return
            best = self._extend(best, atom, size)
            for _ in range(best.count - 1):  # an early patch may have been a compromise between two loads
                rest = self._without_first(best)
                again = self._extend(rest, *self._next(rest)[:2])
                best = again if again.score > best.score else self._rotated(best)
            yield best

    def _next(self, candidate: Candidate) -> tuple[int, float, float]:
        atom, size, gain = jax.device_get(
            next_atom(self.geometry, self.stage, self.data, candidate.fitted.explained)
        )
        return int(atom), float(size), float(gain)

    def _extend(self, candidate: Candidate | None, atom: int, size: float) -> Candidate:
        sites, site = self.sites, self.dictionary.sites[atom]
        region = sites.regions[site]
        limits = np.log([sites.narrowest[region], max(sites.sizes[region] / 2, sites.narrowest[region])])
        place = np.append(sites.points[site], np.log(self.dictionary.widths[atom]))
        patches = Patches(place[None], region[None], limits[None], np.array([size + 1e-100]))
        if candidate:
            patches = Patches(*map(np.concatenate, zip(candidate.fitted.patches, patches, strict=True)))
        return self._refined(patches)

    def _widened(self, candidate: Candidate) -> Candidate:
        """A patch on a single site feels no pull to widen or move, so it starts again as wide as their spacing."""
        patches = candidate.fitted.patches
        spacing = np.log(self.sites.spacings[patches.regions[0]] + 1e-300)
        if not patches.places[0, 3] < min(spacing - 1, patches.limits[0, 1]):
            return candidate
        again = self._refined(patches._replace(places=np.append(patches.places[0, :3], spacing)[None]))
        return again if again.score > candidate.score + _CLEARLY_BETTER else candidate

    def _without_first(self, candidate: Candidate) -> Candidate:
        """The other patches, held where they are."""
        patches = Patches(*(part[1:] for part in candidate.fitted.patches))
        return self._refined(patches, steps=0)

    def _rotated(self, candidate: Candidate) -> Candidate:
        def roll(part: Array) -> Array:
            return np.roll(part, -1, axis=0)

        fitted = candidate.fitted._replace(
            patches=Patches(*map(roll, candidate.fitted.patches)), forces=roll(candidate.fitted.forces)
        )
        return Candidate(fitted, candidate.log_prior)

    def _refined(self, patches: Patches, steps: int = 12) -> Candidate:
        fitted = jax.device_get(refine(self.geometry, self.stage, self.data, patches, steps))
        places = sum(map(self._log_prior, fitted.patches.places, fitted.patches.regions))
        return Candidate(
            fitted, LOG_PRIORS[len(patches.sizes)] + places + math.log(math.factorial(len(patches.sizes)))
        )

    def _log_prior(self, place: Reals, region: int) -> float:
        """The prior's share that a fitted patch stands for: one of the widths, and the centres within its reach."""
        own = self.sites.regions == region
        squares = ((self.sites.points[own] - place[:3]) ** 2).sum(axis=1) / (
            2 * (REACH * np.exp(place[3])) ** 2
        )
        return math.log(
            self.sites.shares[own] @ np.exp(squares.min() - squares) / self.dictionary.levels[region]
        )
