"""Reading LANES values from a table of cubics at once, and the reverse: adding to the cubics' derivatives."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_secr.lanes import DOUBLES, LANES, address_of, lanes_type, multiply_add

_INDEX = ir.IntType(32)
_CUBIC = ir.VectorType(ir.DoubleType(), 4)
_SINGLES = ir.VectorType(ir.FloatType(), LANES)


def _shuffle(builder: Any, a: Any, b: Any, places: Any) -> Any:
    places = list(places)
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(places))(places))


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Of four vectors of four."""
    pairs = (rows[:2], rows[2:])
    even = [_shuffle(builder, a, b, (0, 4, 2, 6)) for a, b in pairs]
    odd = [_shuffle(builder, a, b, (1, 5, 3, 7)) for a, b in pairs]
    return [_shuffle(builder, a, b, half) for half in ((0, 1, 4, 5), (2, 3, 6, 7)) for a, b in (even, odd)]


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        places = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, a, b, places) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _locate(context: Any, builder: Any, signature: Any, values: Any) -> tuple[list[Any], Any]:
    """The address of each lane's cubic, and the way through its interval."""
    first = builder.bitcast(address_of(context, builder, signature, values), _CUBIC.as_pointer())
    whole = builder.fptosi(values[2], ir.VectorType(_INDEX, LANES))
    addresses = [builder.gep(first, [builder.extract_element(whole, _INDEX(lane))]) for lane in range(LANES)]
    return addresses, builder.fsub(values[2], builder.sitofp(whole, DOUBLES))


@intrinsic
def cubic_at(typing: Any, array: Any, index: Any, position: Any) -> Any:
    """The cubics that start at `array[index]`, at positions counted in intervals. Bounds are not checked."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses, t = _locate(context, builder, signature, values)
        cubics = [builder.load(address, align=8, typ=_CUBIC) for address in addresses]
        groups = [_transposed(builder, cubics[start : start + 4]) for start in range(0, LANES, 4)]
        value = _joined(builder, [group[3] for group in groups])
        for power in (2, 1, 0):
            value = multiply_add(builder, value, t, _joined(builder, [group[power] for group in groups]))
        return value

    return lanes_type(array, index, position), codegen


@intrinsic
def add_to_cubics(typing: Any, array: Any, index: Any, position: Any, slope: Any) -> Any:
    """Add to `array` the derivative of `slope` times `cubic_at` by the cubics' coefficients."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses, t = _locate(context, builder, signature, values)
        powers = [values[3]]
        for _ in range(3):
            powers.append(builder.fmul(powers[-1], t))
        for start in range(0, LANES, 4):
            parts = [_shuffle(builder, power, power, range(start, start + 4)) for power in powers]
            for address, change in zip(addresses[start:], _transposed(builder, parts), strict=False):
                builder.store(builder.fadd(builder.load(address, align=8, typ=_CUBIC), change), address, align=8)

    return types.none(array, index, position, slope), codegen


@intrinsic
def fourth_root(typing: Any, x: Any) -> Any:
    """In single precision, which is four times as fast. That moves a distance by 2 parts in 10 million at most."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_SINGLES, [_SINGLES])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
        single = builder.fptrunc(values[0], _SINGLES)
        return builder.fpext(builder.call(root, [builder.call(root, [single])]), DOUBLES)

    return lanes_type(x), codegen
