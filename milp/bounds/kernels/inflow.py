"""A link as a receiver. It chooses what flows in, of the streams that are green upstream."""

from typing import Any

import numpy as np

from milp.bounds.kernels.arrays import Chains, Duals, Scratch
from milp.bounds.kernels.costs import (
    LANES,
    NEVER,
    POSSIBLE,
    forget,
    if_less,
    in_all_lanes,
    least_by_class,
    load,
    load_classes,
    only_lane,
    relax,
    relax_classes,
    store,
)
from milp.bounds.kernels.parts import add_up, rest_of_part, trim
from utlsp.kernels.jit import inline, routine
from utlsp.model.network import NONE


@routine
def price_inflow(
    chains: Chains, duals: Duals, scratch: Scratch, link: int, k: int, to_weigh: bool, soft: Any
) -> None:
    """Fills `scratch.inflow`, which includes the cost of holding the volume."""
    for stage in range(chains.links[link].up_stages):
        for volume in range(chains.steps[k, link].volumes):
            count = _fill_parts(chains, duals, scratch, link, k, stage, volume, soft)
            total, spare = scratch.inflow[stage, volume], scratch.totals[1]
            first, end = add_up(scratch.parts, scratch.part_ranges, count, NONE, total, spare, soft)
            holding = _holding(chains, duals, link, k, volume)
            for flow in range(first, end):
                store(total, flow * LANES, load(total, flow * LANES) + holding)
            scratch.inflow_ranges[stage, volume, 0] = first
            scratch.inflow_ranges[stage, volume, 1] = end
            for state in range(chains.links[link].up_states if to_weigh else 0):
                forget(scratch.inflow_rest[stage, volume, state], first, end)


@routine
def weigh_inflow(
    chains: Chains, duals: Duals, scratch: Scratch, link: int, k: int, soft: Any
) -> None:
    """From `scratch.inflow_rest` back to `duals.receiver`."""
    own, ranges = chains.links[link], scratch.part_ranges
    others, spare, whole = scratch.totals[0], scratch.totals[1], scratch.after
    for stage in range(own.up_stages):
        for volume in range(chains.steps[k, link].volumes):
            first, end = scratch.inflow_ranges[stage, volume]
            if first >= end:
                continue
            # From a vector over the own states for each class, to one vector over the classes.
            for flow in range(first, end):
                rest = in_all_lanes(NEVER)
                for state in range(own.up_states):
                    by_own_state = load(scratch.inflow_rest[stage, volume, state], flow * LANES)
                    rest = only_lane(least_by_class(by_own_state, 1, soft), state, rest)
                store(whole, flow * LANES, rest)
            count = _fill_parts(chains, duals, scratch, link, k, stage, volume, soft)
            slot, holding = 0, _holding(chains, duals, link, k, volume)
            for stream in chains.entering[own.first_entering : own.end_entering]:
                row = _row(chains, stream, k, stage, volume)
                if row == NONE:
                    continue
                row, classes = row - chains.tables[k, 0].at, chains.streams[stream].classes
                first, end = add_up(scratch.parts, ranges, count, slot, others, spare, soft)
                for flow in range(ranges[slot, 0], ranges[slot, 1]):
                    rest = rest_of_part(others, first, end, whole, flow, soft) + holding
                    if not chains.streams[stream].by_stage:
                        rest = least_by_class(rest, 1, soft)
                    relax_classes(duals.receiver, row + flow * classes, rest, classes, soft)
                slot += 1


@inline
def _holding(chains: Chains, duals: Duals, link: int, k: int, volume: int) -> Any:
    return duals.holding_cost[link] * np.float32(chains.steps[k, link].least + volume)


@inline
def _row(chains: Chains, stream: int, k: int, stage: int, volume: int) -> int:
    """Where its prices start, or NONE if the link knows that the stream is red."""
    own, table = chains.streams[stream], chains.tables[k, stream]
    slab = chains.slabs[stream, stage] if own.by_stage else 0
    row = table.at + slab * table.slab_size + volume * table.flows * own.classes
    return NONE if slab == NONE else row


@inline
def _fill_parts(
    chains: Chains,
    duals: Duals,
    scratch: Scratch,
    link: int,
    k: int,
    stage: int,
    volume: int,
    soft: Any,
) -> int:
    """A part for each stream that may be green. Returns how many there are."""
    own, count = chains.links[link], 0
    for stream in chains.entering[own.first_entering : own.end_entering]:
        row = _row(chains, stream, k, stage, volume)
        if row == NONE:
            continue
        part, flows = scratch.parts[count], chains.tables[k, stream].flows
        classes = chains.streams[stream].classes
        for flow in range(flows):
            price = load_classes(duals.prices, row + flow * classes, classes)
            store(part, flow * LANES, if_less(price, POSSIBLE, 0 - price, NEVER))
        if chains.streams[stream].may_idle:
            relax(part, 0, in_all_lanes(0), soft)
        scratch.part_ranges[count, 0], scratch.part_ranges[count, 1] = trim(part, 0, flows)
        count += 1
    return count
