"""One shot of eight rows as one vector, for the sorting loop. numba would not vectorise it itself.

A state has three vectors: its first shot, the sum of the deviations from that, and the sum of
their squares. Taken about a value of the state itself, a large offset costs no digits.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8  # doubles in a cache line

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


def _vectors_of(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Return the addresses of the three vectors in sums[slot], the first two arguments."""
    sums = context.make_array(signature.args[0])(context, builder, arguments[0])
    slot = context.cast(builder, arguments[1], signature.args[1], types.intp)
    step = context.get_constant(types.intp, 3 * LANES)
    first = builder.gep(sums.data, [builder.mul(slot, step)])
    places = (builder.gep(first, [_INDEX(part * LANES)]) for part in range(3))
    return [builder.bitcast(place, _VECTOR.as_pointer()) for place in places]


def _shot_of(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return values[:, shot], the last two arguments, as doubles."""
    kind = signature.args[2]
    values = context.make_array(kind)(context, builder, arguments[2])
    vector = ir.Constant(ir.VectorType(context.get_value_type(kind.dtype), LANES), None)
    for lane in range(LANES):
        at = [context.get_constant(types.intp, lane), arguments[3]]
        value = builder.load(cgutils.get_item_pointer(context, builder, kind, values, at))
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector if kind.dtype == types.float64 else builder.fpext(vector, _VECTOR)


@intrinsic
def start_state(_: Any, sums: Any, slot: Any, values: Any, shot: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> None:
        first = _shot_of(context, builder, *call)
        zero = builder.fsub(first, first)  # or NaN, which marks a value that is not finite
        for value, place in zip(
            (first, zero, zero), _vectors_of(context, builder, *call), strict=True
        ):
            builder.store(value, place, align=8)

    return types.void(sums, slot, values, types.intp), generate


@intrinsic
def add_shot(_: Any, sums: Any, slot: Any, values: Any, shot: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> None:
        first, *totals = _vectors_of(context, builder, *call)
        deviation = builder.fsub(_shot_of(context, builder, *call), builder.load(first, align=8))
        for term, place in zip(
            (deviation, builder.fmul(deviation, deviation)), totals, strict=True
        ):
            builder.store(builder.fadd(builder.load(place, align=8), term), place, align=8)

    return types.void(sums, slot, values, types.intp), generate


@intrinsic
def prefetch(_: Any, sums: Any, slot: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for place in _vectors_of(context, builder, *call):
            # To be written, into the nearest cache, as data.
            builder.call(
                fetch, [builder.bitcast(place, cgutils.voidptr_t), *map(_INDEX, (1, 3, 1))]
            )

    return types.void(sums, slot), generate
