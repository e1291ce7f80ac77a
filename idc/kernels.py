"""Compiled inner loops. They release the GIL, and numba keeps them on disk between runs.

Right-hand sides are solved `LANES` at a time. A work array has a row for each node and a column
for each lane, so one entry of the factor L updates a whole row with a few vector instructions.
Sparse matrices arrive as (index pointer, indices, values).
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from flowgates.arrays import Flags, Floats, Ints
from idc.compiling import compiled

LANES = 16

Compressed = tuple[Ints, Ints, Floats]


def _add_row_code(
    _typing: Any, target: Any, target_row: Any, source: Any, source_row: Any, scale: Any
) -> Any:
    """Generate `target[target_row] += scale * source[source_row]` as one vector operation.

    LLVM unrolls a plain loop of this length and then leaves it scalar, so the vector is spelt out.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(argument: int) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, values[argument])
            rows = builder.bitcast(array.data, vector.as_pointer())
            return builder.gep(rows, [values[argument + 1]])

        first = builder.insert_element(vector(None), values[4], ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        product = builder.fmul(spread, builder.load(address(2), align=8), flags=["contract"])
        total = builder.fadd(builder.load(address(0), align=8), product, flags=["contract"])
        builder.store(total, address(0), align=8)

    return types.void(target, types.int64, source, types.int64, types.float64), generate


_add_row = intrinsic(_add_row_code)


@compiled
def _forward(lower: Compressed, rhs: Compressed, first: int, work: Floats, reached: Flags) -> None:
    """Load a block of rows of `rhs` into a zeroed `work` and solve L y = b.

    A right-hand side has a few entries, so most columns of L are never reached.
    """
    starts, nodes, values = rhs
    for lane in range(min(LANES, len(starts) - 1 - first)):
        for entry in range(starts[first + lane], starts[first + lane + 1]):
            work[nodes[entry], lane] += values[entry]
            reached[nodes[entry]] = True
    starts, nodes, values = lower
    for node in range(len(reached)):
        if reached[node]:
            for entry in range(starts[node], starts[node + 1]):
                _add_row(work, nodes[entry], work, node, -values[entry])
                reached[nodes[entry]] = True


@compiled
def mark_needed(lower: Compressed, needed: Flags) -> None:
    """Also mark as needed every node that the backward pass reads to solve for a needed one."""
    starts, nodes, _ = lower
    for node in range(len(needed)):
        if needed[node]:
            for entry in range(starts[node], starts[node + 1]):
                needed[nodes[entry]] = True


@compiled
def solve_and_reduce(
    lower: Compressed,
    inverse_pivot: Floats,
    rhs: Compressed,
    keep: Compressed,
    needed: Flags,
    blocks: Ints,
    out: Floats,
    work: Floats,
    solution: Floats,
    reached: Flags,
) -> None:
    """Set out[:, k] = keep @ inverse(B) @ rhs[k] for each k in the blocks starting at `blocks`."""
    total = len(reached)  # the index of a spare last row of `solution`, used for sums
    for first in blocks:
        _forward(lower, rhs, first, work, reached)
        starts, nodes, values = lower
        for node in range(len(reached) - 1, -1, -1):
            if needed[node]:
                for lane in range(LANES):
                    solution[node, lane] = 0.0
                if reached[node]:
                    _add_row(solution, node, work, node, inverse_pivot[node])
                for entry in range(starts[node], starts[node + 1]):
                    _add_row(solution, node, solution, nodes[entry], -values[entry])
            if reached[node]:
                reached[node] = False
                for lane in range(LANES):
                    work[node, lane] = 0.0
        starts, nodes, values = keep
        for row in range(out.shape[0]):
            for lane in range(LANES):
                solution[total, lane] = 0.0
            for entry in range(starts[row], starts[row + 1]):
                _add_row(solution, total, solution, nodes[entry], values[entry])
            for lane in range(min(LANES, out.shape[1] - first)):
                out[row, first + lane] = solution[total, lane]


@compiled
def pair_products(
    lower: Compressed,
    inverse_pivot: Floats,
    rhs: Compressed,
    blocks: Ints,
    out: Floats,
    work: Floats,
    reached: Flags,
) -> None:
    """Add rhs[2k] @ inverse(B) @ rhs[2k + 1] to out[k]. By symmetry, the forward pass is enough."""
    for first in blocks:
        _forward(lower, rhs, first, work, reached)
        pairs = min(LANES // 2, len(out) - first // 2)
        for node in range(len(reached)):
            if reached[node]:
                reached[node] = False
                for pair in range(pairs):
                    product = work[node, 2 * pair] * work[node, 2 * pair + 1]
                    out[first // 2 + pair] += product * inverse_pivot[node]
                for lane in range(LANES):
                    work[node, lane] = 0.0


@compiled
def sum_directions(
    unit_gsf: Floats,
    region_lsf: Floats,
    region_of_unit: Ints,
    market_of_region: Ints,
    serving_mw: Floats,
    threshold: float,
    out: Floats,
) -> None:
    """Add each unit's MW times its GLDF to the four rows of out[market].

    The rows are forward flow, reverse flow, and the same two for GLDFs of at least `threshold`.
    """
    for unit in range(len(serving_mw)):
        mw = serving_mw[unit]
        if mw == 0.0:
            continue
        region = region_of_unit[unit]
        gsf = unit_gsf[unit]
        lsf = region_lsf[region]
        sums = out[market_of_region[region]]
        for flowgate in range(len(gsf)):
            gldf = gsf[flowgate] - lsf[flowgate]
            flow_mw = mw * gldf
            sums[0, flowgate] += flow_mw if gldf > 0.0 else 0.0
            sums[1, flowgate] -= flow_mw if gldf < 0.0 else 0.0
            sums[2, flowgate] += flow_mw if gldf >= threshold else 0.0
            sums[3, flowgate] -= flow_mw if gldf <= -threshold else 0.0


@compiled
def subtract_product(out: Floats, left: Compressed, right: Floats) -> None:
    """Subtract left @ right from `out`, in place."""
    starts, inner, values = left
    for row in range(len(out)):
        for entry in range(starts[row], starts[row + 1]):
            target = out[row]
            source = right[inner[entry]]
            scale = values[entry]
            for column in range(len(target)):
                target[column] -= scale * source[column]


@compiled
def apply_outage(old: Floats, new: Floats, lodf: Floats, recomputed: Ints, out: Floats) -> None:
    """Set out = old + outer(new[:, 0], lodf), then copy new[:, 1:] to the `recomputed` columns."""
    for row in range(len(old)):
        before = old[row]
        after = out[row]
        on_lost_branch = new[row, 0]
        for column in range(len(lodf)):
            after[column] = before[column] + on_lost_branch * lodf[column]
        for index in range(len(recomputed)):
            after[recomputed[index]] = new[row, index + 1]


def compressed(matrix: Any) -> Compressed:
    """Return a CSR or CSC matrix in the one set of types that the kernels are compiled for."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
