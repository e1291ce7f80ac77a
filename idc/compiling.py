"""Compiles inner loops with numba, which keeps them on disk between runs where it can."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from numba import njit

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(kernel: Kernel) -> Kernel:
    """A compiled function releases the GIL."""
    try:
        dispatcher = njit(cache=True, nogil=True, error_model="numpy")(kernel)
    except RuntimeError:  # numba found no folder that it can write to
        _warn_of_no_cache()
        return cast(Kernel, njit(nogil=True, error_model="numpy")(kernel))
    save = dispatcher._cache.save_overload

    def save_if_possible(*arguments: Any) -> None:
        try:
            save(*arguments)
        except OSError:  # the folder's disk is full; numba has no setting for going on regardless
            _warn_of_no_cache()

    dispatcher._cache.save_overload = save_if_possible
    return cast(Kernel, dispatcher)


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger("seams").warning(
        "warning: no folder can hold compiled code, so each start compiles it again; "
        "set NUMBA_CACHE_DIR to one that can be written"
    )
