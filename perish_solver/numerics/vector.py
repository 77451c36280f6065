"""Eight doubles as one value inside kernels.

LLVM lowers each operation to the widest instructions that the processor has. Its automatic
vectoriser will not hold a convolution's running sums in registers, so the kernels say it outright.
Loads and stores are unchecked: callers pad their arrays.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from perish_solver.numerics.jit import INLINED

LANES = 8
BYTE_LANES = 64
Vector = Any
VANISHING = 1e-100  # kernels pass over a smaller chance, since subnormal numbers are slow

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_BYTES = ir.VectorType(ir.IntType(8), BYTE_LANES)
_MANTISSA_BITS = _WORDS([52] * LANES)
_INT32 = ir.IntType(32)
# ln 2 in two parts, the first short enough that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


_VECTOR = _VectorType()


def _in_every_lane(builder: Any, kind: Any, value: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, kind.count)([0] * kind.count))


def _widen(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A vector as it is; a number repeated in every lane."""
    if kind == _VECTOR:
        return value
    return _in_every_lane(builder, _DOUBLES, context.cast(builder, value, kind, types.float64))


def _lanewise(emit: Callable[..., Any], *kinds: Any, returns: Any = _VECTOR) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return returns(*kinds), generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index_kind = signature.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    parts = zip(cgutils.unpack_tuple(builder, values[1]), index_kind, strict=True)
    index = [context.cast(builder, value, part, types.intp) for value, part in parts]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, _stored(kind).as_pointer())


def _stored(array: Any) -> Any:
    return _DOUBLES if array.dtype == types.float64 else ir.VectorType(ir.IntType(8), LANES)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Eight doubles or bytes, from `array[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(_address(context, builder, signature, values), align=1)
        return value if array.dtype == types.float64 else builder.sitofp(value, _DOUBLES)

    return _VECTOR(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write eight doubles or bytes, from `array[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = _widen(context, builder, vector, values[2])
        if array.dtype != types.float64:
            value = builder.fptosi(value, _stored(array))
        builder.store(value, _address(context, builder, signature, values), align=1)
        return context.get_dummy_value()

    return types.none(array, index, vector), generate


def _bytes_at(context: Any, builder: Any, signature: Any, array: Any, index: Any) -> Any:
    address = _address(context, builder, signature, (array, index))
    return builder.load(builder.bitcast(address, _BYTES.as_pointer()), align=1)


def _first_difference(builder: Any, these: Any, those: Any) -> Any:
    differs = builder.bitcast(builder.icmp_unsigned("!=", these, those), ir.IntType(BYTE_LANES))
    return builder.cttz(differs, ir.IntType(1)(0))


@intrinsic
def run_length(typing: Any, array: Any, index: Any, byte: Any) -> Any:
    """How many bytes from `array[index]` on equal this one, up to BYTE_LANES."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = _in_every_lane(builder, _BYTES, context.cast(builder, values[2], byte, types.int8))
        return _first_difference(
            builder, _bytes_at(context, builder, signature, *values[:2]), wanted
        )

    return types.int64(array, index, byte), generate


@intrinsic
def match_length(typing: Any, array: Any, index: Any, other: Any) -> Any:
    """How many bytes from `array[index]` on equal those from `array[other]`, up to BYTE_LANES."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = (_bytes_at(context, builder, signature, values[0], at) for at in values[1:])
        return _first_difference(builder, *both)

    return types.int64(array, index, index), generate


@intrinsic
def repeat(typing: Any, number: Any) -> Any:
    """The number in every lane."""
    return _lanewise(lambda builder, x: x, number)


@intrinsic
def count_from(typing: Any, first: Any) -> Any:
    """first, first + 1, …, first + 7."""
    steps = _DOUBLES([float(lane) for lane in range(LANES)])
    return _lanewise(lambda builder, x: builder.fadd(x, steps), first)


def _each(number: float) -> Any:
    return _DOUBLES([number] * LANES)


def _call(builder: Any, name: str, *operands: Any) -> Any:
    """One of LLVM's own functions, lane by lane."""
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f64")
    return builder.call(function, operands)


def _fma(builder: Any, *operands: Any) -> Any:
    return _call(builder, "fmuladd", *operands)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c."""
    return _lanewise(_fma, a, b, c)


@intrinsic
def smaller(typing: Any, a: Any, b: Any) -> Any:
    """The lesser of a and b."""
    return _lanewise(lambda ops, x, y: ops.select(ops.fcmp_ordered("<", x, y), x, y), a, b)


@intrinsic
def if_at_least(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a ≥ b, else `otherwise`."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">=", a, b), then, otherwise)

    return _lanewise(emit, a, b, then, otherwise)


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    """The greater of a and b."""
    return _lanewise(lambda ops, x, y: ops.select(ops.fcmp_ordered(">", x, y), x, y), a, b)


@intrinsic
def flip(typing: Any, vector: Any) -> Any:
    """The lanes in reverse order."""
    order = ir.VectorType(_INT32, LANES)(list(reversed(range(LANES))))
    return _lanewise(lambda builder, x: builder.shuffle_vector(x, x, order), vector)


def _lanes_from(first: int) -> Callable[..., Any]:
    """Eight lanes out of two vectors that are laid end to end."""
    order = ir.VectorType(_INT32, LANES)(list(range(first, first + LANES)))
    return lambda builder, low, high: builder.shuffle_vector(low, high, order)


@intrinsic
def one_below(typing: Any, before: Any, vector: Any) -> Any:
    """Each lane's lower neighbour. The first one's is the last lane of `before`."""
    return _lanewise(_lanes_from(LANES - 1), before, vector)


@intrinsic
def one_above(typing: Any, vector: Any, after: Any) -> Any:
    """Each lane's upper neighbour. The last one's is the first lane of `after`."""
    return _lanewise(_lanes_from(1), vector, after)


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, x: Any) -> Any:
        for half in (4, 2, 1):
            order = ir.VectorType(_INT32, LANES)([lane ^ half for lane in range(LANES)])
            x = builder.fadd(x, builder.shuffle_vector(x, x, order))
        return builder.extract_element(x, _INT32(0))

    return _lanewise(emit, vector, returns=types.float64)


@intrinsic
def is_any_less(typing: Any, a: Any, b: Any) -> Any:
    """Whether a < b in any lane."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        lanes = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", lanes, ir.IntType(LANES)(0))

    return _lanewise(emit, a, b, returns=types.boolean)


@intrinsic
def exp(typing: Any, vector: Any) -> Any:
    """e^x to within two units in the last place, for x from −700 to 700."""

    def emit(builder: Any, x: Any) -> Any:
        # Adding 1.5 · 2^52 leaves k = round(x / ln 2) in the low bits. Then e^x = 2^k · e^r.
        shifted = _fma(builder, x, _each(1 / math.log(2)), _each(1.5 * 2**52))
        k = builder.fsub(shifted, _each(1.5 * 2**52))
        r = _fma(builder, k, _each(-_LN2_LOW), _fma(builder, k, _each(-_LN2_HIGH), x))
        series = _each(1 / math.factorial(13))
        for power in reversed(range(13)):
            series = _fma(builder, series, r, _each(1 / math.factorial(power)))
        scale = builder.shl(builder.bitcast(shifted, _WORDS), _MANTISSA_BITS)
        return builder.bitcast(builder.add(builder.bitcast(series, _WORDS), scale), _DOUBLES)

    return _lanewise(emit, vector)


@intrinsic
def log(typing: Any, vector: Any) -> Any:
    """ln x to within a few units in the last place, for x above 0."""

    def emit(builder: Any, x: Any) -> Any:
        # x = 2^k · m, with m from √½ to √2. Then ln m = 2 · atanh z, for z = (m − 1) ÷ (m + 1).
        bits = builder.bitcast(x, _WORDS)
        above = builder.sub(bits, builder.bitcast(_each(math.sqrt(0.5)), _WORDS))
        power = builder.ashr(above, _MANTISSA_BITS)
        m = builder.bitcast(builder.sub(bits, builder.shl(power, _MANTISSA_BITS)), _DOUBLES)
        z = builder.fdiv(builder.fsub(m, _each(1)), builder.fadd(m, _each(1)))
        square, series = builder.fmul(z, z), _each(2 / 21)
        for odd in range(19, 0, -2):
            series = _fma(builder, series, square, _each(2 / odd))
        k = builder.sitofp(power, _DOUBLES)
        return _fma(
            builder, k, _each(_LN2_HIGH), _fma(builder, k, _each(_LN2_LOW), builder.fmul(series, z))
        )

    return _lanewise(emit, vector)


@intrinsic
def floor(typing: Any, vector: Any) -> Any:
    return _lanewise(lambda builder, x: _call(builder, "floor", x), vector)


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _lanewise(lambda builder, x, y: getattr(builder, instruction)(x, y), a, b)

    @overload(python_operator, jit_options=INLINED)
    def choose(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return apply(a, b)

        return implementation if _VECTOR in (a, b) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def positive_part(x: Any) -> Any:
    """max(x, 0), of an array in Python, and of a number or a vector in a kernel."""
    return np.maximum(x, 0.0)


@overload(positive_part, jit_options=INLINED, strict=False)
def _compiled_positive_part(x: Any) -> Any:
    return (lambda x: larger(x, 0.0)) if x == _VECTOR else (lambda x: max(x, 0.0))


def multiply_add(a: Any, b: Any, c: Any) -> Any:
    """a · b + c: `fma` where any of them is a vector, and plain arithmetic elsewhere."""
    return a * b + c


@overload(multiply_add, jit_options=INLINED, strict=False)
def _compiled_multiply_add(a: Any, b: Any, c: Any) -> Any:
    return (lambda a, b, c: fma(a, b, c)) if _VECTOR in (a, b, c) else multiply_add
