"""The walk over scenarios. One of them, the *guide*, ranks the moves, and all judge the chosen.

The guide is drawn anew from the tail whenever prices are due. The light cone is that of `cone`,
with a scenario in each lane.
"""

from typing import NamedTuple

import numpy as np

from utlsp.kernels.dynamics import row_of, saving
from utlsp.kernels.jit import index, inline, kernel, routine
from utlsp.kernels.lanes import LANES, add_product, any_lane, load, minimum, store
from utlsp.kernels.layout import Layout, aligned_zeros
from utlsp.kernels.rng import below
from utlsp.kernels.scenarios import (
    ScenarioLanes,
    flows,
    new_scenario_lanes,
    rows_at,
    simulate_scenarios,
    tail_cost,
)
from utlsp.kernels.signals import copy_sequence
from utlsp.kernels.walk.cone import Cone, commit, enlist, readers_of, show, spread, streams_of
from utlsp.kernels.walk.trace import Trace, retrace
from utlsp.kernels.walk.visits import SWEEPS_PER_PRICING, Walk, choose
from utlsp.model.network import Array, Network


class Changes(NamedTuple):
    """What the last move would add to some rows of lanes."""

    rows: Array
    by: Array  # [change] lanes
    used: Array  # [1]


class ScenarioTrace(NamedTuple):
    lanes: ScenarioLanes  # Its layout holds the guide's traffic.
    guide: Array  # [1]
    cost: Array  # [1]
    group_of: Array  # [stream]
    shift: Array  # [link] lanes: the volume, less the stored one
    saved: Array  # [block] lanes, after the last move
    flows: Changes
    volumes: Changes


def new_scenario_trace(network: Network, layout: Layout) -> ScenarioTrace:
    """Empty until `retrace_scenarios`."""
    lanes = new_scenario_lanes(network, layout, traced=True)

    def changes(table: Array) -> Changes:
        """Room for the worst case, of which only what is used takes up memory."""
        rows = table.size // LANES + 1
        by = aligned_zeros((rows, LANES), table.dtype)
        return Changes(np.zeros(rows, np.int64), by, np.zeros(1, np.int64))

    sizes = layout.groups["end"] - layout.groups["first"]
    return ScenarioTrace(
        lanes,
        guide=np.zeros(1, np.int64),
        cost=np.zeros(1, np.int64),
        group_of=np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes),
        shift=aligned_zeros((len(layout.travel_cost), LANES), layout.ratio.dtype),
        saved=aligned_zeros(lanes.saved.shape, lanes.saved.dtype),
        flows=changes(lanes.flows),
        volumes=changes(lanes.volumes),
    )


@kernel
def retrace_scenarios(every: ScenarioTrace, trace: Trace) -> None:
    """Simulates `trace.stages` from the start."""
    every.cost[0] = simulate_scenarios(every.lanes, trace.stages)
    _follow_guide(every, trace)


@kernel
def wander_in_scenarios(
    every: ScenarioTrace, trace: Trace, walk: Walk, sites: Array, turn: int, moves: int, heat: float
) -> None:
    """As `wander`. The `heat` is in ticks of one scenario."""
    lanes, layout = every.lanes, every.lanes.layout
    for done in range(0, moves, LANES):
        visit = turn + done // LANES
        if visit % (SWEEPS_PER_PRICING * len(trace.stages)) == 0:
            tail_cost(lanes, lanes.saved)
            every.guide[0] = lanes.order[below(walk.rng, lanes.tail)]
            _follow_guide(every, trace)
        site = sites[visit % len(sites)]
        most_loss = choose(layout, trace, walk, site, minimum(LANES, moves - done), heat)
        if most_loss < 0:
            continue
        first, end = show(layout, trace, site, walk.sequence)
        every.flows.used[0] = every.volumes.used[0] = 0
        for block in range(len(lanes.saved)):
            _spread(every, trace, walk.cone, block, site, first, end)
        cost = tail_cost(lanes, every.saved)
        if cost - every.cost[0] <= most_loss * lanes.tail:
            _commit(every, cost)
            commit(trace, walk.cone, spread(layout, trace, walk.cone, site, first, end))
            copy_sequence(walk.sequence, trace.stages[site])
        else:
            show(layout, trace, site, trace.stages[site])


@routine
def _follow_guide(every: ScenarioTrace, trace: Trace) -> None:
    lanes, layout = every.lanes, every.lanes.layout
    block, lane = every.guide[0] // LANES, every.guide[0] % LANES
    _take_lane(lanes.capacity[block], lane, layout.capacity)
    _take_lane(lanes.flow_limit[block], lane, layout.flow_limit)
    _take_lane(lanes.ratio[block], lane, layout.ratio)
    _take_lane(lanes.entering[block], lane, layout.supplied)
    for interval in range(1, len(layout.supplied)):
        for link in range(layout.supplied.shape[1]):
            layout.supplied[interval, link] += layout.supplied[interval - 1, link]
    retrace(layout, trace, len(layout.ratio))


@routine
def _take_lane(table: Array, lane: int, own: Array) -> None:
    for interval in range(len(own)):
        row = table[row_of(table, interval)]
        for column in range(own.shape[1]):
            own[interval, column] = row[column, lane]


@routine
def _spread(
    every: ScenarioTrace, trace: Trace, cone: Cone, block: int, site: int, first: int, end: int
) -> None:
    lanes, layout, shift = every.lanes, every.lanes.layout, every.shift
    horizon, links, streams = len(layout.ratio), len(shift), len(layout.streams)
    live, saved = 0, load(lanes.saved, block)
    own_first, own_end = streams_of(layout, site)
    for interval in range(first, horizon):
        if interval < end:
            for member in range(own_first, own_end):
                live = enlist(cone, layout.streams[member].source, live)
        elif live == 0:
            break
        volumes, stored = lanes.volumes[block, interval], lanes.flows[block, interval]
        rows, ages = rows_at(lanes, block, interval), trace.ages[interval + 1]
        earlier, row = every.flows.used[0], (block * horizon + interval) * streams
        for position in range(index(live)):
            link = cone.live[position]
            for slot in range(*readers_of(cone, link)):
                member = cone.readers[slot]
                stream, group = layout.streams[member], every.group_of[member]
                once = (stream.source == link) | (cone.is_live[stream.source] == 0)
                if once & ((ages[group] > 0) | ((member >= own_first) & (member < own_end))):
                    source = load(volumes, stream.source) + load(shift, stream.source)
                    target = load(volumes, stream.target) + load(shift, stream.target)
                    moved = flows(lanes, rows, member, group, ages[group], source, target)
                    _note(every.flows, row + member, moved - load(stored, member))
        for position in range(earlier, every.flows.used[0]):
            stream = layout.streams[index(every.flows.rows[position] - row)]
            extra = load(every.flows.by, position)
            saved = add_product(saved, extra, saving(layout, stream, interval))
            store(shift, stream.source, load(shift, stream.source) - extra)
            store(shift, stream.target, load(shift, stream.target) + extra)
            live = enlist(cone, stream.target, enlist(cone, stream.source, live))
        store(shift, links - 1, 0)
        listed, live, row = live, 0, (block * (horizon + 1) + interval + 1) * links
        for position in range(index(listed)):
            link = cone.live[index(live)] = cone.live[position]
            cone.is_live[link] = differs = _note(every.volumes, row + link, load(shift, link))
            live += differs
    for position in range(index(live)):
        store(shift, cone.live[position], 0)
        cone.is_live[cone.live[position]] = 0
    store(every.saved, block, saved)


@inline
def _note(changes: Changes, row: int, by: Array) -> bool:
    """Returns whether it is a change at all."""
    count, differs = changes.used[0], any_lane(by)
    changes.rows[index(count)] = row
    store(changes.by, count, by)
    changes.used[0] = count + differs
    return differs


@inline
def _commit(every: ScenarioTrace, cost: int) -> None:
    _add(every.flows, every.lanes.flows)
    _add(every.volumes, every.lanes.volumes)
    for block in range(len(every.saved)):
        store(every.lanes.saved, block, load(every.saved, block))
    every.cost[0] = cost


@inline
def _add(changes: Changes, table: Array) -> None:
    for position in range(changes.used[0]):
        row = changes.rows[position]
        store(table, row, load(table, row) + load(changes.by, position))
