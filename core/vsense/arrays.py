"""Names for array types. Docstrings give each array's shape and unit."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from vsense.mapped import pieces

# NumPy's operations lose precise element types, so these name the intent and check only the container.
Reals: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
Numbers: TypeAlias = NDArray[Any]  # real where the model is undamped, else complex
Indices: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # scipy.sparse.csr_array

TENSOR = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]])
"""As an index, it lays xx, yy, zz, xy, yz, zx out as the 3 × 3 tensor."""


def median(values: Reals) -> float:
    """Of a short vector, in a tenth of the time that NumPy's takes."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def real_times(matrix: Any, values: Numbers) -> Numbers:
    """`matrix` @ `values` without a copy of the real matrix, which may be large, sparse, mapped or in float32."""
    is_shapes = isinstance(matrix, np.ndarray) and matrix.dtype == np.float32 and matrix.flags.c_contiguous
    if np.iscomplexobj(values):
        if is_shapes:  # in one pass, with the real and imaginary parts side by side
            parts = np.ascontiguousarray(values, complex).reshape(len(values), -1).view(float)
            return real_times(matrix, parts).view(complex).reshape(len(matrix), *values.shape[1:])
        return real_times(matrix, values.real) + 1j * real_times(matrix, values.imag)
    scale = np.abs(values).max(axis=0, initial=1e-300)  # float32 has a narrow range
    scaled = (values / scale).astype(matrix.dtype)
    product = np.concatenate([piece @ scaled for piece in pieces(matrix)]) if is_shapes else matrix @ scaled
    return np.asarray(product, float) * scale  # type: ignore[no-any-return]


def column_sizes(matrix: Reals) -> Reals:
    """Each column's largest magnitude."""
    sizes = [np.abs(piece).max(axis=0, initial=0) for piece in pieces(matrix)]
    return np.asarray(np.max(sizes, axis=0), float)


def cycle_peak(amplitudes: Numbers) -> Any:
    """The greatest length over a cycle of the vector Re(x exp(iφ)), with x along the last axis.

    Its square is (Σ|x|² + Re(exp(2iφ) Σx²)) / 2, which peaks at (Σ|x|² + |Σx²|) / 2.
    """
    return np.sqrt(((np.abs(amplitudes) ** 2).sum(-1) + np.abs((amplitudes**2).sum(-1))) / 2)


def principal_peak(amplitudes: Numbers) -> Any:
    """The largest magnitude of any eigenvalue of Re(σ exp(iφ)) over a cycle.

    The last axis holds σ as xx, yy, zz, xy, yz, zx. Half a cycle is searched, and then the best step of it.
    """
    step, phases = np.pi / 48, np.zeros((*amplitudes.shape[:-1], 1))
    for offsets in (step * np.arange(48), step * np.linspace(-1, 1, 33)):
        phases = phases + offsets
        sizes = _largest_principal((np.moveaxis(amplitudes, -1, 0)[..., None] * np.exp(1j * phases)).real)
        phases = np.take_along_axis(phases, sizes.argmax(axis=-1)[..., None], axis=-1)
    return sizes.max(axis=-1)


def _largest_principal(tensors: Reals) -> Reals:
    """The eigenvalues are mean + 2r cos(θ + 2πk/3), with r² = J₂/3 and cos 3θ = J₃/2r³ of the deviator."""
    mean = tensors[:3].mean(axis=0)
    (x, y, z), (xy, yz, zx) = tensors[:3] - mean, tensors[3:]
    radius = np.sqrt((x**2 + y**2 + z**2 + 2 * (xy**2 + yz**2 + zx**2)) / 6)
    determinant = x * y * z + 2 * xy * yz * zx - x * yz**2 - y * zx**2 - z * xy**2
    angle = np.arccos(np.clip(determinant / (2 * radius**3 + 1e-300), -1, 1)) / 3
    highest, lowest = (mean + 2 * radius * np.cos(angle + turn) for turn in (0, 2 * np.pi / 3))
    return np.asarray(np.maximum(highest, -lowest))
