"""What the hypotheses need at one frequency and one weighting of the channels, prepared on the host."""

from typing import NamedTuple

import numpy as np

from vsense.arrays import Complexes, Indices, Reals
from vsense.methods.bayes.sites import SMOOTH_SCALES, Dictionary, Sites, field_covariances
from vsense.model import Model
from vsense.operators.operator import Operator, Transfer

# Each field is a kind of covariance, and the directions that it acts in: one axis, or all three.
_AXES = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)]
FIELD_KINDS = np.array([0] + [kind for kind in range(1, 2 + len(SMOOTH_SCALES)) for _ in _AXES])
FIELD_AXES = np.array([_AXES[-1]] + _AXES * (1 + len(SMOOTH_SCALES)), float)


class Geometry(NamedTuple):
    """On the device, for good."""

    points: Reals
    shares: Reals
    regions: Indices
    atom_log_priors: Reals
    atom_profiles: Reals  # float32
    covariances: Reals  # float32


class Stage(NamedTuple):
    """Rows over the channels are weighted. Outputs are the gauges' rows, then each net force and moment."""

    transfer: Reals  # (2, channels, 3, sites): real and imaginary parts
    outputs: Complexes  # (outputs, 3, sites)
    atoms: Reals  # (2 channels, 3 atoms): what each atom's unit force along each direction makes them read
    atom_grams: Complexes  # (3, 3, atoms)
    atom_outputs: Complexes  # (atoms, 3, outputs)
    field_bases: Complexes  # (fields, channels, channels): Uᴴ, with the field's covariance U diag(λ) Uᴴ there
    field_powers: Reals  # (fields, channels): λ
    field_links: Complexes  # (fields, outputs, channels): the outputs' covariance with Uᴴ a
    field_variances: Reals  # (fields, outputs)
    gain: Reals  # the largest reading that a unit force gives
    channels: Reals  # how many are in use


class Responses:
    """Every response is a small matrix, which depends on the frequency, times rows that do not."""

    def __init__(self, model: Model, operator: Operator, sites: Sites, dictionary: Dictionary) -> None:
        forces = model.resultant_rows.toarray()
        rows = (
            np.concatenate([operator.patterns.conj().T, operator.unseen_gauge_rows, forces])
            @ sites.to_parameters
        )
        self._rows = rows.reshape(len(rows), 3, -1)
        self._atoms = _times_real(self._rows, dictionary.profiles.T)
        covariances = field_covariances(sites)
        by_axis = [
            _times_real(self._rows, each).transpose(1, 0, 2) @ self._rows.conj().transpose(1, 2, 0)
            for each in covariances
        ]
        self._covariances = np.array(
            [
                np.tensordot(axes / axes.sum(), by_axis[kind], 1)
                for kind, axes in zip(FIELD_KINDS, FIELD_AXES, strict=True)
            ]
        )
        profiles, covariances = dictionary.profiles.astype(np.float32), covariances.astype(np.float32)
        covariances[covariances < 1e-25] = 0  # denormal numbers are slow
        self.geometry = Geometry(
            sites.points, sites.shares, sites.regions, dictionary.log_priors, profiles, covariances
        )

    def stage(self, transfer: Transfer, weights: Reals) -> Stage:
        channels, patterns = transfer.readings.shape
        mix = np.zeros((channels + len(self._rows) - patterns, len(self._rows)), complex)
        mix[:channels, :patterns] = weights[:, None] * transfer.readings
        mix[channels : channels + len(transfer.gauge_rows), :patterns] = transfer.gauge_rows
        mix[channels:, patterns:] = np.eye(len(mix) - channels)
        rows, atoms = np.tensordot(mix, self._rows, 1), np.tensordot(mix, self._atoms, 1)
        seen, covariances = atoms[:channels], mix @ self._covariances @ mix.conj().T
        grams = np.einsum("mia,mja->ija", seen.conj(), seen)
        powers, bases = np.linalg.eigh(covariances[:, :channels, :channels])
        powers[powers < 1e-14 * powers[:, -1:]] = 0
        return Stage(
            transfer=np.array([rows[:channels].real, rows[:channels].imag]),
            outputs=rows[channels:],
            atoms=np.concatenate([seen.real, seen.imag]).reshape(2 * channels, -1),
            atom_grams=grams,
            atom_outputs=np.ascontiguousarray(atoms[channels:].T),
            field_bases=np.ascontiguousarray(bases.conj().transpose(0, 2, 1)),
            field_powers=powers,
            field_links=covariances[:, channels:, :channels] @ bases * (powers > 0)[:, None],
            field_variances=np.einsum("fii->fi", covariances)[:, channels:].real.copy(),
            gain=np.sqrt(np.einsum("iia->ia", grams).real.max() + 1e-200),
            channels=np.asarray(np.count_nonzero(weights), float),
        )


def _times_real(rows: Complexes, matrix: Reals) -> Complexes:
    flat = rows.reshape(-1, rows.shape[-1])
    parts = np.ascontiguousarray(flat.real) @ matrix + 1j * (np.ascontiguousarray(flat.imag) @ matrix)
    return np.asarray(parts.reshape(*rows.shape[:-1], -1))
