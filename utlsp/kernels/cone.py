"""Incremental scoring: LANES changes to one schedule, each re-simulated in its own lane.

A change spreads one link an interval, so only its *light cone* is simulated, as differences from
the stored trajectory. A link is in the cone while its volume differs in any lane.
"""

from typing import Any, NamedTuple

import numpy as np

from utlsp.kernels.dynamics import flow, next_age, speed_and_limit
from utlsp.kernels.jit import index, inline, kernel, routine
from utlsp.kernels.lanes import LANES, add_product, any_lane, first_lane, load, store
from utlsp.kernels.layout import Layout, aligned_zeros, records
from utlsp.model.network import Array


class Trace(NamedTuple):
    """A schedule and its trajectory."""

    stages: Array  # [intersection, interval]
    volumes: Array  # [interval, link]
    cells: Array  # [interval, stream] records of flow, ratio, speed and limit
    ages: Array  # [interval + 1, group] before the interval
    cost: Array  # [1]


class Cone(NamedTuple):
    """A layout and scratch arrays. Those with lanes have them as the last axis."""

    layout: Layout
    first_reader: Array  # [link + 1] offsets into `readers`
    readers: Array  # the streams whose flow depends on each link's volume
    shown: Array  # [intersection × interval] lanes of 1 << stage: the changes to score
    saved: Array  # [1] lanes: the cost that each change saves
    ages: Array  # [group] lanes
    shift: Array  # [link] lanes: the volume, less the stored one
    entered: Array  # [link] lanes, so far, less the stored flows
    left: Array  # [link] likewise
    is_reached: Array  # [link]
    reached: Array  # the links whose flows have differed
    differing: Array  # of those, the ones whose volume differs now
    pending: Array  # the streams to work out again in this interval
    seen_at: Array  # [stream] the clock when it was last queued
    clock: Array  # [1]


def new_cone(layout: Layout) -> Cone:
    streams, dtype = layout.streams, layout.supplied.dtype
    horizon, links = len(layout.ratio), len(layout.travel_cost)
    capped = np.flatnonzero(streams["capacity"] < np.iinfo(dtype).max)
    read_link = np.concatenate([streams["source"], streams["target"][capped]])
    order = np.argsort(read_link, kind="stable")
    is_reached = np.zeros(links, np.uint8)
    is_reached[-1] = 1  # Keeps the sink off the list, so that its shift stays 0.
    return Cone(
        layout,
        first_reader=np.searchsorted(read_link[order], np.arange(links + 1)).astype(np.uint32),
        readers=np.concatenate([np.arange(len(streams)), capped])[order].astype(np.uint32),
        shown=aligned_zeros((len(layout.first_group) * horizon, LANES), dtype),
        saved=aligned_zeros((1, LANES), layout.travel_cost.dtype),
        ages=aligned_zeros((len(layout.groups), LANES), dtype),
        shift=aligned_zeros((links, LANES), dtype),
        entered=aligned_zeros((links, LANES), dtype),
        left=aligned_zeros((links, LANES), dtype),
        is_reached=is_reached,
        reached=np.zeros(links + 1, np.uint32),
        differing=np.zeros(links + 1, np.uint32),
        pending=np.zeros(len(streams) + 1, np.uint32),
        seen_at=np.zeros(len(streams), np.int64),
        clock=np.zeros(1, np.int64),
    )


def new_trace(cone: Cone) -> Trace:
    """A trajectory in which nothing moves. It becomes real once `adopt` has set every signal."""
    layout = cone.layout
    nothing = np.zeros(layout.ratio.size, layout.ratio.dtype)
    cells = records(flow=nothing, ratio=layout.ratio.ravel(), speed=nothing, limit=nothing)
    return Trace(
        stages=np.zeros((len(layout.first_group) - 2, len(layout.ratio)), np.int8),
        volumes=layout.supplied[:-1].copy(),
        cells=cells.reshape(layout.ratio.shape),
        ages=np.tile(layout.groups["initial_age"], (len(layout.ratio) + 1, 1)),
        cost=np.array([layout.idle_cost]),
    )


@kernel
def adopt(cone: Cone, trace: Trace, stages: Array, changed: Array) -> None:
    """Gives the `changed` intersections their rows of `stages`, and updates the trajectory."""
    horizon = stages.shape[1]
    for intersection in changed:
        for interval in range(horizon):
            stage = 0  # The last intersection, of the streams that are always green, has no row.
            if intersection < len(stages):
                stage = trace.stages[intersection, interval] = stages[intersection, interval]
            store(cone.shown, intersection * horizon + interval, 1 << stage)
    trace.cost[0] -= resimulate(cone, trace, changed, 0, True)


@routine
def resimulate(cone: Cone, trace: Trace, changed: Array, first: int, keep: bool) -> int:
    """Fills `cone.saved` for the `changed` intersections showing `cone.shown` from `first` on.

    With `keep`, the trajectory becomes that of the first lane, whose saving is returned.
    """
    layout = cone.layout
    horizon = len(layout.ratio)
    store(cone.saved, 0, 0)
    reached = 0
    for interval in range(first, horizon):
        cone.clock[0] += 1
        cells, volumes = trace.cells[index(interval)], trace.volumes[index(interval)]
        exit_saving = layout.interval_cost * (horizon - 1 - interval)
        differing = _update_shifts(cone, reached)

        for intersection in changed:
            shown = load(cone.shown, intersection * horizon + interval)
            for number in range(*_groups_of(layout, intersection)):
                if interval == first:
                    store(cone.ages, number, trace.ages[interval, number])
                age = next_age(layout, number, load(cone.ages, number), shown)
                store(cone.ages, number, age)
                speed, limit = speed_and_limit(layout, number, age)
                group = layout.groups[number]
                for member in range(index(group.first), index(group.end)):
                    cone.seen_at[member] = cone.clock[0]
                    cell = cells[member]
                    extra = _extra_flow(cone, volumes, member, cell, speed, limit)
                    reached = _carry(cone, member, extra, exit_saving, reached)
                    if keep:
                        cell.flow += first_lane(extra)
                        cell.speed, cell.limit = first_lane(speed), first_lane(limit)
                if keep:
                    trace.ages[interval + 1, number] = first_lane(age)

        for position in range(_queue_green_readers(cone, cells, differing)):
            member = cone.pending[position]
            cell = cells[member]
            extra = _extra_flow(cone, volumes, member, cell, cell.speed, cell.limit)
            reached = _carry(cone, member, extra, exit_saving, reached)
            if keep:
                cell.flow += first_lane(extra)

        if keep:
            for link in cone.differing[:differing]:
                volumes[link] += cone.shift[link, 0]
    _settle(cone, reached)
    return int(cone.saved[0, 0])


# The lists below grow without branches: write the item, then count it only if it belongs.
# Whether it does is close to a coin toss, which a processor cannot predict.


@inline
def _groups_of(layout: Layout, intersection: int) -> tuple[Any, Any]:
    return index(layout.first_group[intersection]), index(layout.first_group[intersection + 1])


@inline
def _update_shifts(cone: Cone, reached: int) -> int:
    differing = 0
    for position in range(reached):
        link = cone.reached[position]
        shift = load(cone.entered, link) - load(cone.left, link)
        store(cone.shift, link, shift)
        cone.differing[index(differing)] = link
        differing += any_lane(shift)
    return differing


@inline
def _queue_green_readers(cone: Cone, cells: Array, differing: int) -> int:
    pending, now = 0, cone.clock[0]
    for position in range(differing):
        link = cone.differing[position]
        for slot in range(index(cone.first_reader[link]), index(cone.first_reader[1:][link])):
            member = cone.readers[slot]
            cone.pending[index(pending)] = member
            pending += (cells[member].limit > 0) & (cone.seen_at[member] != now)
            cone.seen_at[member] = now
    return pending


@inline
def _extra_flow(cone: Cone, volumes: Array, member: int, cell: Any, speed: Any, limit: Any) -> Any:
    stream = cone.layout.streams[member]
    upstream = load(cone.shift, stream.source) + volumes[stream.source]
    room = stream.capacity - volumes[stream.target] - load(cone.shift, stream.target)
    return flow(upstream, cell.ratio, room, speed, limit) - cell.flow


@inline
def _carry(cone: Cone, member: int, extra: Any, exit_saving: int, reached: int) -> int:
    """Moves the extra flow from link to link, and brings both into the cone."""
    stream = cone.layout.streams[member]
    source, target = stream.source, stream.target
    store(cone.left, source, load(cone.left, source) + extra)
    if target == len(cone.is_reached) - 1:
        store(cone.saved, 0, add_product(load(cone.saved, 0), extra, exit_saving))
    else:
        store(cone.entered, target, load(cone.entered, target) + extra)
    differs = np.uint8(any_lane(extra))
    for link in (source, target):
        cone.reached[index(reached)] = link
        reached += differs > cone.is_reached[link]
        cone.is_reached[link] |= differs
    return reached


@inline
def _settle(cone: Cone, reached: int) -> None:
    """Adds the travel time saved on each link, and leaves the scratch arrays clean."""
    saved = load(cone.saved, 0)
    for position in range(reached):
        link = cone.reached[position]
        saved = add_product(saved, load(cone.left, link), cone.layout.travel_cost[link])
        store(cone.left, link, 0)
        store(cone.entered, link, 0)
        store(cone.shift, link, 0)
        cone.is_reached[link] = 0
    store(cone.saved, 0, saved)
