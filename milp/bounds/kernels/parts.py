"""The cost of a total flow, from the costs of its streams' flows: a (min, +) convolution."""

from typing import Any

from milp.bounds.kernels.costs import (
    LANES,
    NEVER,
    any_possible,
    forget,
    in_all_lanes,
    load,
    relax,
    soft_min,
    store,
)
from utlsp.kernels.jit import inline
from utlsp.model.network import Array


@inline
def trim(row: Array, first: int, end: int) -> tuple[int, int]:
    """Narrows a range of vectors to those that are possible."""
    while first < end and not any_possible(load(row, (end - 1) * LANES)):
        end -= 1
    while first < end and not any_possible(load(row, first * LANES)):
        first += 1
    return first, end


@inline
def add_up(
    parts: Array, ranges: Array, count: int, skip: int, total: Array, spare: Array, soft: Any
) -> tuple[int, int]:
    """Fills `total` from the first `count` parts but `skip`, and returns its range."""
    first, end, begun = 0, 1, False
    store(total, 0, 0)
    for slot in range(count):
        if slot == skip:
            continue
        low, high, source = ranges[slot, 0], ranges[slot, 1], parts[slot]
        if low >= high:
            return 0, 0
        if begun:
            source = spare
            forget(spare, first + low, end + high - 1)
            for flow in range(low, high):
                cost = load(parts[slot], flow * LANES)
                for other in range(first, end):
                    relax(spare, (flow + other) * LANES, load(total, other * LANES) + cost, soft)
        first, end, begun = first + low, end + high - 1, True
        for flow in range(first, end):
            store(total, flow * LANES, load(source, flow * LANES))
    return first, end


@inline
def rest_of_part(others: Array, first: int, end: int, rest: Array, flow: int, soft: Any) -> Any:
    """The least cost of all else, given one part's flow, the others' total and the rest of all."""
    least = in_all_lanes(NEVER)
    for other in range(first, end):
        cost = load(others, other * LANES) + load(rest, (flow + other) * LANES)
        least = soft_min(least, cost, soft)
    return least
