"""One interval of a link's chain, which is (2): next volume = volume + inflow − outflow.

The steps upstream are taken in *bundles*: those that show one stage and lead to one class. A
bundle's steps have the same future, so they share the convolution with the outflow.
"""

from typing import Any

from milp.bounds.kernels.arrays import Chains, Duals, Scratch
from milp.bounds.kernels.costs import (
    LANES,
    NEVER,
    any_possible,
    forget,
    in_all_lanes,
    load,
    load_one,
    relax,
    soft_min,
    store,
)
from milp.bounds.kernels.inflow import price_inflow, weigh_inflow
from milp.bounds.kernels.outflow import price_outflow, weigh_outflow
from utlsp.kernels.jit import inline, routine
from utlsp.model.network import NONE, Array

# What `cross` fills: the next `past`, this `future`, or what insisting on each entry costs.
FORWARD, BACKWARD, WEIGH = range(3)


@routine
def cross(
    chains: Chains,
    duals: Duals,
    scratch: Scratch,
    link: int,
    k: int,
    costs: Array,
    least: Array,
    task: int,
    soft: Any,
) -> None:
    """`costs` is the link's cluster, and `least` its part of `duals.cluster_least`."""
    own, step, following = chains.links[link], chains.steps[k, link], chains.steps[k + 1, link]
    if task == FORWARD:
        size = own.up_states * following.volumes * following.blocks
        forget(duals.past[following.path_at :], 0, size)
    elif task == BACKWARD:
        forget(duals.future[step.path_at :], 0, own.up_states * step.volumes * step.blocks)
    else:
        forget(least, 0, len(least) // LANES)
    price_inflow(chains, duals, scratch, link, k, task == WEIGH, soft)
    for block in range(step.blocks):
        for stage in range(own.stages):
            if not _is_possible(
                costs, own, step, block, stage, 0, own.up_stages * own.up_states, 1
            ):
                continue
            price_outflow(chains, duals, scratch, link, k, block, stage, soft)
            for bundle in range(max(own.up_states, own.up_stages)):
                _cross_bundle(
                    chains, duals, scratch, link, k, block, stage, bundle, costs, least, task, soft
                )
            if task == WEIGH:
                weigh_outflow(chains, duals, scratch, link, k, block, stage, soft)
    if task == WEIGH:
        weigh_inflow(chains, duals, scratch, link, k, soft)


@inline
def path_at(step: Any, state: int, volume: int, block: int) -> int:
    """Into `duals.past` and `duals.future`. `state` is the class upstream."""
    return step.path_at + ((state * step.volumes + volume) * step.blocks + block) * LANES


@inline
def _entry(own: Any, step: Any, block: int, stage: int, up_step: int) -> int:
    return ((up_step * own.stages + stage) * step.blocks + block) * LANES


@inline
def _is_possible(
    costs: Array, own: Any, step: Any, block: int, stage: int, first: int, end: int, stride: int
) -> bool:
    for up_step in range(first, end, stride):
        if any_possible(load(costs, _entry(own, step, block, stage, up_step))):
            return True
    return False


@routine
def _cross_bundle(
    chains: Chains,
    duals: Duals,
    scratch: Scratch,
    link: int,
    k: int,
    block: int,
    stage: int,
    bundle: int,
    costs: Array,
    least: Array,
    task: int,
    soft: Any,
) -> None:
    own, step, following = chains.links[link], chains.steps[k, link], chains.steps[k + 1, link]
    up_stage, states, volumes = bundle % own.up_stages, own.up_states, following.volumes
    first_class, stride = bundle // own.up_stages, max(1, states // own.up_stages)
    base = up_stage * states
    if not _is_possible(costs, own, step, block, stage, base + first_class, base + states, stride):
        return
    heads = chains.heads[step.head_at + (stage * step.blocks + block) * LANES :]
    row = following.blocks * LANES
    head_at = following.path_at + bundle % states * volumes * row
    ahead, before, after = scratch.ahead, scratch.before, scratch.after
    forget(ahead, 0, volumes)
    for lane in range(LANES if task != FORWARD else 0):
        if heads[lane] != NONE:
            for volume in range(volumes):
                ahead[volume, lane] = duals.future[head_at + volume * row + heads[lane]]

    for volume in range(step.volumes):
        first_in, end_in = scratch.inflow_ranges[up_stage, volume]
        first_out, end_out = scratch.outflow_ranges[stage, volume]
        inflow, outflow = scratch.inflow[up_stage, volume], scratch.outflow[stage, volume]
        if first_in >= end_in or first_out >= end_out:
            continue
        # `before`: the cost up to here, by inflow. `after`: the cost from here on.
        for flow in range(first_in, end_in):
            store(before, flow * LANES, NEVER)
            store(after, flow * LANES, NEVER)
        reached = False
        for state in range(first_class, states, stride):
            at = path_at(step, state, volume, block)
            past = load(duals.past, at) + load(costs, _entry(own, step, block, stage, base + state))
            if any_possible(past):
                reached = True
                for flow in range(first_in, end_in if task != BACKWARD else 0):
                    cost = load_one(inflow, flow * LANES + state)
                    relax(before, flow * LANES, past + cost, soft)
        if not reached:
            continue

        for out in range(first_out, end_out):
            cost, shift = load(outflow, out * LANES), volume + step.shift - out
            first, end = max(first_in, -shift), min(end_in, volumes - shift)
            if task == FORWARD:
                for flow in range(first, end):
                    relax(ahead, (shift + flow) * LANES, load(before, flow * LANES) + cost, soft)
            elif task == BACKWARD:
                for flow in range(first, end):
                    relax(after, flow * LANES, load(ahead, (shift + flow) * LANES) + cost, soft)
            else:
                rest = load(scratch.outflow_rest[stage, volume], out * LANES)
                for flow in range(first, end):
                    future = load(ahead, (shift + flow) * LANES)
                    relax(after, flow * LANES, future + cost, soft)
                    rest = soft_min(rest, future + load(before, flow * LANES), soft)
                store(scratch.outflow_rest[stage, volume], out * LANES, rest)

        for state in range(first_class, states if task != FORWARD else 0, stride):
            at = path_at(step, state, volume, block)
            entry = _entry(own, step, block, stage, base + state)
            past = load(duals.past, at) + load(costs, entry)
            if not any_possible(past):
                continue
            future, rests = in_all_lanes(NEVER), scratch.inflow_rest[up_stage, volume, state]
            for flow in range(first_in, end_in):
                cost = load(after, flow * LANES)
                future = soft_min(future, cost + load_one(inflow, flow * LANES + state), soft)
                if task == WEIGH:
                    relax(rests, flow * LANES, past + cost, soft)
            if task == WEIGH:
                relax(least, entry, past + future, soft)
            else:
                relax(duals.future, at, future + load(costs, entry), soft)

    for lane in range(LANES if task == FORWARD else 0):
        if heads[lane] != NONE:
            for volume in range(volumes):
                at = head_at + volume * row + heads[lane]
                duals.past[at] = soft_min(duals.past[at], ahead[volume, lane], soft)
