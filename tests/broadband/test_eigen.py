"""The eigensolver that works across bins, beside LAPACK."""

import jax
import numpy as np
import pytest

from vsense.broadband.eigen import eigen
from vsense.broadband.lanes import laid_out


def awkward_matrices(size):
    random = np.random.default_rng(size)
    rows = random.standard_normal((300, size, size)) + 1j * random.standard_normal((300, size, size))
    turns, graded = np.linalg.qr(rows)[0], np.logspace(0, -9, size)
    factors = [
        *(rows, rows.real, 1e-100 * rows, 1e100 * rows, 0 * rows),
        *(rows * graded, rows * graded[::-1], rows * graded[:, None]),
        rows * (random.random(rows.shape) < 0.25),  # uncoupled blocks, and patterns that are not seen
        rows * np.eye(size),
        turns,
        turns * random.integers(0, 3, (300, size, 1)),  # repeated eigenvalues
        turns * (1 + 1e-14 * random.random((300, size, 1))),
    ]
    return np.concatenate([each.conj().swapaxes(1, 2) @ each for each in factors])


@pytest.mark.parametrize("size", [1, 2, 3, 6, 8, 9])
def test_it_is_as_exact_as_lapack(size):
    matrices = awkward_matrices(size)
    with jax.enable_x64(True):
        values, vectors = jax.device_get(jax.jit(eigen)(laid_out(matrices)))
    values, vectors = values.T, np.moveaxis(vectors.real + 1j * vectors.imag, -1, 0)
    expected = np.linalg.eigvalsh(matrices)
    allowed = 1e-14 * expected[:, -1:]
    assert (np.abs(np.sort(values) - expected) <= allowed).all()
    assert (np.abs(matrices @ vectors - vectors * values[:, None]).max(axis=1) <= allowed).all()
    assert np.abs(vectors.conj().swapaxes(1, 2) @ vectors - np.eye(size)).max() < 1e-14


def test_what_is_not_finite_stays_so_and_spoils_no_other_bin():
    matrices = awkward_matrices(3)[:3]
    matrices[1] = np.nan
    with jax.enable_x64(True):
        values = np.asarray(jax.jit(eigen)(laid_out(matrices))[0]).T
    assert np.isnan(values[1]).all()
    assert np.allclose(np.sort(values[::2]), np.linalg.eigvalsh(matrices[::2]), rtol=0, atol=1e-13)
