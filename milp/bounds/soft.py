"""The vector operation that the decomposition is made of: a smoothed minimum of two rows."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from utlsp.kernels.jit import inline
from utlsp.model.network import Array

# Rows are read and written back in whole blocks, so an array needs this much padding at its end.
BLOCK = 8
NEVER = np.float32(1e30)
POSSIBLE = np.float32(1e20)  # Whatever has been added to NEVER, it stays above this.

_FLOATS = ir.VectorType(ir.FloatType(), BLOCK)
_INTEGERS = ir.VectorType(ir.IntType(32), BLOCK)


@intrinsic
def _relax_block(
    _: Any, into: Any, at: Any, row: Any, start: Any, count: Any, extra: Any, sign: Any, soft: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def pointer(position: int) -> Any:
            array = context.make_array(signature.args[position])
            data = array(context, builder, arguments[position]).data
            element = builder.gep(data, [arguments[position + 1]])
            return builder.bitcast(element, _FLOATS.as_pointer())

        def spread(value: Any, vector: ir.VectorType = _FLOATS) -> Any:
            first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, _INTEGERS(None))

        def pick(comparison: str, one: Any, other: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, one, other), one, other)

        width, curve = (spread(builder.extract_value(arguments[7], n)) for n in range(2))
        old = builder.load(pointer(0), align=4)
        new = builder.fmul(builder.load(pointer(2), align=4), spread(arguments[6]))
        new = builder.fadd(new, spread(arguments[5]))
        low, high = pick("<", old, new), pick(">", old, new)
        near = pick(">", builder.fadd(builder.fsub(low, high), width), _FLOATS(None))
        relaxed = builder.fsub(low, builder.fmul(builder.fmul(near, curve), near))
        wanted = builder.icmp_signed(
            "<", _INTEGERS(list(range(BLOCK))), spread(arguments[4], _INTEGERS)
        )
        builder.store(builder.select(wanted, relaxed, old), pointer(0), align=4)

    real = types.float32
    return types.none(into, types.intp, row, types.intp, types.int32, real, real, soft), generate


@inline
def relax(
    into: Array, at: int, row: Array, start: int, count: int, extra: float, soft: Any
) -> None:
    """into[at + i] = soft_min(into[at + i], extra + row[start + i]), for i under `count`.

    Both arrays are addressed as if they were flat.
    """
    offset = 0
    while offset < count:
        _relax_block(into, at + offset, row, start + offset, count - offset, extra, 1.0, soft)
        offset += BLOCK


@inline
def relax_negated(into: Array, at: int, row: Array, start: int, count: int, soft: Any) -> None:
    """Likewise with −row[start + i]."""
    for offset in range(0, count, BLOCK):
        _relax_block(into, at + offset, row, start + offset, count - offset, 0.0, -1.0, soft)


@intrinsic
def _forget_block(_: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer = builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())
        builder.store(_FLOATS([float(NEVER)] * BLOCK), pointer, align=4)

    return types.none(array, types.intp), generate


@inline
def forget(array: Array, at: int, count: int) -> None:
    """Sets `count` entries, rounded up to whole blocks, to NEVER."""
    for offset in range(0, count, BLOCK):
        _forget_block(array, at + offset)


@inline
def soft_min(one: Any, other: Any, soft: Any) -> Any:
    """The minimum, less a parabola where the two are within `soft[0]` of each other.

    This mimics −T·log(e^(−one/T) + e^(−other/T)) at a fraction of the price. At width 0 it is
    exactly the minimum.
    """
    near = max(np.float32(0), soft[0] - abs(one - other))
    return min(one, other) - near * soft[1] * near


def softness(width: float) -> tuple[Any, Any]:
    return np.float32(width), np.float32(0.25 / width if width else 0)
