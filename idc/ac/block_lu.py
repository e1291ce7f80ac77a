"""Sparse LU factorisation of a matrix that has a small dense block for each bus and branch end.

The buses are ordered once, to keep the fill small. After that, each factorisation only does
arithmetic. Pivots are chosen within a bus's block, which is enough for a power network.

All the blocks of a matrix and of its factors are in one array: first the diagonal, then the lower
triangle column by column, and then the upper triangle, as the mirror image of the lower.
"""

from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from flowgates.arrays import Floats, Ints
from idc.ac.block_product import subtract_product
from idc.compiling import compiled

# A tuple with an item for each unknown of a bus. Its length is part of its type, so the compiler
# knows the size of a block and unrolls the loops over it.
BlockSize = tuple[int, ...]

_ZERO_PIVOT = 1e-9  # stands in for a pivot of zero, so that the next iteration can correct it


class Pattern(NamedTuple):
    """Where the lower factor has blocks: column j has `rows[starts[j] : starts[j + 1]]`."""

    starts: Ints
    rows: Ints

    def zeros(self, size: int) -> Floats:
        return np.zeros((len(self.starts) - 1 + 2 * len(self.rows), size, size))

    def slots(self, row: Ints, column: Ints) -> Ints:
        """Return where each of these blocks is kept."""
        return _slots(self, row, column)


def order_nodes(nodes: int, start: Ints, end: Ints) -> tuple[Ints, Pattern]:
    """Return a graph's nodes in the order of elimination, and the pattern in that order."""
    is_loop = start == end
    low, high = np.minimum(start, end)[~is_loop], np.maximum(start, end)[~is_loop]
    degree = np.bincount(np.r_[low, high], minlength=nodes)
    every = np.arange(nodes)
    # qdldl orders by minimum degree. No entry of a Laplacian's factor can cancel to zero.
    values = np.r_[-np.ones(len(low)), degree + 1e-6]
    upper = sparse.csc_matrix((values, (np.r_[low, every], np.r_[high, every])), (nodes, nodes))
    lower, _, order = qdldl.Solver(upper, upper=True).factors()
    lower = lower.tocsc()
    lower.sort_indices()
    pattern = Pattern(lower.indptr.astype(np.int64), lower.indices.astype(np.int64))
    return np.asarray(order, dtype=np.int64).ravel(), pattern


class BlockLu:
    """The factors of a matrix. They overwrite its `blocks`, with each diagonal block inverted."""

    def __init__(self, pattern: Pattern, blocks: Floats) -> None:
        self.pattern = pattern
        self.blocks = blocks
        self._size: BlockSize = tuple(range(blocks.shape[1]))
        _factorise(pattern, blocks, self._size)

    def solve(self, right_side: Floats) -> Floats:
        """`right_side` and the solution have a row for each node."""
        solution = right_side.copy()
        _substitute(self.pattern, self.blocks, solution, self._size)
        return solution

    def sparse_inverse(self) -> Floats:
        """Return the blocks of a symmetric matrix's inverse that lie within the pattern."""
        inverse = np.zeros_like(self.blocks)
        _invert(self.pattern, self.blocks, inverse, self._size)
        return inverse


@compiled
def _slots(pattern: Pattern, row: Ints, column: Ints) -> Ints:
    starts, rows = pattern
    nodes = len(starts) - 1
    slots = row.copy()
    for at in range(len(row)):
        low, high = min(row[at], column[at]), max(row[at], column[at])
        if low != high:
            entry = starts[low]
            while rows[entry] != high:
                entry += 1
            slots[at] = nodes + entry + (0 if row[at] == high else len(rows))
    return slots


@compiled
def _invert_block(blocks: Floats, slot: int, work: Floats, size: BlockSize) -> None:
    """Invert one block in place, by Gauss-Jordan elimination with row pivoting."""
    count = len(size)
    for i in range(count):
        for j in range(count):
            work[i, j] = blocks[slot, i, j]
            work[i, count + j] = 1.0 if i == j else 0.0
    for j in range(count):
        best = j
        for i in range(j + 1, count):
            if abs(work[i, j]) > abs(work[best, j]):
                best = i
        scale = 1.0 / (work[best, j] if work[best, j] != 0.0 else _ZERO_PIVOT)
        for k in range(2 * count):
            scaled = work[best, k] * scale
            work[best, k] = work[j, k]
            work[j, k] = scaled
        for i in range(count):
            multiple = work[i, j]
            if i != j:
                for k in range(2 * count):
                    work[i, k] -= multiple * work[j, k]
    for i in range(count):
        for j in range(count):
            blocks[slot, i, j] = work[i, count + j]


@compiled
def _factorise(pattern: Pattern, blocks: Floats, size: BlockSize) -> None:
    starts, rows = pattern
    count = len(size)
    lower = len(starts) - 1
    upper = lower + len(rows)
    work = np.empty((count, 2 * count))
    for node in range(lower):
        _invert_block(blocks, node, work, size)
        for entry in range(starts[node], starts[node + 1]):
            for i in range(count):
                for j in range(count):
                    work[0, j] = 0.0
                    for k in range(count):
                        work[0, j] += blocks[lower + entry, i, k] * blocks[node, k, j]
                for j in range(count):
                    blocks[lower + entry, i, j] = work[0, j]
        for entry in range(starts[node], starts[node + 1]):
            row = rows[entry]
            subtract_product(blocks, row, blocks, lower + entry, blocks, upper + entry, size)
            fill = starts[row]
            for other in range(entry + 1, starts[node + 1]):
                while rows[fill] != rows[other]:
                    fill += 1
                subtract_product(
                    blocks, lower + fill, blocks, lower + other, blocks, upper + entry, size
                )
                subtract_product(
                    blocks, upper + fill, blocks, lower + entry, blocks, upper + other, size
                )


@compiled
def _substitute(pattern: Pattern, blocks: Floats, values: Floats, size: BlockSize) -> None:
    starts, rows = pattern
    count = len(size)
    lower = len(starts) - 1
    upper = lower + len(rows)
    for node in range(lower):
        for entry in range(starts[node], starts[node + 1]):
            for i in range(count):
                for k in range(count):
                    values[rows[entry], i] -= blocks[lower + entry, i, k] * values[node, k]
    rest = np.empty(count)
    for node in range(lower - 1, -1, -1):
        for i in range(count):
            total = values[node, i]
            for entry in range(starts[node], starts[node + 1]):
                for k in range(count):
                    total -= blocks[upper + entry, i, k] * values[rows[entry], k]
            rest[i] = total
        for i in range(count):
            total = 0.0
            for k in range(count):
                total += blocks[node, i, k] * rest[k]
            values[node, i] = total


@compiled
def _invert(pattern: Pattern, factors: Floats, inverse: Floats, size: BlockSize) -> None:
    """Takahashi's recurrence, from the last column to the first."""
    starts, rows = pattern
    count = len(size)
    lower = len(starts) - 1
    upper = lower + len(rows)
    for node in range(lower - 1, -1, -1):
        for entry in range(starts[node], starts[node + 1]):
            row = rows[entry]
            subtract_product(inverse, lower + entry, inverse, row, factors, lower + entry, size)
            fill = starts[row]
            for other in range(entry + 1, starts[node + 1]):
                while rows[fill] != rows[other]:
                    fill += 1
                subtract_product(
                    inverse, lower + other, inverse, lower + fill, factors, lower + entry, size
                )
                subtract_product(
                    inverse, lower + entry, inverse, upper + fill, factors, lower + other, size
                )
        for i in range(count):
            for j in range(count):
                inverse[node, i, j] = factors[node, i, j]
        for entry in range(starts[node], starts[node + 1]):
            for i in range(count):
                for j in range(count):
                    inverse[upper + entry, i, j] = inverse[lower + entry, j, i]
            subtract_product(inverse, node, inverse, upper + entry, factors, lower + entry, size)
