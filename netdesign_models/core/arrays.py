"""Short names for the array types in use."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def all_whole(*amounts: Floats) -> bool:
    """Whether every finite amount is a whole number."""
    return all(bool(np.all(array == np.rint(array))) for array in amounts)
