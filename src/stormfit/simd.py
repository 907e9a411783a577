"""Eight numbers at a time, for the kernels whose loops are too short for the compiler to vectorise well.

Lanes take +, − and *, with lanes or a number on the left. LLVM maps them to whatever vector registers the
processor has. No index is checked, and an array's last axis must be contiguous.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
_INDEX = ir.IntType(32)
_FLAGS = ("contract", "reassoc", "nsz")
# Callers leave out the first argument, which the type checker cannot follow.
_intrinsic: Any = intrinsic


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: _Lanes) -> Any:
    vector = context.get_value_type(wanted)
    if not isinstance(given, _Lanes):
        number = context.cast(builder, value, given, wanted.dtype)
        return _shuffle(builder, builder.insert_element(vector(None), number, _INDEX(0)), [0] * WIDTH)
    return value if given == wanted else builder.fpext(value, vector)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index = signature.args[:2]
    given = zip(cgutils.unpack_tuple(builder, arguments[1]), index, strict=True)
    indices = [context.cast(builder, value, integer, types.intp) for value, integer in given]
    array = context.make_array(kind)(context, builder, arguments[0])
    item = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(item, context.get_value_type(_Lanes(kind.dtype)).as_pointer())


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """load(array, index): the eight entries from this tuple of indices on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=1)

    return _Lanes(array.dtype)(array, index), build


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """store(array, index, lanes), in the array's own precision."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=1)

    return (types.none(array, index, lanes), build) if lanes == _Lanes(array.dtype) else None


@_intrinsic
def filled(_: Any, array: Any, number: Any) -> Any:
    """filled(array, number): eight copies of the number, in the array's precision."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _convert(context, builder, arguments[1], number, signature.return_type)

    return _Lanes(array.dtype)(array, number), build


def _arithmetic(operation: Any, instruction: str) -> None:
    """A number takes the precision of the lanes, and lanes of two precisions the higher."""

    def result(left: Any, right: Any) -> Any:
        lanes = [side for side in (left, right) if isinstance(side, _Lanes)]
        return max(lanes, key=lambda side: side.dtype.bitwidth, default=None)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(arguments, signature.args, strict=True)
        sides = [_convert(context, builder, *side, signature.return_type) for side in given]
        return getattr(builder, instruction)(*sides, flags=_FLAGS)

    type_callable(operation)(lambda _: result)
    for sides in ((_Lanes, _Lanes), (types.Number, _Lanes)):
        lower_builtin(operation, *sides)(build)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @_intrinsic
    def reduce(_: Any, lanes: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = arguments[0]
            for apart in (4, 2, 1):
                partners = _shuffle(builder, vector, [i ^ apart for i in range(WIDTH)])
                vector = combine(builder, vector, partners)
            return builder.extract_element(vector, _INDEX(0))

        return lanes.dtype(lanes), build

    return reduce


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
largest = _reduction(_larger)
