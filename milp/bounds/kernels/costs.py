"""A vector of LANES costs as a Numba value, and the smoothed minimum.

Arrays are addressed as if they were flat. A plain number as an operand stands in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from utlsp.kernels.jit import inline
from utlsp.model.network import Array

LANES = 16
NEVER = np.float32(1e30)
POSSIBLE = np.float32(1e20)  # Whatever price has been added to NEVER, it stays above this.

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)


class _CostsType(types.Type):
    pass


_COSTS = _CostsType("Costs")


@register_model(_CostsType)
class _CostsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    def vector(kind: Any, value: Any) -> Any:
        if kind == _COSTS:
            return value
        number = context.cast(builder, value, kind, types.float32)
        first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INTEGERS(None))

    return [vector(kind, value) for kind, value in zip(kinds, values, strict=True)]


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())


def _where(builder: Any, comparison: str, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, one, other), then, otherwise)


def _keep_loop_rolled(builder: Any) -> None:
    """Our loops are too short to gain by unrolling, and LLVM unrolls none with a call like this."""
    nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
    builder.call(nothing, [], attrs=["convergent", "nounwind"])


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4)

    return _COSTS(array, types.intp), generate


@intrinsic
def load_one(_: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        return builder.load(builder.bitcast(pointer, ir.FloatType().as_pointer()))

    return types.float32(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, at: Any, costs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        [value] = _vectors(context, builder, [costs], arguments[2:])
        builder.store(value, _pointer(context, builder, signature, arguments), align=4)
        _keep_loop_rolled(builder)

    return types.none(array, types.intp, costs), generate


@intrinsic
def if_less(_: Any, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane: `then` if one < other, else `otherwise`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _where(builder, "<", *_vectors(context, builder, signature.args, arguments))

    return _COSTS(one, other, then, otherwise), generate


@intrinsic
def first_lane(_: Any, costs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], ir.IntType(32)(0))

    return types.float32(costs), generate


@intrinsic
def any_possible(_: Any, costs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        below = builder.fcmp_ordered("<", arguments[0], _FLOATS([float(POSSIBLE)] * LANES))
        bits = builder.bitcast(below, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(costs), generate


@intrinsic
def soft_min(_: Any, one: Any, other: Any, soft: Any) -> Any:
    """The minimum, less a parabola where the two are within a width of each other.

    This mimics −T·log(e^(−one/T) + e^(−other/T)) at a fraction of the price. At width 0 it is
    exactly the minimum. It takes two vectors or two numbers.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = [builder.extract_value(arguments[2], n) for n in range(2)]
        if one == _COSTS:
            shape = _vectors(context, builder, [types.float32] * 2, shape)
        (a, b), (reach, scale) = arguments[:2], shape
        low, high = _where(builder, "<", a, b, a, b), _where(builder, ">", a, b, a, b)
        apart = builder.fmul(builder.fsub(low, high), scale, flags=["contract"])
        near = builder.fadd(apart, reach, flags=["contract"])
        near = _where(builder, ">", near, a.type(None), near, a.type(None))
        _keep_loop_rolled(builder)
        return builder.fsub(low, builder.fmul(near, near, flags=["contract"]), flags=["contract"])

    return one(one, one, soft), generate


def softness(width: float) -> tuple[Any, Any]:
    """The parabola is (width − |one − other|)² / (4·width)."""
    scale = 0.5 / width**0.5 if width else 0
    return np.float32(width * scale), np.float32(scale)


def _operator(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda one, other: _COSTS if _COSTS in (one, other) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature.args, arguments))

    for operands in ((_COSTS, _COSTS), (_COSTS, types.Number), (types.Number, _COSTS)):
        lower_builtin(function, *operands)(generate)


_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")


def _shuffle(source_of: Callable[[int], int]) -> Any:
    """Sources from LANES on are the second operand's lanes."""

    @intrinsic
    def shuffle(_: Any, one: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            sources = _INTEGERS([source_of(lane) for lane in range(LANES)])
            return builder.shuffle_vector(*arguments, sources)

        return _COSTS(one, other), generate

    return shuffle


_swap_8, _swap_4, _swap_2, _swap_1 = (_shuffle(n.__xor__) for n in (8, 4, 2, 1))
_repeat_8, _repeat_4, _repeat_2, _repeat_1 = (_shuffle(n.__rmod__) for n in (8, 4, 2, 1))


@intrinsic
def _lane_numbers(_: Any) -> Any:
    return _COSTS(), lambda *_: _FLOATS([float(lane) for lane in range(LANES)])


@inline
def in_all_lanes(cost: Any) -> Any:
    return if_less(0, 1, cost, cost)


@inline
def load_classes(array: Array, at: int, classes: int) -> Any:
    """Lane i gets entry i mod `classes`, which is a power of two."""
    costs = load(array, at)
    if classes == 4:
        return _repeat_4(costs, costs)
    if classes == 1:
        return _repeat_1(costs, costs)
    if classes == 2:
        return _repeat_2(costs, costs)
    return _repeat_8(costs, costs) if classes == 8 else costs


@inline
def least_by_class(costs: Any, classes: int, soft: Any) -> Any:
    """Each lane gets the least of the lanes that equal it mod `classes`."""
    if classes <= 8:
        costs = soft_min(costs, _swap_8(costs, costs), soft)
    if classes <= 4:
        costs = soft_min(costs, _swap_4(costs, costs), soft)
    if classes <= 2:
        costs = soft_min(costs, _swap_2(costs, costs), soft)
    if classes <= 1:
        costs = soft_min(costs, _swap_1(costs, costs), soft)
    return costs


@inline
def relax(array: Array, at: int, costs: Any, soft: Any) -> None:
    store(array, at, soft_min(load(array, at), costs, soft))


@inline
def relax_classes(array: Array, at: int, costs: Any, classes: int, soft: Any) -> None:
    """With the first `classes` lanes. The entries after them are written back as they were."""
    old = load(array, at)
    store(array, at, if_less(_lane_numbers(), classes, soft_min(old, costs, soft), old))


@inline
def only_lane(costs: Any, lane: int, others: Any) -> Any:
    return if_less(_lane_numbers(), lane, others, if_less(lane, _lane_numbers(), others, costs))


@inline
def forget(array: Array, first: int, end: int) -> None:
    """Sets the vectors of these numbers to NEVER."""
    for number in range(first, end):
        store(array, number * LANES, NEVER)
