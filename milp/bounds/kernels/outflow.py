"""A link as a sender. It chooses the volumes that it sees downstream; then (5) is exact.

Volumes are indices, counted from the step's `least`.
"""

from typing import Any

import numpy as np

from milp.bounds.kernels.arrays import Chains, Duals, Scratch
from milp.bounds.kernels.costs import (
    LANES,
    NEVER,
    forget,
    if_less,
    in_all_lanes,
    least_by_class,
    load,
    load_classes,
    relax,
    relax_classes,
    soft_min,
    store,
)
from milp.bounds.kernels.parts import add_up, rest_of_part, trim
from utlsp.kernels.jit import inline, routine
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, Array


@routine
def price_outflow(
    chains: Chains,
    duals: Duals,
    scratch: Scratch,
    link: int,
    k: int,
    block: int,
    stage: int,
    soft: Any,
) -> None:
    """Fills `scratch.outflow` for one stage and one block of states."""
    own, count = chains.links[link], 0
    for stream in chains.leaving[own.first_leaving : own.end_leaving]:
        if chains.slabs[stream, stage] == NONE:
            continue
        table, classes = chains.tables[k, stream], chains.streams[stream].classes
        blocked, served = scratch.blocked[stage, count], scratch.served[stage, count]
        forget(blocked, 0, table.flows)
        forget(served, 0, table.flows)
        for seen in range(table.seen):
            most, end = _supply(chains, stream, k, block, stage, seen)
            row = table.at + _row(chains, stream, k, stage, seen)
            for flow in range(end):
                price = load_classes(duals.prices, row + flow * classes, classes)
                price = if_less(most, flow, NEVER, price - duals.savings[stream] * np.float32(flow))
                relax(served, flow * LANES, price, soft)
                relax(blocked, flow * LANES, if_less(flow, most, NEVER, price), soft)
        count += 1
    for volume in range(chains.steps[k, link].volumes):
        _fill_parts(chains, scratch, link, k, stage, volume)
        total, spare = scratch.outflow[stage, volume], scratch.totals[1]
        first, end = add_up(scratch.parts, scratch.part_ranges, count, NONE, total, spare, soft)
        scratch.outflow_ranges[stage, volume, 0] = first
        scratch.outflow_ranges[stage, volume, 1] = end
        forget(scratch.outflow_rest[stage, volume], first, end)


@routine
def weigh_outflow(
    chains: Chains,
    duals: Duals,
    scratch: Scratch,
    link: int,
    k: int,
    block: int,
    stage: int,
    soft: Any,
) -> None:
    """From `scratch.outflow_rest` back to `duals.sender`."""
    own, ranges = chains.links[link], scratch.part_ranges
    for slot in range(own.end_leaving - own.first_leaving):
        flows = scratch.blocked_rest.shape[1]
        forget(scratch.blocked_rest[slot], 0, flows)
        forget(scratch.served_rest[slot], 0, flows)
    others, spare = scratch.totals[0], scratch.totals[1]
    for volume in range(chains.steps[k, link].volumes):
        if scratch.outflow_ranges[stage, volume, 0] >= scratch.outflow_ranges[stage, volume, 1]:
            continue
        count = _fill_parts(chains, scratch, link, k, stage, volume)
        for slot in range(count):
            first, end = add_up(scratch.parts, ranges, count, slot, others, spare, soft)
            for flow in range(ranges[slot, 0], ranges[slot, 1]):
                whole = scratch.outflow_rest[stage, volume]
                rest = rest_of_part(others, first, end, whole, flow, soft)
                into = scratch.served_rest if flow == ranges[slot, 2] else scratch.blocked_rest
                relax(into[slot], flow * LANES, rest, soft)

    slot = 0
    for stream in chains.leaving[own.first_leaving : own.end_leaving]:
        if chains.slabs[stream, stage] == NONE:
            continue
        blocked, served = scratch.blocked_rest[slot], scratch.served_rest[slot]
        for flow in range(chains.tables[k, stream].flows):
            at, saved = flow * LANES, duals.savings[stream] * np.float32(flow)
            either = soft_min(load(blocked, at), load(served, at), soft)
            store(blocked, at, either - saved)
            store(served, at, load(served, at) - saved)
        if chains.streams[stream].target != NONE:
            to_sender(chains, duals, stream, k, block, stage, blocked, served, soft)
        slot += 1


@routine
def to_sender(
    chains: Chains,
    duals: Duals,
    stream: int,
    k: int,
    block: int,
    stage: int,
    blocked: Array,
    served: Array,
    soft: Any,
) -> None:
    """Fills `duals.sender` from [flow] the costs if the demand is at least it, and equal."""
    table, classes = chains.tables[k, stream], chains.streams[stream].classes
    for seen in range(table.seen):
        most, end = _supply(chains, stream, k, block, stage, seen)
        row = table.at - chains.tables[k, 0].at + _row(chains, stream, k, stage, seen)
        for flow in range(end):
            at = flow * LANES
            rest = if_less(most, flow, NEVER, load(blocked, at))
            rest = least_by_class(if_less(flow, most, load(served, at), rest), classes, soft)
            relax_classes(duals.sender, row + flow * classes, rest, classes, soft)


@inline
def _row(chains: Chains, stream: int, k: int, stage: int, seen: int) -> int:
    table, classes = chains.tables[k, stream], chains.streams[stream].classes
    return chains.slabs[stream, stage] * table.slab_size + seen * table.flows * classes


@inline
def _supply(
    chains: Chains, stream: int, k: int, block: int, stage: int, seen: int
) -> tuple[Any, int]:
    """In each lane, the least of (5)'s terms but the demand; and how many flows any lane has."""
    own, table = chains.streams[stream], chains.tables[k, stream]
    step, stages = chains.steps[k, own.source], chains.links[own.source].stages
    ages = load(
        chains.ages, step.age_at + ((own.light * stages + stage) * step.blocks + block) * LANES
    )
    by_lane, highest = in_all_lanes(0), 0
    for age in range(1, chains.speeds.shape[1]):
        most = min(chains.max_flow[stream, age], table.most)
        if table.capacity != NONE:
            room = max(0, table.capacity - chains.steps[k, own.target].least - seen)
            most = min(most, chains.speeds[stream, age] * room // ONE)
        by_lane, highest = if_less(ages, age, by_lane, most), max(highest, most)
    return by_lane, min(highest + 1, table.flows)


@inline
def _fill_parts(
    chains: Chains, scratch: Scratch, link: int, k: int, stage: int, volume: int
) -> int:
    """A part for each green stream. Returns how many there are."""
    own, count = chains.links[link], 0
    for stream in chains.leaving[own.first_leaving : own.end_leaving]:
        if chains.slabs[stream, stage] == NONE:
            continue
        table, part = chains.tables[k, stream], scratch.parts[count]
        wanted = table.ratio * (chains.steps[k, link].least + volume) // ONE
        end = min(wanted + 1, table.flows)
        for flow in range(end):
            prices = scratch.served if flow == wanted else scratch.blocked
            store(part, flow * LANES, load(prices[stage, count], flow * LANES))
        ranges = scratch.part_ranges[count]
        ranges[0], ranges[1] = trim(part, 0, end)
        ranges[2] = wanted
        count += 1
    return count
