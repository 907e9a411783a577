"""Eight numbers at a time, for the kernels whose loops are too short for the compiler to vectorise well.

Lanes take +, −, * and /, with lanes or a number on the left. LLVM maps them to whatever vector registers
the processor has. No index is checked, and an array's last axis must be contiguous.
"""

import math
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
    if given == wanted:
        return value
    return (builder.fpext if given.dtype.bitwidth < wanted.dtype.bitwidth else builder.fptrunc)(value, vector)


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
    """filled(array, number): eight copies of the number, or else these lanes, in the array's precision."""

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


class _Float:
    """Builds arithmetic on lanes of one precision. None of it may be reordered."""

    def __init__(self, context: Any, builder: Any, lanes: _Lanes) -> None:
        self.builder, self.vector = builder, context.get_value_type(lanes)
        self.single = lanes.dtype.bitwidth == 32
        self.integers = ir.VectorType(ir.IntType(lanes.dtype.bitwidth), WIDTH)
        self.mantissa_bits = self.integers([23 if self.single else 52] * WIDTH)

    def number(self, value: float) -> Any:
        return self.vector([value] * WIDTH)

    def bits(self, value: Any) -> Any:
        return self.builder.bitcast(value, self.integers)

    def times_plus(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=_FLAGS[:1]), c, flags=_FLAGS[:1])

    def polynomial(self, x: Any, coefficients: list[float]) -> Any:
        value = self.number(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            value = self.times_plus(value, x, self.number(coefficient))
        return value

    def call(self, name: str, x: Any) -> Any:
        full = f"llvm.{name}.v{WIDTH}f{32 if self.single else 64}"
        kind = ir.FunctionType(self.vector, [self.vector])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, full), [x])


def _exp(f: _Float, x: Any) -> Any:
    """A power of two, times a series in the rest. The argument counts from −80 to 80."""
    b, low, high = f.builder, f.number(-80), f.number(80)
    x = _larger(b, low, b.select(b.fcmp_ordered(">", x, high), high, x))
    twos = f.call("rint", b.fmul(x, f.number(1 / math.log(2))))
    rest = f.times_plus(twos, f.number(-math.log(2)), x)
    whole = b.fptosi(twos, ir.VectorType(_INDEX, WIDTH))
    power = b.add(
        b.shl(whole if f.single else b.sext(whole, f.integers), f.mantissa_bits), f.bits(f.number(1))
    )
    series = f.polynomial(rest, [1 / math.factorial(n) for n in range(7 if f.single else 12)])
    return b.fmul(series, b.bitcast(power, f.vector))


def _log(f: _Float, x: Any) -> Any:
    """Of a positive number: its power of two, plus the series of 2·artanh for the rest."""
    b, one = f.builder, f.number(1)
    twos = b.ashr(b.sub(f.bits(x), f.bits(f.number(0.5**0.5))), f.mantissa_bits)
    rest = b.bitcast(b.sub(f.bits(x), b.shl(twos, f.mantissa_bits)), f.vector)
    s = b.fdiv(b.fsub(rest, one), b.fadd(rest, one))
    series = f.polynomial(b.fmul(s, s), [2 / (2 * n + 1) for n in range(4 if f.single else 9)])
    whole = b.sitofp(twos if f.single else b.trunc(twos, ir.VectorType(_INDEX, WIDTH)), f.vector)
    return f.times_plus(whole, f.number(math.log(2)), b.fmul(s, series))


def _lane_by_lane(function: Callable[[_Float, Any], Any]) -> Any:
    @_intrinsic
    def apply(_: Any, lanes: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return function(_Float(context, builder, lanes), arguments[0])

        return lanes(lanes), build

    return apply


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
largest = _reduction(_larger)
exp, log = _lane_by_lane(_exp), _lane_by_lane(_log)
sqrt = _lane_by_lane(lambda f, x: f.call("sqrt", x))
positive_part = _lane_by_lane(lambda f, x: _larger(f.builder, f.number(0), x))
