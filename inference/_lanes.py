"""`LANES` floats that kernels handle as one value.

LLVM will not vectorise a running minimum of floats by itself. These are its generic vectors, which it maps on to
whatever instructions the processor has. Nothing here checks bounds, and no value may be NaN.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from gmodels._arrays import Floats
from gmodels._jit import inline_kernel

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_lanes = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, lanes: models.PrimitiveModel(manager, lanes, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _is_row(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order))


def _smaller(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


def _load(_: Any, array: Any, start: Any) -> Any:
    """``array[start : start + LANES]``."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return (_lanes(array, types.intp), build) if _is_row(array) else None


def _store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """``array[start : start + LANES] = lanes``."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=8)

    return (types.void(array, types.intp, _lanes), build) if _is_row(array) else None


def _spread(_: Any, number: Any) -> Any:
    """`number` in every lane."""

    def build(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _shuffled(builder, builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0)), [0] * LANES)

    return _lanes(types.float64), build


def _plus_product(_: Any, base: Any, left: Any, right: Any) -> Any:
    """``base + left * right``."""
    return _lanes(_lanes, _lanes, _lanes), lambda _c, builder, _s, given: builder.fadd(
        given[0], builder.fmul(*given[1:])
    )


def _where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """``where(left < right, then, otherwise)``."""

    def build(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _lanes(_lanes, _lanes, _lanes, _lanes), build


def _least_lane(_: Any, lanes: Any) -> Any:
    def build(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vector, step = arguments[0], LANES
        while step := step // 2:
            vector = _smaller(builder, vector, _shuffled(builder, vector, [lane ^ step for lane in range(LANES)]))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_lanes), build


load, store, spread, plus_product, where_less, least_lane = map(
    intrinsic, (_load, _store, _spread, _plus_product, _where_less, _least_lane)
)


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
