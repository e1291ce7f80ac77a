"""A number for each of sixteen outages, as one value that compiled code can do arithmetic on.

The processor works on all the lanes with one instruction. An array of such values has the lanes as
its last axis, in single or double precision. A set of lanes is an integer with a bit for each.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from idc.compiling import inlined

LANES = 16
ALL_LANES = 2**LANES - 1

Lanes = Any  # as an annotation: it exists only inside compiled code


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Any) -> None:
        number = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(number, LANES))


def _address(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    vector = context.get_value_type(_LanesType(array_type.dtype))
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [row])


def _spread(context: Any, builder: Any, value: Any, own_type: Any, lanes: Any) -> Any:
    """Return a value as lanes. A plain number goes into every lane."""
    if isinstance(own_type, _LanesType):
        return value
    number = context.cast(builder, value, own_type, lanes.dtype)
    first = builder.insert_element(context.get_value_type(lanes)(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _as_lanes(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    lanes = next(own for own in signature.args if isinstance(own, _LanesType))
    pairs = zip(values, signature.args, strict=True)
    return [_spread(context, builder, value, own, lanes) for value, own in pairs]


def _load(_typing: Any, array: Any, row: Any) -> Any:
    """`load(array, row)` reads one row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _LanesType(array.dtype)(array, types.int64), generate


def _store(_typing: Any, array: Any, row: Any, value: Any) -> Any:
    """`store(array, row, value)` writes one row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.int64, _LanesType(array.dtype)), generate


def _above(_typing: Any, value: Any, bound: Any) -> Any:
    """`above(value, bound)` is the set of lanes in which the value is greater, or is NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.fcmp_unordered(">", *_as_lanes(context, builder, signature, values))
        return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(value, bound), generate


def _choose(_typing: Any, chosen: Any, inside: Any, outside: Any) -> Any:
    """`choose(chosen, inside, outside)` takes the first value in the chosen lanes only."""
    lanes = inside if isinstance(inside, _LanesType) else outside

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.trunc(values[0], ir.IntType(LANES))
        flags = builder.bitcast(bits, ir.VectorType(ir.IntType(1), LANES))
        first = _spread(context, builder, values[1], inside, lanes)
        return builder.select(flags, first, _spread(context, builder, values[2], outside, lanes))

    return lanes(types.int64, inside, outside), generate


def _lane_of(_typing: Any, value: Any, lane: Any) -> Any:
    """`lane_of(value, lane)` is one lane's number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = builder.extract_element(*values)
        return context.cast(builder, number, value.dtype, types.float64)

    return types.float64(value, types.int64), generate


def _size(_typing: Any, value: Any) -> Any:
    """`size(value)` is the absolute value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0].type
        name = f"llvm.fabs.v{LANES}f{value.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector]), name
        )
        return builder.call(function, values)

    return value(value), generate


load = intrinsic(_load)
store = intrinsic(_store)
above = intrinsic(_above)
choose = intrinsic(_choose)
lane_of = intrinsic(_lane_of)
size = intrinsic(_size)


@inlined
def overwrite(array: Any, row: int, chosen: int, value: Lanes) -> None:
    """Write the chosen lanes of one row."""
    # Without the addition this becomes a masked store, which some processors do ten times slower.
    store(array, row, choose(chosen, value, load(array, row)) + 0.0)


def _define_arithmetic(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    def typed(_typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = _as_lanes(context, builder, signature, values)
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return (left if isinstance(left, _LanesType) else right)(left, right), generate

    apply = intrinsic(typed)

    def for_lanes(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        has_lanes = isinstance(left, _LanesType) or isinstance(right, _LanesType)
        return implementation if has_lanes else None

    for operation in operations:
        overload(operation)(for_lanes)


_define_arithmetic((operator.add, operator.iadd), "fadd")
_define_arithmetic((operator.sub, operator.isub), "fsub")
_define_arithmetic((operator.mul,), "fmul")
_define_arithmetic((operator.truediv,), "fdiv")
