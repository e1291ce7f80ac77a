"""Compiles inner loops with numba, which keeps them on disk between runs where it can."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(kernel: Kernel) -> Kernel:
    """A compiled function releases the GIL."""
    try:
        return cast(Kernel, njit(cache=True, nogil=True, error_model="numpy")(kernel))
    except RuntimeError:  # numba found no folder that it can write to
        warnings.warn(
            "no folder can hold compiled code, so each start compiles it again; "
            "set NUMBA_CACHE_DIR to one that can be written",
            stacklevel=1,
        )
        return cast(Kernel, njit(nogil=True, error_model="numpy")(kernel))
