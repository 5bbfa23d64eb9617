"""The network as the vector kernels read it, in the narrowest integers that keep it exact.

Streams are sorted into *groups* that share a signal, its stages and the tables by green age, so
that an age is worked out once per group. A stream with a flow limit is a group by itself. Two
additions remove every special case: streams that leave enter a *sink*, the last link, whose volume
reads as 0; and streams that are always green belong to a last, one-stage intersection. An absent
capacity is the largest integer, at speed 1.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, UNLIMITED, Array, Network
from utlsp.model.simulator import link_totals

_CACHE_LINE = 64


class Layout(NamedTuple):
    """Of the first scenario. Its lanes and groups suit all the others too."""

    idle_cost: int
    travel_cost: Array  # [link] in the type of costs, as is the next
    terminal_cost: Array  # [link]
    capacity: Array  # [interval or 1, link]
    supplied: Array  # [interval + 1, link] initial vehicles and the arrivals so far
    # Records of source, target, and what a unit saves: `saving`, and `rate` for each interval left.
    streams: Array
    ratio: Array  # [interval, stream] as fractions for `lanes.scale`
    groups: Array  # records of signal, stage_bits, initial_age, first and end (of its streams)
    speeds: Array  # [group, age] as fractions for `lanes.scale`
    max_flow: Array  # [group, age]
    flow_limit: Array  # [interval or 1, group]
    first_group: Array  # [intersection + 2] offsets into `groups`
    first_stream: Array  # [intersection + 2] offsets into `streams`
    numbers: Array  # [stream] its place in the network
    capped: Array  # [stream] whether it enters a link that has a capacity, in any scenario


def lay_out(whole: Network) -> Layout:
    volume_type, cost_type = _lane_types(whole)
    network = whole.first_scenario
    intersections, links = len(network.stage_count), len(network.vehicles)
    always_green = network.signal == NONE
    signal = np.where(always_green, intersections, network.signal)
    stage_bits = np.where(always_green, 1, network.stage_bits)
    capped, limited = (
        np.asarray(each).reshape(whole.scenarios, len(signal)).max(axis=0)
        for each in (whole.capped, (whole.flow_limit != UNLIMITED).any(axis=0))
    )
    speeds = np.where(capped[:, None], network.speeds, ONE)

    # Sorting takes a pass for each trait, and most are the same for all streams.
    traits = [stage_bits, *speeds.T, *network.max_flow.T, limited * (1 + np.arange(len(signal)))]
    traits = [signal, *(trait for trait in traits if (trait != trait[:1]).any())]
    order = np.lexsort(traits[::-1])
    first = np.flatnonzero(np.any([np.diff(t.take(order), prepend=-1) for t in traits], axis=0))
    leader = order[first]
    supplied = np.zeros((network.horizon + 1, links + 1), volume_type)
    supplied[0, :-1] = network.vehicles
    for interval, arrivals in enumerate(network.arrivals):
        supplied[interval + 1, :-1] = supplied[interval, :-1] + arrivals
    capacity = np.pad(network.capacity, ((0, 0), (0, 1)), constant_values=UNLIMITED)

    return Layout(
        idle_cost=int(network.idle_costs()[0]),
        travel_cost=np.append(network.travel_cost, 0).astype(cost_type),
        terminal_cost=np.append(network.terminal_cost, 0).astype(cost_type),
        capacity=narrowed(capacity, volume_type),
        supplied=supplied,
        streams=records(
            source=network.source.astype(np.uint32),
            target=np.where(network.target == NONE, links, network.target).astype(np.uint32),
            saving=network.flow_savings().astype(cost_type),
            rate=network.across(network.holding_cost).astype(cost_type),
        ).take(order),
        ratio=fractions(network.ratio, volume_type).take(order, axis=1),
        groups=records(
            signal=signal[leader].astype(np.uint32),
            first=first.astype(np.uint32),
            end=np.append(first, len(order))[1:].astype(np.uint32),
            stage_bits=stage_bits[leader].astype(volume_type),
            initial_age=network.initial_age[leader].astype(volume_type),
        ),
        speeds=fractions(speeds[leader], volume_type),
        max_flow=narrowed(network.max_flow[leader], volume_type),
        flow_limit=narrowed(network.flow_limit.take(leader, axis=1), volume_type),
        first_group=np.searchsorted(signal[leader], np.arange(intersections + 2)),
        first_stream=np.searchsorted(signal[order], np.arange(intersections + 2)),
        numbers=order,
        capped=capped[order],
    )


def narrowed(limits: Array, dtype: Any) -> Array:
    """One that is absent, or too large, becomes the largest integer."""
    largest = np.iinfo(dtype).max
    return np.where(limits >= min(largest, UNLIMITED), largest, limits).astype(dtype)


def records(**columns: Array) -> Array:
    """Columns as one array of records, which keeps an item's fields in one cache line."""
    kind = np.dtype([(name, column.dtype) for name, column in columns.items()], align=True)
    table = np.zeros(len(next(iter(columns.values()))), kind)
    for name, column in columns.items():
        table[name] = column
    return table


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def fractions(values: Array, dtype: Any) -> Array:
    """Ten-thousandths as multiples of 2^-(bits − 1), rounded up; read as unsigned."""
    return _fraction_table(dtype).take(values)


@cache
def _fraction_table(dtype: Any) -> Array:
    whole = 1 << (np.iinfo(dtype).bits - 1)
    return np.array([-(-value * whole // ONE) for value in range(ONE + 1)], np.uint64).astype(dtype)


def _lane_types(network: Network) -> tuple[Any, Any]:
    """The narrowest types for volumes and for costs in which every schedule scores exactly.

    A fraction p/q rounded up to a multiple of 1/M is too large by less than 1/M. Times a volume
    of at most M/q, the excess stays under 1/q, and so cannot reach the next whole number.
    The kernels also sum each link's flows over the window.
    """
    traffic = int(network.by_scenario(network.supplied).max())
    capacities = network.capacity[network.capacity != UNLIMITED]
    largest = max(min(traffic, _volume_ceiling(network)), int(capacities.max(initial=0)))
    used = np.zeros(ONE + 1, bool)
    used[ONE] = used[network.ratio] = used[network.speeds] = True
    common = np.gcd.reduce(np.flatnonzero(used))
    # At least 4, to leave an absent capacity more room than any stream could use.
    denominator = max(4, ONE // int(common))
    worst_cost = max(traffic, 1) * network.dearest_unit
    for volume_type, cost_type in ((np.int16, np.int32), (np.int32, np.int64)):
        bits = np.iinfo(volume_type).bits
        if (
            largest * max(denominator, network.horizon + 2) <= 1 << (bits - 1)
            and network.stage_count.max(initial=0) < bits
            and worst_cost <= np.iinfo(cost_type).max
        ):
            return volume_type, cost_type
    return np.int64, np.int64


def _volume_ceiling(network: Network) -> int:
    """No link holds more than this under any schedule."""
    limit = np.maximum.reduce(list(network.max_flow.T), dtype=float)
    # Streams add at most Σ speed × the room left, so they fill a link no further than this.
    inflow_share = link_totals(network, network.target, network.speeds[:, -1]) / ONE
    filled = np.ceil(network.capacity.max(axis=0) * np.maximum(1, inflow_share)) + 1
    ceiling = network.vehicles.astype(float)
    for ratio, arrivals in zip(network.ratio, network.arrivals, strict=True):
        inflow = np.minimum(np.ceil(ratio * ceiling.take(network.source) / ONE), limit)
        reached = ceiling + link_totals(network, network.target, inflow)
        ceiling = np.maximum(ceiling, np.minimum(reached, filled)) + arrivals
    return int(ceiling.max())
