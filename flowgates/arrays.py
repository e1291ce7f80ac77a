"""Array types, and a sum by group."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """Return the sum of the values in each group. A value with a negative group is left out."""
    member = group >= 0
    return np.bincount(group[member], values[member], groups).astype(np.float64)
