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
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 32
_HIGH_PRODUCTS = (
    ("+avx512bw", "llvm.x86.avx512.pmulhu.w.512", 32),
    ("+avx2", "llvm.x86.avx2.pmulhu.w", 16),
)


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
def load_from(_: Any, array: Any, position: Any) -> Any:
    """LANES items of any C-contiguous array, from a position in its flat order."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, data = (
            array.dtype.bitwidth,
            context.make_array(array)(context, builder, arguments[0]).data,
        )
        pointer = builder.bitcast(builder.gep(data, [arguments[1]]), _vector(bits).as_pointer())
        return builder.load(pointer, align=bits // 8)

    return LanesType(array.dtype.bitwidth)(array, types.intp), generate


@intrinsic
def widen(_: Any, value: Any, like: Any) -> Any:
    return like(value, like), lambda _, builder, __, pair: builder.sext(pair[0], pair[1].type)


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
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where a comparison held, `otherwise` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        held = builder.icmp_signed("<", arguments[0], arguments[0].type(None))
        return builder.select(held, *(_as_vector(builder, v, mask.bits) for v in arguments[1:]))

    return mask(mask, chosen, otherwise), generate


@intrinsic
def any_lane(_: Any, value: Any) -> Any:
    """Whether some lane is not 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        differs = builder.icmp_signed("!=", arguments[0], arguments[0].type(None))
        bits = builder.bitcast(differs, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(value), generate


@intrinsic
def add_product(_: Any, total: Any, value: Any, factor: Any) -> Any:
    """total + value·factor, where `total` may have wider lanes than `value`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        widened = builder.sext(arguments[1], _vector(total.bits))
        product = builder.mul(widened, _as_vector(builder, arguments[2], total.bits))
        return builder.add(arguments[0], product)

    return total(total, value, factor), generate


@intrinsic
def add_real_product(_: Any, total: Any, value: Any, factor: Any) -> Any:
    """total + value·factor, where the lanes of `total` hold the bits of 32-bit floats."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        reals = ir.VectorType(ir.FloatType(), LANES)
        factors = _as_vector(builder, builder.bitcast(arguments[2], ir.IntType(32)), 32)
        product = builder.fmul(builder.sitofp(arguments[1], reals), builder.bitcast(factors, reals))
        return builder.bitcast(
            builder.fadd(builder.bitcast(arguments[0], reals), product), factors.type
        )

    return total(total, value, types.float32), generate


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        kind = left if isinstance(left, LanesType) else right
        if not isinstance(kind, LanesType):
            whole = types.int64
            return whole(whole, whole), lambda context, builder, _, pair: build(builder, *pair)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return build(builder, *(_as_vector(builder, v, kind.bits) for v in arguments))

        return kind(left, right), generate

    return apply


def _define_operator(symbol: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    @type_callable(symbol)
    def resolve(_: Any) -> Any:
        return lambda left, right: next(
            (k for k in (left, right) if isinstance(k, LanesType)), None
        )

    @lower_builtin(symbol, LanesType, LanesType)
    @lower_builtin(symbol, LanesType, types.Integer)
    @lower_builtin(symbol, types.Integer, LanesType)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return build(
            builder, *(_as_vector(builder, v, signature.return_type.bits) for v in arguments)
        )


@intrinsic
def scale(_: Any, value: Any, fraction: Any) -> Any:
    """floor(value · fraction / 2^(bits − 1)), for value ≥ 0 and an unsigned fraction."""

    def generate_one(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(max(64, 2 * fraction.bitwidth))
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(fraction.bitwidth - 1)), ir.IntType(64))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Doubling first makes this the high half of a product, which is a single instruction.
        bits = value.bits
        left = builder.add(arguments[0], arguments[0])
        right = _as_vector(builder, arguments[1], bits)
        for feature, name, count in _HIGH_PRODUCTS if bits == 16 else ():
            if feature in context.codegen().magic_tuple()[2]:
                return _high_product(builder, name, count, left, right)
        double = _vector(2 * bits)
        product = builder.mul(builder.zext(left, double), builder.zext(right, double))
        return builder.trunc(builder.lshr(product, double([bits] * LANES)), left.type)

    if isinstance(value, LanesType):
        return value(value, fraction), generate
    return types.int64(types.int64, fraction), generate_one


def _high_product(builder: Any, name: str, count: int, left: Any, right: Any) -> Any:
    """LLVM loses sight of this instruction once it has hoisted a widening out of a loop."""
    part = ir.VectorType(ir.IntType(16), count)
    multiply = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(part, [part] * 2), name
    )
    products = []
    for start in range(0, LANES, count):
        picked = ir.VectorType(ir.IntType(32), count)(list(range(start, start + count)))
        operands = [builder.shuffle_vector(vector, vector, picked) for vector in (left, right)]
        products.append(builder.call(multiply, operands))
    return builder.shuffle_vector(products[0], products[-1], _vector(32)(list(range(LANES))))


@intrinsic
def as_real(_: Any, fraction: Any) -> Any:
    """One of the fractions that `scale` takes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        unit = ir.FloatType()(0.5 ** (fraction.bitwidth - 1))
        return builder.fmul(builder.uitofp(arguments[0], ir.FloatType()), unit)

    return types.float32(fraction), generate


def _weave(first: int) -> Any:
    """Half of each of two vectors, in turns."""
    order = [first + lane // 2 + LANES * (lane % 2) for lane in range(LANES)]
    return _binary(lambda ir, a, b: ir.shuffle_vector(a, b, _vector(32)(order)))


weave_low, weave_high = _weave(0), _weave(LANES // 2)
minimum = _binary(lambda ir, a, b: ir.select(ir.icmp_signed("<", a, b), a, b))
maximum = _binary(lambda ir, a, b: ir.select(ir.icmp_signed(">", a, b), a, b))
equal = _binary(lambda ir, a, b: ir.sext(ir.icmp_signed("==", a, b), a.type))
_define_operator(operator.add, lambda ir, a, b: ir.add(a, b))
_define_operator(operator.sub, lambda ir, a, b: ir.sub(a, b))
_define_operator(operator.and_, lambda ir, a, b: ir.and_(a, b))
_define_operator(operator.gt, lambda ir, a, b: ir.sext(ir.icmp_signed(">", a, b), a.type))
_define_operator(operator.or_, lambda ir, a, b: ir.or_(a, b))
_define_operator(operator.lshift, lambda ir, a, b: ir.shl(a, b))
_define_operator(operator.lt, lambda ir, a, b: ir.sext(ir.icmp_signed("<", a, b), a.type))
