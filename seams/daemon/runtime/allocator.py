"""Keeps the daemon's address space close to the memory that it uses."""

import ctypes
import platform

_M_ARENA_MAX = -8  # from glibc's malloc.h
_ARENAS = 2


def share_arenas() -> None:
    """glibc sets 64 MiB aside for each thread, so thirty idle ones would use up a 2 GB limit."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, _ARENAS)
