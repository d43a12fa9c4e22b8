"""`LANES` floats, all of 32 or all of 64 bits, that kernels handle as one value.

LLVM will not vectorise a running minimum of floats by itself, nor a short row well. These are its generic vectors,
which it maps on to whatever instructions the processor has. Nothing here checks bounds, and no value may be NaN.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from gmodels._arrays import Floats
from gmodels._jit import inline_kernel

LANES = 16


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


def _vector(lanes: _Lanes) -> Any:
    return ir.VectorType(ir.FloatType() if lanes.dtype == types.float32 else ir.DoubleType(), LANES)


register_model(_Lanes)(lambda manager, lanes: models.PrimitiveModel(manager, lanes, _vector(lanes)))


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _vector(_Lanes(kind.dtype)).as_pointer())


def _is_row(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype in (types.float32, types.float64))


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order))


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any, Any], Any]) -> Any:
    step = LANES
    while step := step // 2:
        vector = combine(builder, vector, _shuffled(builder, vector, [lane ^ step for lane in range(LANES)]))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _load(_: Any, array: Any, start: Any) -> Any:
    """``array[start : start + LANES]``."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=array.dtype.bitwidth // 8)

    return (_Lanes(array.dtype)(array, types.intp), build) if _is_row(array) else None


def _store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """``array[start : start + LANES] = lanes``."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        address = _address(context, builder, array, *arguments[:2])
        builder.store(arguments[2], address, align=array.dtype.bitwidth // 8)

    return (types.void(array, types.intp, _Lanes(array.dtype)), build) if _is_row(array) else None


def _spread(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    lanes = _Lanes(number if number == types.float32 else types.float64)

    def build(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        first = builder.insert_element(_vector(lanes)(None), arguments[0], ir.IntType(32)(0))
        return _shuffled(builder, first, [0] * LANES)

    return lanes(lanes.dtype), build


def _minus(_: Any, left: Any, right: Any) -> Any:
    return left(left, left), lambda _c, builder, _s, given: builder.fsub(*given)


def _times(_: Any, left: Any, right: Any) -> Any:
    return left(left, left), lambda _c, builder, _s, given: builder.fmul(*given)


def _plus_product(_: Any, base: Any, left: Any, right: Any) -> Any:
    """``base + left * right``."""
    return base(base, base, base), lambda _c, builder, _s, given: builder.fadd(given[0], builder.fmul(*given[1:]))


def _where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """``where(left < right, then, otherwise)``."""

    def build(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return then(left, left, then, then), build


def _least_lane(_: Any, lanes: Any) -> Any:
    return lanes.dtype(lanes), lambda _c, builder, _s, given: _folded(builder, given[0], _smaller)


def _sum_of_lanes(_: Any, lanes: Any) -> Any:
    return lanes.dtype(lanes), lambda _c, builder, _s, given: _folded(builder, given[0], ir.IRBuilder.fadd)


load, store, spread, where_less = map(intrinsic, (_load, _store, _spread, _where_less))
minus, times, plus_product = map(intrinsic, (_minus, _times, _plus_product))
least_lane, sum_of_lanes = map(intrinsic, (_least_lane, _sum_of_lanes))


@inline_kernel
def lowest_in_row(values: Floats) -> float:
    """The minimum of a contiguous row."""
    if len(values) < LANES:
        least = values[0]
        for position in range(1, len(values)):
            least = min(least, values[position])
        return float(least)
    lanes = load(values, len(values) - LANES)
    for start in range(0, len(values) - LANES, LANES):
        block = load(values, start)
        lanes = where_less(block, lanes, block, lanes)
    return float(least_lane(lanes))
