"""The product of two small blocks, with one processor instruction for a whole row.

A factorisation spends most of its time here. Written as loops it is three times slower, as the
compiler must allow for the blocks overlapping.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _subtract_product(
    _typing: Any, out: Any, target: Any, left: Any, first: Any, right: Any, second: Any, size: Any
) -> Any:
    """Does `out[target] -= left[first] @ right[second]`, for blocks of `len(size)` rows."""
    count = len(size)
    row_type = ir.VectorType(ir.DoubleType(), count)
    lanes_type = ir.VectorType(ir.IntType(32), count)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        def addresses(array_type: Any, array: Any, slot: Any) -> list[Any]:
            data = context.make_array(array_type)(context, builder, array).data
            rows = builder.bitcast(data, row_type.as_pointer())
            start = builder.gep(rows, [builder.mul(slot, slot.type(count))])
            return [builder.gep(start, [slot.type(row)]) for row in range(count)]

        left_rows = [builder.load(at, align=8) for at in addresses(left, *values[2:4])]
        right_rows = [builder.load(at, align=8) for at in addresses(right, *values[4:6])]
        for address, factors in zip(addresses(out, *values[:2]), left_rows, strict=True):
            total = builder.load(address, align=8)
            for column, row in enumerate(right_rows):
                factor = builder.shuffle_vector(factors, factors, lanes_type([column] * count))
                product = builder.fmul(factor, row, flags=["contract"])
                total = builder.fsub(total, product, flags=["contract"])
            builder.store(total, address, align=8)

    is_packed = all(array.layout == "C" for array in (out, left, right)) and count in (2, 4)
    signature = types.void(out, types.int64, left, types.int64, right, types.int64, size)
    return (signature, generate) if is_packed else None


subtract_product = intrinsic(_subtract_product)
