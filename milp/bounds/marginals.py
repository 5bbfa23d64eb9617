"""What each link would pay to have its way, and the price step that narrows the disagreement."""

from typing import Any

import numpy as np

from milp.bounds.chains import Chains, Duals, Scratch
from milp.bounds.link_step import (
    REST,
    TOTAL,
    age_of,
    demand,
    price_flows,
    seen_volumes,
    shift_of,
    sum_ports,
    sum_streams,
    supply,
)
from milp.bounds.soft import NEVER, POSSIBLE, forget, relax, soft_min
from utlsp.kernels.jit import inline, kernel
from utlsp.model.network import NONE, Array


@kernel
def weigh_flows(
    chains: Chains, duals: Duals, scratch: Scratch, junctions: Array, k: int, soft: Any
) -> None:
    """Fills `duals.sender` and `duals.receiver` for the links of some junctions."""
    for number in junctions:
        junction = chains.junctions[number]
        for link in chains.members[junction.first_member : junction.end_member]:
            inflows = price_flows(chains, duals, scratch, link, k, soft)
            _weigh_steps(chains, duals, scratch, link, k, soft)
            least = _weigh_totals(chains, scratch, link, k, inflows, soft)
            _weigh_entering(chains, duals, scratch, link, k, least, soft)
            _weigh_leaving(chains, duals, scratch, link, k, least, soft)


@kernel
def move_prices(
    chains: Chains, duals: Duals, streams: Array, k: int, step: Any, inertia: Any, cap: Any
) -> None:
    """Raises a price where the sender wants the entry more than the receiver does.

    Costs beyond `cap` count as equal, so that prices stop moving for what neither side wants.
    """
    for stream in streams:
        table = chains.streams[stream]
        if table.target != NONE:
            end = table.table_at + chains.volumes[k, table.target] * table.table_width
            prices, momentum = (
                duals.prices[k, table.table_at : end],
                duals.momentum[k, table.table_at : end],
            )
            sender, receiver = (
                duals.sender[table.table_at : end],
                duals.receiver[table.table_at : end],
            )
            for entry in range(len(prices)):
                difference = min(receiver[entry], cap) - min(sender[entry], cap)
                momentum[entry] = inertia * momentum[entry] + step * difference
                # Flushes what would decay into slow subnormal numbers.
                momentum[entry] = momentum[entry] if abs(momentum[entry]) > 1e-12 else 0
                prices[entry] += momentum[entry]


@inline
def _weigh_steps(
    chains: Chains, duals: Duals, scratch: Scratch, link: int, k: int, soft: Any
) -> None:
    """`scratch.step` becomes the cost of the past and the future around each step."""
    own, volumes, following = (
        chains.links[link],
        chains.volumes[k, link],
        chains.volumes[k + 1, link],
    )
    past, future = duals.paths[0, k], duals.paths[1, k + 1]
    for kind in range(own.kinds):
        for volume in range(volumes):
            forget(scratch.step[kind, volume], 0, following)
    for number in range(own.first_edge, own.end_edge):
        edge, price = chains.edges[number], duals.edge_prices[k, number]
        step = scratch.step[edge.kind]
        tail, head = own.path_at + edge.tail * own.width, own.path_at + edge.head * own.width
        for volume in range(volumes):
            if past[tail + volume] < POSSIBLE:
                relax(step[volume], 0, future, head, following, past[tail + volume] + price, soft)


@inline
def _weigh_totals(
    chains: Chains, scratch: Scratch, link: int, k: int, inflows: int, soft: Any
) -> float:
    """Fills `inflow_rest` and `outflow_rest`, and returns the chain's least cost."""
    volumes, following = chains.volumes[k, link], chains.volumes[k + 1, link]
    shift = shift_of(chains, link, k)
    for volume in range(volumes):
        forget(scratch.inflow_rest[volume], 0, inflows)
    for kind in range(chains.links[link].kinds):
        step, outflow, counts = scratch.step[kind], scratch.outflow[kind], scratch.outflows[kind]
        rest, most = scratch.outflow_rest[kind], 0
        for volume in range(volumes):
            forget(rest[volume], 0, counts[volume])
            most = max(most, counts[volume])
        for out in range(most):
            for volume in range(volumes):
                if out < counts[volume] and outflow[volume, out] < POSSIBLE:
                    base = volume + shift - out
                    first, end = max(0, -base), min(inflows, following - base)
                    row, cost = scratch.inflow_rest[volume], outflow[volume, out]
                    relax(row, first, step[volume], base + first, end - first, cost, soft)
        for after in range(following if _any_green(chains, link, kind) else 0):
            for volume in range(volumes):
                if step[volume, after] < POSSIBLE:
                    base = after - volume - shift
                    first, end = max(0, -base), min(counts[volume], inflows - base)
                    row, cost = scratch.inflow[volume], step[volume, after]
                    relax(rest[volume], first, row, base + first, end - first, cost, soft)
    whole, both = scratch.rows[REST], scratch.rows[TOTAL]
    forget(whole, 0, inflows)
    for volume in range(volumes):
        for flow in range(inflows):
            both[flow] = scratch.inflow[volume, flow] + scratch.inflow_rest[volume, flow]
        relax(whole, 0, both, 0, inflows, 0.0, soft)
    least = NEVER
    for flow in range(inflows):
        least = soft_min(least, whole[flow], soft)
    return float(least)


@inline
def _any_green(chains: Chains, link: int, kind: int) -> bool:
    own, ages = chains.links[link], 0
    for slot in range(own.end_leaving - own.first_leaving):
        ages += age_of(chains, own, kind, slot)
    return ages > 0


@inline
def _weigh_entering(
    chains: Chains, duals: Duals, scratch: Scratch, link: int, k: int, least: float, soft: Any
) -> None:
    own, others = chains.links[link], scratch.rows[TOTAL]
    for entry in chains.entering[own.first_entering : own.end_entering]:
        table, flows = chains.streams[entry.stream], chains.flows[k, entry.stream]
        for volume in range(chains.volumes[k, link]):
            count = sum_ports(chains, duals, scratch, link, k, volume, entry.port, soft)
            holding = duals.interval_cost[0] * (chains.least[k, link] + volume) - least
            row = table.table_at + volume * table.table_width
            forget(duals.receiver, row, table.table_width)
            for other in range(count):
                rest = scratch.inflow_rest[volume]
                relax(duals.receiver, row, rest, other, flows, others[other] + holding, soft)
            receiver, prices = duals.receiver[row:], duals.prices[k, row:]
            for flow in range(flows):
                receiver[flow] -= prices[flow]


@inline
def _weigh_leaving(
    chains: Chains, duals: Duals, scratch: Scratch, link: int, k: int, least: float, soft: Any
) -> None:
    own, others, rest = chains.links[link], scratch.rows[TOTAL], scratch.rows[REST]
    for slot in range(own.end_leaving - own.first_leaving):
        stream = chains.leaving[own.first_leaving + slot]
        table, flows = chains.streams[stream], chains.flows[k, stream]
        if table.target == NONE:
            continue
        blocked, served = scratch.blocked_rest[slot], scratch.served_rest[slot]
        for age in range(len(blocked)):
            forget(blocked[age], 0, flows)
            forget(served[age], 0, flows)
        for kind in range(own.kinds):
            age = age_of(chains, own, kind, slot)
            for volume in range(chains.volumes[k, link] if age else 0):
                wanted = demand(chains, stream, link, k, volume)
                length, totals = min(wanted + 1, flows), scratch.outflow_rest[kind, volume]
                forget(rest, 0, length)
                for other in range(sum_streams(chains, scratch, link, k, volume, kind, slot, soft)):
                    if others[other] < POSSIBLE:
                        relax(rest, 0, totals, other, length, others[other], soft)
                relax(blocked[age], 0, rest, 0, min(wanted, flows), 0.0, soft)
                if wanted < flows:
                    served[age, wanted] = soft_min(served[age, wanted], rest[wanted], soft)
        for seen in range(seen_volumes(chains, stream, k)):
            row = table.table_at + seen * table.table_width
            sender, prices = duals.sender[row:], duals.prices[k, row:]
            forget(sender, 0, table.table_width)
            for age in range(1, len(blocked)):
                most = supply(chains, stream, k, age, seen)
                relax(sender, 0, served[age], 0, min(most + 1, flows), -least, soft)
                if most < flows:
                    sender[most] = soft_min(
                        sender[most], np.float32(blocked[age, most] - least), soft
                    )
            for flow in range(flows):
                sender[flow] += prices[flow] - duals.travel_cost[link] * np.float32(flow)
