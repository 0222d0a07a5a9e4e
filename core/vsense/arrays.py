"""Names for array types. Docstrings give each array's shape and unit."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# NumPy's operations lose precise element types, so these name the intent and check only the container.
Reals: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
Numbers: TypeAlias = NDArray[Any]  # real where the model is undamped, else complex
Indices: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # scipy.sparse.csr_array


def median(values: Reals) -> float:
    """Of a short vector, in a tenth of the time that NumPy's takes."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def real_times(matrix: Any, values: Numbers) -> Numbers:
    """`matrix` @ `values` without a copy of the real matrix, which may be large, sparse or in float32."""
    if np.iscomplexobj(values):
        return real_times(matrix, values.real) + 1j * real_times(matrix, values.imag)
    scale = np.abs(values).max(axis=0, initial=1e-300)  # float32 has a narrow range
    return np.asarray(matrix @ (values / scale).astype(matrix.dtype), float) * scale  # type: ignore[no-any-return]


def cycle_peak(amplitudes: Numbers) -> Any:
    """The greatest length over a cycle of the vector Re(x exp(iφ)), with x along the last axis."""
    return np.sqrt(((np.abs(amplitudes) ** 2).sum(-1) + np.abs((amplitudes**2).sum(-1))) / 2)
