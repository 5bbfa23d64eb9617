"""One interval of a link's chain: the cheapest way from each volume to each next one.

The link chooses what flows in, and what volumes its streams see downstream, at the going prices.
Its own outflow then follows from (5) exactly. Volumes are indices, counted from `chains.least`.
"""

from typing import Any

import numpy as np

from milp.bounds.chains import Chains, Duals, Scratch
from milp.bounds.soft import POSSIBLE, forget, relax, relax_negated, soft_min
from utlsp.kernels.jit import inline, routine
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, Array

# Rows of `scratch.rows`.
TOTAL, PART, PRODUCT, REST = range(4)


@inline
def supply(chains: Chains, stream: int, k: int, age: int, seen: int) -> int:
    """The least of (5)'s last two terms, if the link that the stream enters has volume `seen`."""
    own, most = chains.streams[stream], chains.max_flow[stream, age]
    if own.capacity != NONE:
        room = max(0, own.capacity - chains.least[k, own.target] - seen)
        most = min(most, chains.speeds[stream, age] * room // ONE)
    return most


@inline
def demand(chains: Chains, stream: int, link: int, k: int, volume: int) -> int:
    return chains.ratio[k, stream] * (chains.least[k, link] + volume) // ONE


@inline
def seen_volumes(chains: Chains, stream: int, k: int) -> int:
    target = chains.streams[stream].target
    return 1 if target == NONE else chains.volumes[k, target]


@inline
def age_of(chains: Chains, own: Any, kind: int, slot: int) -> int:
    return chains.ages[own.first_age + kind * (own.end_leaving - own.first_leaving) + slot]


@inline
def shift_of(chains: Chains, link: int, k: int) -> int:
    """next volume = volume + shift + inflow − outflow."""
    return chains.least[k, link] + chains.arrivals[k, link] - chains.least[k + 1, link]


@routine
def price_flows(
    chains: Chains, duals: Duals, scratch: Scratch, link: int, k: int, soft: Any
) -> int:
    """Fills `scratch.inflow` and `scratch.outflow`, and returns how many inflows there are."""
    own = chains.links[link]
    for slot in range(own.end_leaving - own.first_leaving):
        _price_stream(chains, duals, scratch, link, k, slot, soft)
    total, inflows = scratch.rows[TOTAL], 1
    for volume in range(chains.volumes[k, link]):
        inflows = sum_ports(chains, duals, scratch, link, k, volume, NONE, soft)
        holding = duals.interval_cost[0] * np.float32(chains.least[k, link] + volume)
        forget(scratch.inflow[volume], 0, inflows)
        relax(scratch.inflow[volume], 0, total, 0, inflows, holding, soft)
        for kind in range(own.kinds):
            count = sum_streams(chains, scratch, link, k, volume, kind, NONE, soft)
            scratch.outflows[kind, volume] = count
            forget(scratch.outflow[kind, volume], 0, count)
            relax(scratch.outflow[kind, volume], 0, total, 0, count, 0.0, soft)
    return inflows


@inline
def _price_stream(
    chains: Chains, duals: Duals, scratch: Scratch, link: int, k: int, slot: int, soft: Any
) -> None:
    stream = chains.leaving[chains.links[link].first_leaving + slot]
    table, flows, prices = chains.streams[stream], chains.flows[k, stream], duals.prices[k]
    for age in range(1, chains.speeds.shape[1]):
        blocked, served = scratch.blocked[slot, age], scratch.served[slot, age]
        forget(blocked, 0, flows)
        forget(served, 0, flows)
        for seen in range(seen_volumes(chains, stream, k)):
            most, row = (
                supply(chains, stream, k, age, seen),
                table.table_at + seen * table.table_width,
            )
            relax(served, 0, prices, row, min(most + 1, flows), 0.0, soft)
            if most < flows:
                blocked[most] = soft_min(blocked[most], prices[row + most], soft)
        for flow in range(flows):
            blocked[flow] -= duals.travel_cost[link] * np.float32(flow)
            served[flow] -= duals.travel_cost[link] * np.float32(flow)


@inline
def sum_streams(
    chains: Chains,
    scratch: Scratch,
    link: int,
    k: int,
    volume: int,
    kind: int,
    skip: int,
    soft: Any,
) -> int:
    """The cost of each total flow of the green streams but `skip`, in the row TOTAL."""
    own, part = chains.links[link], scratch.rows[PART]
    count = 0
    for slot in range(own.end_leaving - own.first_leaving):
        age = age_of(chains, own, kind, slot)
        if age and slot != skip:
            stream = chains.leaving[own.first_leaving + slot]
            wanted, flows = demand(chains, stream, link, k, volume), chains.flows[k, stream]
            length = min(wanted + 1, flows)
            for flow in range(length):
                part[flow] = scratch.blocked[slot, age, flow]
            if wanted < flows:
                part[wanted] = scratch.served[slot, age, wanted]
            count = _add_part(scratch.rows, count, length, soft)
    return _finish(scratch.rows, count)


@inline
def sum_ports(
    chains: Chains,
    duals: Duals,
    scratch: Scratch,
    link: int,
    k: int,
    volume: int,
    skip: int,
    soft: Any,
) -> int:
    """The cost of each total flow through the ports but `skip`, in the row TOTAL."""
    own, part = chains.links[link], scratch.rows[PART]
    count, position = 0, own.first_entering
    while position < own.end_entering:
        port, end, length = chains.entering[position], position, 1
        while end < own.end_entering and chains.entering[end].port == port.port:
            length = max(length, chains.flows[k, chains.entering[end].stream])
            end += 1
        if port.port != skip:
            forget(part, 0, length)
            for member in range(position, end):
                stream = chains.entering[member].stream
                row = chains.streams[stream].table_at + volume * chains.streams[stream].table_width
                relax_negated(part, 0, duals.prices[k], row, chains.flows[k, stream], soft)
            if port.may_idle:
                part[0] = soft_min(part[0], np.float32(0), soft)
            count = _add_part(scratch.rows, count, length, soft)
        position = end
    return _finish(scratch.rows, count)


@inline
def _add_part(rows: Array, count: int, length: int, soft: Any) -> int:
    """TOTAL becomes its (min, +) convolution with PART. A count of 0 stands for no part yet."""
    total, part, result = rows[TOTAL], rows[PART], rows[PART]
    if count:
        result = rows[PRODUCT]
        forget(result, 0, count + length - 1)
        for flow in range(length):
            if part[flow] < POSSIBLE:
                relax(result, flow, total, 0, count, part[flow], soft)
        length += count - 1
    for flow in range(length):
        total[flow] = result[flow]
    return length


@inline
def _finish(rows: Array, count: int) -> int:
    if count == 0:
        rows[TOTAL, 0] = 0
    return max(count, 1)


@routine
def price_steps(
    chains: Chains, scratch: Scratch, link: int, k: int, inflows: int, soft: Any
) -> None:
    """Fills `scratch.step` from the inflows and outflows: this is (2)."""
    volumes, following = chains.volumes[k, link], chains.volumes[k + 1, link]
    shift = shift_of(chains, link, k)
    for kind in range(chains.links[link].kinds):
        step, outflow, most = scratch.step[kind], scratch.outflow[kind], 0
        for volume in range(volumes):
            forget(step[volume], 0, following)
            most = max(most, scratch.outflows[kind, volume])
        for out in range(most):  # Outermost, so that no row waits for the one before.
            for volume in range(volumes):
                if out < scratch.outflows[kind, volume] and outflow[volume, out] < POSSIBLE:
                    base = volume + shift - out
                    first, end = max(0, -base), min(inflows, following - base)
                    row = scratch.inflow[volume]
                    relax(
                        step[volume],
                        base + first,
                        row,
                        first,
                        end - first,
                        outflow[volume, out],
                        soft,
                    )
