"""Strikes out the entries that no schedule can use, which shortens every later pass.

A checker must be able to find the same ones. So a flow is struck out only if the volumes that its
two links can have reached do not give it, and never for what would follow.
"""

from typing import Any

from milp.bounds.kernels.arrays import Chains, Clusters, Duals, Scratch
from milp.bounds.kernels.costs import (
    LANES,
    NEVER,
    POSSIBLE,
    forget,
    if_less,
    in_all_lanes,
    least_by_class,
    load,
    only_lane,
    relax,
    relax_classes,
    soft_min,
)
from milp.bounds.kernels.crossing import path_at
from milp.bounds.kernels.outflow import to_sender
from milp.bounds.kernels.prices import cluster_parts, set_price
from utlsp.kernels.jit import inline, routine
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, Array


@routine
def strike_stages(clusters: Clusters, duals: Duals, allowed: Array, k: int) -> None:
    """`allowed` is [signal, interval, stage]."""
    for member in clusters.members[k]:
        costs = cluster_parts(clusters, duals, member.cluster, k)[0]
        for run in range(len(costs) // member.stride):
            if not allowed[member.signal, k, run % member.stages]:
                for entry in range(run * member.stride, (run + 1) * member.stride):
                    costs[entry] = NEVER


@routine
def strike_flows(
    chains: Chains, duals: Duals, scratch: Scratch, stream: int, k: int, soft: Any
) -> None:
    """`duals.past` must be known at the start of the interval."""
    own, table = chains.streams[stream], chains.tables[k, stream]
    if own.target == NONE:
        return
    _mark_sender(chains, duals, scratch, stream, k, soft)
    _mark_receiver(chains, duals, stream, k, soft)
    start = chains.tables[k, 0].at
    for at in range(table.at, table.at + own.slabs * table.slab_size, LANES):
        both = load(duals.sender, at - start) + load(duals.receiver, at - start)
        set_price(duals, at, start, if_less(both, POSSIBLE, load(duals.prices, at), NEVER))


@inline
def _mark_sender(
    chains: Chains, duals: Duals, scratch: Scratch, stream: int, k: int, soft: Any
) -> None:
    link, table = chains.streams[stream].source, chains.tables[k, stream]
    step, blocked, served = chains.steps[k, link], scratch.blocked_rest[0], scratch.served_rest[0]
    for block in range(step.blocks):
        forget(blocked, 0, table.flows)
        forget(served, 0, table.flows)
        for volume in range(step.volumes):
            past = in_all_lanes(NEVER)
            for state in range(chains.links[link].up_states):
                past = soft_min(past, load(duals.past, path_at(step, state, volume, block)), soft)
            wanted = table.ratio * (step.least + volume) // ONE
            for flow in range(min(wanted + 1, table.flows)):
                relax(blocked, flow * LANES, past, soft)
            if wanted < table.flows:
                relax(served, wanted * LANES, past, soft)
        for stage in range(chains.links[link].stages):
            if chains.slabs[stream, stage] != NONE:
                to_sender(chains, duals, stream, k, block, stage, blocked, served, soft)


@inline
def _mark_receiver(chains: Chains, duals: Duals, stream: int, k: int, soft: Any) -> None:
    own, table = chains.streams[stream], chains.tables[k, stream]
    step = chains.steps[k, own.target]
    for volume in range(table.seen):
        by_class = in_all_lanes(NEVER)
        for state in range(chains.links[own.target].up_states):
            past = in_all_lanes(NEVER)
            for block in range(step.blocks):
                past = soft_min(past, load(duals.past, path_at(step, state, volume, block)), soft)
            by_class = only_lane(least_by_class(past, 1, soft), state, by_class)
        by_class = least_by_class(by_class, own.classes, soft)
        for slab in range(own.slabs):
            row = table.at - chains.tables[k, 0].at + slab * table.slab_size
            for flow in range(volume * table.flows, (volume + 1) * table.flows):
                relax_classes(duals.receiver, row + flow * own.classes, by_class, own.classes, soft)
