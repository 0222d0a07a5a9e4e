"""What the hypotheses need at one frequency and one weighting of the channels, prepared on the host."""

from typing import NamedTuple

import numpy as np

from vsense.arrays import Complexes, Indices, Reals
from vsense.methods.bayes.field_table import field_table
from vsense.methods.bayes.sites import Dictionary, Sites, field_covariances
from vsense.methods.bayes.wall import wall_directions
from vsense.model import Model
from vsense.operators.operator import Operator, Transfer

_UNFELT = 0.05  # of the best site's gain. It bounds the load that a site on a support may hide


class Geometry(NamedTuple):
    """On the device, for good."""

    points: Reals
    shares: Reals
    regions: Indices
    spacings: Reals  # (regions,)
    wall: Reals  # from `wall_directions`
    atom_log_priors: Reals
    atom_profiles: Reals  # float32
    covariances: Reals  # float32


class Spectrum(NamedTuple):
    """A Gaussian load whose readings have the covariance U diag(λ) Uᴴ. A first axis may count several."""

    bases: Complexes  # (channels, channels): Uᴴ
    powers: Reals  # (channels,): λ
    links: Complexes  # (outputs, channels): the outputs' covariance with Uᴴ a
    variances: Reals  # (outputs,)


class Stage(NamedTuple):
    """Rows over the channels are weighted. Outputs are the gauges' rows, then each net force and moment."""

    transfer: Reals  # (2, channels, 3, sites): real and imaginary parts
    outputs: Complexes  # (outputs, 3, sites)
    atoms: Reals  # (2 channels, 3 atoms): what each atom's unit force along each direction makes them read
    atom_grams: Complexes  # (3, 3, atoms)
    atom_outputs: Complexes  # (atoms, 3, outputs)
    fields: Spectrum  # of each row of the `field_table`
    concealment: Reals  # (sites,): the readings' power under a force at the best site, over that at this one
    concealed: Spectrum  # of a diffuse load whose variance is in proportion to that
    gain: Reals  # the largest reading that a unit force gives
    channels: Reals  # how many are in use


class SiteResponses:
    """Every response is a small matrix, which depends on the frequency, times rows that do not."""

    def __init__(self, model: Model, operator: Operator, sites: Sites, dictionary: Dictionary) -> None:
        forces = model.resultant_rows.toarray()
        rows = (
            np.concatenate([operator.patterns.conj().T, operator.unseen_gauge_rows, forces])
            @ sites.to_parameters
        )
        self._rows = rows.reshape(len(rows), 3, -1)
        self._atoms = _times_real(self._rows, dictionary.profiles.T)
        covariances, wall = field_covariances(sites), wall_directions(model, sites)
        components = np.concatenate([self._rows, np.einsum("rds,cds->rcs", self._rows, wall)], axis=1)
        by_component = [
            _times_real(components, each).transpose(1, 0, 2) @ components.conj().transpose(1, 2, 0)
            for each in covariances
        ]
        self._covariances = np.tensordot(field_table(len(wall) > 0).shares, by_component, ((0, 2), (0, 1)))
        profiles, covariances = dictionary.profiles.astype(np.float32), covariances.astype(np.float32)
        covariances[covariances < 1e-25] = 0  # denormal numbers are slow
        self.geometry = Geometry(
            sites.points,
            sites.shares,
            sites.regions,
            sites.spacings,
            wall,
            dictionary.log_priors,
            profiles,
            covariances,
        )

    def stage(self, transfer: Transfer, weights: Reals) -> Stage:
        channels, patterns = transfer.readings.shape
        mix = np.zeros((channels + len(self._rows) - patterns, len(self._rows)), complex)
        mix[:channels, :patterns] = weights[:, None] * transfer.readings
        mix[channels : channels + len(transfer.gauge_rows), :patterns] = transfer.gauge_rows
        mix[channels:, patterns:] = np.eye(len(mix) - channels)
        rows, atoms = np.tensordot(mix, self._rows, 1), np.tensordot(mix, self._atoms, 1)
        seen, parts = atoms[:channels], np.array([rows[:channels].real, rows[:channels].imag])
        grams = np.einsum("mia,mja->ija", seen.conj(), seen)
        felt = np.einsum("pmds,pmds->s", parts, parts)
        concealment = 1 / (felt / (felt.max() + 1e-300) + _UNFELT**2)
        roots = (rows * np.sqrt(self.geometry.shares * concealment)).reshape(len(rows), -1)
        return Stage(
            transfer=parts,
            outputs=rows[channels:],
            atoms=np.concatenate([seen.real, seen.imag]).reshape(2 * channels, -1),
            atom_grams=grams,
            atom_outputs=np.ascontiguousarray(atoms[channels:].T),
            fields=_spectrum(mix @ self._covariances @ mix.conj().T, channels),
            concealment=concealment,
            concealed=_spectrum(roots @ roots.conj().T, channels),
            gain=np.sqrt(np.einsum("iia->ia", grams).real.max() + 1e-200),
            channels=np.asarray(np.count_nonzero(weights), float),
        )


def _spectrum(covariances: Complexes, channels: int) -> Spectrum:
    """From the joint covariance of the readings and the outputs."""
    powers, bases = np.linalg.eigh(covariances[..., :channels, :channels])
    powers[powers < 1e-14 * powers[..., -1:]] = 0
    return Spectrum(
        np.ascontiguousarray(bases.conj().swapaxes(-1, -2)),
        powers,
        covariances[..., channels:, :channels] @ bases * (powers > 0)[..., None, :],
        np.einsum("...ii->...i", covariances)[..., channels:].real.copy(),
    )


def _times_real(rows: Complexes, matrix: Reals) -> Complexes:
    flat = rows.reshape(-1, rows.shape[-1])
    parts = np.ascontiguousarray(flat.real) @ matrix + 1j * (np.ascontiguousarray(flat.imag) @ matrix)
    return np.asarray(parts.reshape(*rows.shape[:-1], -1))
