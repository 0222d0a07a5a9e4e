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


def cycle_peak(amplitudes: Numbers) -> Any:
    """The greatest length over a cycle of the vector Re(x exp(iφ)), with x along the last axis."""
    return np.sqrt(((np.abs(amplitudes) ** 2).sum(-1) + np.abs((amplitudes**2).sum(-1))) / 2)
