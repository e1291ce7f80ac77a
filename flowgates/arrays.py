"""Array types, and the one reduction that every package needs."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """Add up `values` in each group. A negative group means none."""
    member = group >= 0
    return np.bincount(group[member], values[member], groups).astype(np.float64)
