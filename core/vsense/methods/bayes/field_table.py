"""The list of broad loads: each has a kind of covariance over the sites, and a way in which it points."""

from functools import cache
from typing import NamedTuple

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.methods.bayes.belief import LOG_PRIORS
from vsense.methods.bayes.sites import SMOOTH_SCALES

DIFFUSE, UNIFORM, FINEST = 0, 1, 2
KINDS = FINEST + len(SMOOTH_SCALES)
"""In the order of `field_covariances`."""

# How each way shares its variance between the components: the three axes, then the four `wall_directions`.
_AXES = [(1, 0, 0, 0, 0, 0, 0), (0, 1, 0, 0, 0, 0, 0), (0, 0, 1, 0, 0, 0, 0)]
_FREE = (1 / 3, 1 / 3, 1 / 3, 0, 0, 0, 0)
_PRESSURE = (0, 0, 0, 1, 0, 0, 0)
_DRAG = (0, 0, 0, 0, 1 / 2, 1 / 2, 1 / 2)
_SPECKLE = 0.01  # the diffuse load on top of an uneven pressure, as a share of its total force


class FieldTable(NamedTuple):
    """Field f has the covariance Σ shares[k, f, c] e_c(s) K_k(s, s′) e_c(s′)ᵀ, over kinds K and components e."""

    kinds: Indices  # (fields,); the first is diffuse and free
    shares: Reals  # (kinds, fields, components)
    log_priors: Reals  # (fields,)


@cache
def field_table(curved: bool) -> FieldTable:
    kinds, shares, log_priors = [], [], []
    for kind in range(KINDS):
        own = np.eye(KINDS)[kind]
        fields = [np.outer(own, way) for way in ([_FREE] if kind == DIFFUSE else [*_AXES, _FREE])]
        if curved:
            fields.append(pressure := np.outer(own, _PRESSURE))
            if kind >= UNIFORM:
                fields.append(pressure + _SPECKLE**2 * np.outer(np.eye(KINDS)[DIFFUSE], _FREE))
            if kind >= FINEST:
                fields.append(np.outer(own, _DRAG))
        prior = LOG_PRIORS[("diffuse", "uniform", "smooth")[min(kind, FINEST)]]
        alike = len(fields) * (len(SMOOTH_SCALES) if kind >= FINEST else 1)
        kinds += [kind] * len(fields)
        shares += [field[:, : 7 if curved else 3] for field in fields]
        log_priors += [prior - np.log(alike)] * len(fields)
    return FieldTable(np.array(kinds), np.stack(shares, axis=1), np.array(log_priors))
