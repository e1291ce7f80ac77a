"""Linear solvers for the susceptance matrix B, which is factorised once for each topology."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import splu

from flowgates.arrays import Flags, Floats, Ints
from flowgates.network import NetworkError
from idc import kernels

_WORST_RESIDUAL = 1e-7  # MW of mismatch at a bus, when each bus injects about 1 MW
_WIDE_ROW_ENTRIES = 8  # a row with more entries than this counts as wide


class Solver(Protocol):
    def solve(self, injection: Floats) -> Floats:
        """Return inverse(B) @ injection."""

    def reduce(self, rhs: sparse.csr_array, keep: sparse.csr_array) -> Floats:
        """Return keep @ inverse(B) @ rhs.T, without storing all of inverse(B) @ rhs.T."""

    def products(self, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
        """Return left[k] @ inverse(B) @ right[k] for each row k."""


class LdlSolver:
    """The fast path: an LDL factorisation with no pivoting, solved in blocks on every core."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        self._ldl = qdldl.Solver(sparse.csc_matrix(matrix))
        lower, pivots, self._order = self._ldl.factors()
        self._lower = kernels.compressed(lower.tocsc())
        self._inverse_pivot = 1.0 / np.ravel(pivots)

    def solve(self, injection: Floats) -> Floats:
        return np.asarray(self._ldl.solve(injection))

    def reduce(self, rhs: sparse.csr_array, keep: sparse.csr_array) -> Floats:
        # B is symmetric, so the few rows that span many buses, like a zone's load, can be solved
        # for instead. The rest then need the backward pass at only a part of the network.
        wide = np.diff(keep.indptr) > _WIDE_ROW_ENTRIES
        if not 0 < 2 * wide.sum() < rhs.shape[0]:
            return self._reduce(rhs, keep)
        out = self._reduce(rhs, sparse.diags_array(1.0 - wide) @ keep)
        out[wide] = self._reduce(keep[wide], rhs).T
        return out

    def _reduce(self, rhs: sparse.csr_array, keep: sparse.csr_array) -> Floats:
        out = np.empty((keep.shape[0], rhs.shape[0]))
        permuted_rhs = self._permuted(rhs)
        permuted_keep = self._permuted(keep)
        _, kept_nodes, _ = permuted_keep
        needed = self._node_flags()
        needed[kept_nodes] = True
        kernels.mark_needed(self._lower, needed)

        def run(blocks: Ints) -> None:
            kernels.solve_and_reduce(
                lower=self._lower,
                inverse_pivot=self._inverse_pivot,
                rhs=permuted_rhs,
                keep=permuted_keep,
                needed=needed,
                blocks=blocks,
                out=out,
                work=self._work_array(),
                solution=self._work_array(),
                reached=self._node_flags(),
            )

        _on_every_core(run, rhs.shape[0])
        return out

    def products(self, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
        out = np.zeros(left.shape[0])
        if not len(out):
            return out
        interleaved = np.arange(2 * len(out)).reshape(2, -1).T.ravel()
        rhs = self._permuted(sparse.vstack([left, right], format="csr")[interleaved])

        def run(blocks: Ints) -> None:
            work = self._work_array()
            reached = self._node_flags()
            kernels.pair_products(self._lower, self._inverse_pivot, rhs, blocks, out, work, reached)

        _on_every_core(run, len(interleaved))
        return out

    def _permuted(self, rows: sparse.csr_array) -> kernels.Compressed:
        return kernels.compressed(rows[:, self._order].tocsr())

    def _work_array(self) -> Floats:
        return np.zeros((len(self._order) + 1, kernels.LANES))

    def _node_flags(self) -> Flags:
        return np.zeros(len(self._order), dtype=bool)


class PivotingSolver:
    """The safe path, for when negative reactances leave LDL without a good pivot."""

    _BLOCK = 64

    def __init__(self, matrix: sparse.csc_array) -> None:
        self._lu = splu(matrix)

    def solve(self, injection: Floats) -> Floats:
        return np.asarray(self._lu.solve(injection))

    def reduce(self, rhs: sparse.csr_array, keep: sparse.csr_array) -> Floats:
        out = np.empty((keep.shape[0], rhs.shape[0]))
        for block in self._blocks(rhs.shape[0]):
            out[:, block] = keep @ self.solve(rhs[block].toarray().T)
        return out

    def products(self, left: sparse.csr_array, right: sparse.csr_array) -> Floats:
        out = np.empty(left.shape[0])
        for block in self._blocks(len(out)):
            out[block] = left[block].multiply(self.solve(right[block].toarray().T).T).sum(axis=1)
        return out

    def _blocks(self, rows: int) -> list[slice]:
        return [
            slice(first, min(first + self._BLOCK, rows)) for first in range(0, rows, self._BLOCK)
        ]


def factorise(matrix: sparse.csc_array) -> Solver:
    """Return the fastest solver that is accurate on this matrix. Raises NetworkError."""
    probe = np.random.default_rng(0).standard_normal(matrix.shape[0])
    for method in (LdlSolver, PivotingSolver):
        try:
            with np.errstate(divide="raise"):
                solver: Solver = method(matrix)
        except (RuntimeError, ValueError, FloatingPointError):
            continue
        angles = solver.solve(probe)
        # Very short lines make large terms that cancel, and those leave round-off of their own.
        round_off = min(1e-14 * np.max(abs(matrix) @ np.abs(angles)), 1e-3)
        if np.max(np.abs(matrix @ angles - probe)) <= _WORST_RESIDUAL + round_off:
            return solver
    raise NetworkError("the power flow has no solution: reactances cancel around a loop")


def cores() -> int:
    """Return the number of processor cores that this process may use."""
    found = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return found or 1


def _on_every_core(run: Callable[[Ints], None], rows: int) -> None:
    """Split the rows into blocks, and call `run` on each core with the first rows of its share."""
    blocks = np.arange(0, rows, kernels.LANES, dtype=np.int64)
    threads = min(cores(), len(blocks))
    if threads <= 1:
        run(blocks)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, np.array_split(blocks, threads)))
