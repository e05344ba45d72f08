"""A numba value that holds LANES doubles, with arithmetic, exp and log that compile to vector instructions.

LLVM does not vectorise loops that call libm, and vectorises others only when it can rule out aliasing. With an explicit
vector type the kernel reads like scalar code and is always vectorised, at whatever width the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from bayes_secr.compiling import compiled

LANES = 16

# exp saturates here, so that the product of two results is never a slow subnormal number.
EXP_LIMIT = 300.0

type Lanes = Any

# Kernel helpers allocate nothing, so reference counting is switched off. It would cost more than their arithmetic.
# A call copies every array of a plan and a workspace, so whatever runs once a row or oftener is inlined.
inlined = njit(forceinline=True, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
helper = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
entry_point = compiled(nogil=True, error_model="numpy", no_cfunc_wrapper=True)

DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)
_FUSE = ("contract",)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{LANES}")


lanes_type = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, DOUBLES)


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == lanes_type:
        return value
    scalar = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(DOUBLES(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES([0] * LANES))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Lower a call by passing its arguments to `emit`, with scalars copied to every lane."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [_as_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]
        return emit(builder, *vectors)

    return codegen


def _unary(emit: Callable[..., Any], result: Any = lanes_type) -> Any:
    return intrinsic(lambda typing, a: (result(a), _lowering(emit)))


def _binary(emit: Callable[..., Any], result: Any = lanes_type) -> Any:
    return intrinsic(lambda typing, a, b: (result(a, b), _lowering(emit)))


def _define_operator(instruction: str, *operators: Any) -> None:
    compute = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSE))
    for python_operator in operators:
        overload(python_operator, jit_options={"forceinline": True})(
            lambda a, b: (lambda a, b: compute(a, b)) if lanes_type in (a, b) else None
        )


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)
overload(operator.neg, jit_options={"forceinline": True})(lambda a: (lambda a: a * -1.0) if a == lanes_type else None)


def address_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Where the vector starts whose first element is `array[index]`."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True))
    else:
        pairs = [(values[1], index_type)]
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    return builder.bitcast(cgutils.get_item_pointer(context, builder, array_type, array, indices), DOUBLES.as_pointer())


def _is_contiguous_doubles(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.float64


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """LANES consecutive elements, starting at `array[index]`. Bounds are not checked."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address_of(context, builder, signature, values), align=8, typ=DOUBLES)

    return (lanes_type(array, index), codegen) if _is_contiguous_doubles(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The inverse of `load`."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as_vector(context, builder, values[2], signature.args[2])
        builder.store(vector, address_of(context, builder, signature, values), align=8)

    return (types.none(array, index, value), codegen) if _is_contiguous_doubles(array) else None


def _select_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@intrinsic
def where_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest."""
    return lanes_type(a, b, then, otherwise), _lowering(_select_less)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return _select_less(builder, b, a, a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return _select_less(builder, a, b, a, b)


def _less_bits(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(LANES)), ir.IntType(64))


def _reduce(builder: Any, vector: Any, combine: Callable[..., Any]) -> Any:
    width = LANES
    while width > 1:
        width //= 2
        halves = (ir.VectorType(ir.IntType(32), width)(list(range(start, start + width))) for start in (0, width))
        vector = combine(builder, *(builder.shuffle_vector(vector, vector, half) for half in halves))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _sqrt(builder: Any, x: Any) -> Any:
    kind = ir.FunctionType(DOUBLES, [DOUBLES])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), [x])


def _doubles(value: float) -> Any:
    return DOUBLES([value] * LANES)


def _bits(value: int) -> Any:
    return _BITS([value] * LANES)


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Horner's rule on the even and odd powers apart, which halves the chain of dependent instructions."""
    square = builder.fmul(x, x)
    halves = []
    for part in (coefficients[1::2], coefficients[0::2]):
        value = _doubles(part[-1])
        for coefficient in reversed(part[:-1]):
            value = multiply_add(builder, value, square, _doubles(coefficient))
        halves.append(value)
    return multiply_add(builder, halves[0], x, halves[1])


def _exp(builder: Any, x: Any) -> Any:
    """2^n exp(r), with |r| < 0.35. The relative error is under 3e-14."""
    x = _smaller(builder, _larger(builder, x, _doubles(-EXP_LIMIT)), _doubles(EXP_LIMIT))
    rounder = _doubles(1.5 * 2**52)  # Adding this leaves the nearest integer in the lowest bits.
    rounded = multiply_add(builder, x, _doubles(1 / math.log(2)), rounder)
    rest = multiply_add(builder, builder.fsub(rounded, rounder), _doubles(-math.log(2)), x)
    series = _polynomial(builder, rest, [1 / math.factorial(power) for power in range(12)])
    exponent = builder.shl(builder.bitcast(rounded, _BITS), _bits(52))
    return builder.bitcast(builder.add(builder.bitcast(series, _BITS), exponent), DOUBLES)


def _log(builder: Any, x: Any) -> Any:
    """n log 2 + 2 atanh((m - 1) / (m + 1)), where x = 2^n m is positive and m lies within a factor sqrt 2 of 1."""
    root_half, one, two_to_52 = 0x3FE6A09E667F3BCD, 0x3FF0000000000000, 0x4330000000000000
    shifted = builder.add(builder.bitcast(x, _BITS), _bits(one - root_half))
    biased = builder.bitcast(builder.or_(builder.lshr(shifted, _bits(52)), _bits(two_to_52)), DOUBLES)
    exponent = builder.fsub(biased, _doubles(2.0**52 + 1023))
    mantissa = builder.bitcast(builder.add(builder.and_(shifted, _bits(2**52 - 1)), _bits(root_half)), DOUBLES)
    ratio = builder.fdiv(builder.fsub(mantissa, _doubles(1)), builder.fadd(mantissa, _doubles(1)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / (2 * power + 1) for power in range(9)])
    return multiply_add(builder, exponent, _doubles(math.log(2)), builder.fmul(ratio, series))


splat = _unary(lambda builder, a: a)
exp = _unary(_exp)
log = _unary(_log)
sqrt = _unary(_sqrt)
maximum = _binary(_larger)
minimum = _binary(_smaller)
less_bits = _binary(_less_bits, types.int64)  # bit i is set where a < b in lane i
total = _unary(lambda builder, a: _reduce(builder, a, ir.IRBuilder.fadd), types.float64)
largest = _unary(lambda builder, a: _reduce(builder, a, _larger), types.float64)


@inlined
def one_minus_exp(x: Lanes, exp_of_minus_x: Lanes) -> Lanes:
    """1 - exp(-x), without cancellation for small x."""
    return where_less(x, 1e-3, x * (1.0 - x * (0.5 - x * (1 / 6 - x * (1 / 24)))), 1.0 - exp_of_minus_x)
