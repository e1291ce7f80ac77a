"""Compiles inner loops with numba, which keeps them on disk between runs where it can."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from numba import njit

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(kernel: Kernel) -> Kernel:
    """A compiled function releases the GIL."""
    return _compiled(kernel)


def compiled_alone(kernel: Kernel) -> Kernel:
    """For a function that makes no array. Without reference counts, it compiles much sooner."""
    return _compiled(kernel, _nrt=False, no_cfunc_wrapper=True)


def subroutine(kernel: Kernel) -> Kernel:
    """A function that makes no array, and that only compiled code calls.

    Its sums may be taken in any order, so that the processor can take several terms at once.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(
        Kernel, njit(error_model="numpy", fastmath={"reassoc", "contract"}, **options)(kernel)
    )


def inlined(kernel: Kernel) -> Kernel:
    """A small function that is compiled into each of its callers."""
    return cast(Kernel, njit(inline="always")(kernel))


def _compiled(kernel: Kernel, **options: Any) -> Kernel:
    try:
        dispatcher = njit(cache=True, nogil=True, error_model="numpy", **options)(kernel)
    except RuntimeError:  # numba found no folder that it can write to
        _warn_of_no_cache()
        return cast(Kernel, njit(nogil=True, error_model="numpy", **options)(kernel))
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
