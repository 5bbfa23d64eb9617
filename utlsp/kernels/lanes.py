"""A vector of LANES integers as a Numba value, so that kernels read like scalar code.

The operations map straight to LLVM's portable vector instructions. Left to vectorise loops by
itself, Numba widens every integer to 64 bits, and so fits a quarter as many in a register.
An array of lanes is C-contiguous with LANES as its last axis. A plain integer operand is
broadcast. Comparisons give all ones or all zeros in each lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 32


class LanesType(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"Lanes{bits}")


def _vector(bits: int) -> ir.VectorType:
    return ir.VectorType(ir.IntType(bits), LANES)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, _vector(kind.bits))


def _as_vector(builder: Any, value: Any, bits: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    resize = builder.trunc if value.type.width > bits else builder.sext
    first = builder.insert_element(
        _vector(bits)(ir.Undefined), resize(value, ir.IntType(bits)), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, _vector(32)(None))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, row_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, arguments[0]).data
    rows = builder.bitcast(data, _vector(array_type.dtype.bitwidth).as_pointer())
    return builder.gep(rows, [context.cast(builder, arguments[1], row_type, types.intp)])


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """The lanes of `array[row]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, arguments)
        return builder.load(pointer, align=array.dtype.bitwidth // 8)

    return LanesType(array.dtype.bitwidth)(array, row), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Sets the lanes of `array[row]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        bits = array.dtype.bitwidth
        pointer = _row_pointer(context, builder, signature, arguments)
        builder.store(_as_vector(builder, arguments[2], bits), pointer, align=bits // 8)

    return types.none(array, row, value), generate


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    """An integer in every lane, as wide as its own type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(builder, arguments[0], value.bitwidth)

    return LanesType(value.bitwidth)(value), generate


@intrinsic
def first_lane(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], ir.IntType(32)(0))

    return types.Integer.from_bitwidth(value.bits)(value), generate


@intrinsic
def any_lane(_: Any, value: Any) -> Any:
    """Whether some lane is not zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        nonzero = builder.icmp_signed("!=", arguments[0], arguments[0].type(None))
        word = builder.bitcast(nonzero, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", word, word.type(0))

    return types.boolean(value), generate


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where a comparison held, `otherwise` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        held = builder.icmp_signed("<", arguments[0], arguments[0].type(None))
        return builder.select(held, *(_as_vector(builder, v, mask.bits) for v in arguments[1:]))

    return mask(mask, chosen, otherwise), generate


@intrinsic
def add_product(_: Any, total: Any, value: Any, factor: Any) -> Any:
    """total + value·factor, where `total` may have wider lanes than `value`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        widened = builder.sext(arguments[1], _vector(total.bits))
        product = builder.mul(widened, _as_vector(builder, arguments[2], total.bits))
        return builder.add(arguments[0], product)

    return total(total, value, factor), generate


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        kind = left if isinstance(left, LanesType) else right

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return build(builder, *(_as_vector(builder, v, kind.bits) for v in arguments))

        return kind(left, right), generate

    return apply


def _define_operator(symbol: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    apply = _binary(build)

    @overload(symbol, jit_options={"forceinline": True, "_nrt": False})
    def resolve(left, right):  # type: ignore[no-untyped-def]  # Numba wants the lambda's signature.
        if isinstance(left, LanesType) or isinstance(right, LanesType):
            return lambda left, right: apply(left, right)
        return None


@intrinsic
def scale(_: Any, value: Any, fraction: Any) -> Any:
    """floor(value · fraction / 2^(bits − 1)), for value ≥ 0 and an unsigned fraction."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Doubling first makes this the high half of a product, which is a single instruction.
        bits = value.bits
        left = builder.add(arguments[0], arguments[0])
        right = _as_vector(builder, arguments[1], bits)
        if bits == 16 and "+avx2" in context.codegen().magic_tuple()[2]:
            return _high_product_avx2(builder, left, right)
        double = _vector(2 * bits)
        product = builder.mul(builder.zext(left, double), builder.zext(right, double))
        return builder.trunc(builder.lshr(product, double([bits] * LANES)), left.type)

    return value(value, fraction), generate


def _high_product_avx2(builder: Any, left: Any, right: Any) -> Any:
    """LLVM loses sight of this instruction once it has hoisted a widening out of a loop."""
    half = ir.VectorType(ir.IntType(16), LANES // 2)
    multiply = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(half, [half, half]), "llvm.x86.avx2.pmulhu.w"
    )
    products = []
    for start in (0, half.count):
        picked = ir.VectorType(ir.IntType(32), half.count)(list(range(start, start + half.count)))
        operands = [builder.shuffle_vector(vector, vector, picked) for vector in (left, right)]
        products.append(builder.call(multiply, operands))
    return builder.shuffle_vector(*products, _vector(32)(list(range(LANES))))


minimum = _binary(lambda ir, a, b: ir.select(ir.icmp_signed("<", a, b), a, b))
maximum = _binary(lambda ir, a, b: ir.select(ir.icmp_signed(">", a, b), a, b))
_define_operator(operator.add, lambda ir, a, b: ir.add(a, b))
_define_operator(operator.sub, lambda ir, a, b: ir.sub(a, b))
_define_operator(operator.and_, lambda ir, a, b: ir.and_(a, b))
_define_operator(operator.gt, lambda ir, a, b: ir.sext(ir.icmp_signed(">", a, b), a.type))
