"""Scores whole schedules, one in each vector lane."""

from typing import NamedTuple

import numpy as np

from utlsp.kernels.dynamics import flow, next_age, saving, speed_and_limit
from utlsp.kernels.jit import kernel, routine
from utlsp.kernels.lanes import LANES, add_product, broadcast, load, store
from utlsp.kernels.layout import Layout, aligned_zeros
from utlsp.model.network import Array


class Batch(NamedTuple):
    """A layout and the scratch arrays to score on it. The last axis of each is the lane."""

    layout: Layout
    shown: Array  # [intersection × interval] 1 << stage
    ages: Array  # [group]
    volumes: Array  # [link] at the start of the interval
    moved: Array  # [link] the same, plus the flows so far
    saved: Array  # [1]


def new_batch(layout: Layout) -> Batch:
    dtype = layout.vehicles.dtype
    shown = aligned_zeros((len(layout.first_group) * len(layout.arrivals), LANES), dtype)
    shown[:] = 1
    return Batch(
        layout,
        shown,
        ages=aligned_zeros((len(layout.groups), LANES), dtype),
        volumes=aligned_zeros((len(layout.vehicles), LANES), dtype),
        moved=aligned_zeros((len(layout.vehicles), LANES), dtype),
        saved=np.zeros((1, LANES), layout.streams["travel_saving"].dtype),
    )


@kernel
def score(batch: Batch, schedules: Array, chosen: Array, costs: Array) -> None:
    """Sets costs[i] to the cost of schedules[i], for each i in `chosen`."""
    _, intersections, horizon = schedules.shape
    for start in range(0, len(chosen), LANES):
        lanes = min(LANES, len(chosen) - start)
        for intersection in range(intersections):
            for lane in range(lanes):
                row = schedules[chosen[start + lane], intersection]
                for interval in range(horizon):
                    batch.shown[np.uint64(intersection * horizon + interval), lane] = (
                        1 << row[interval]
                    )
        _simulate(batch)
        for lane in range(lanes):
            costs[chosen[start + lane]] = batch.layout.idle_cost - batch.saved[0, lane]


@routine
def _simulate(batch: Batch) -> None:
    layout, volumes, moved = batch.layout, batch.volumes, batch.moved
    horizon, sink = len(layout.arrivals), len(layout.vehicles) - 1
    for group in range(len(layout.groups)):
        store(batch.ages, group, layout.groups[group].initial_age)
    for link in range(sink):
        store(volumes, link, layout.vehicles[link])
        store(moved, link, layout.vehicles[link])
    store(batch.saved, 0, 0)
    saved = load(batch.saved, 0)
    for interval in range(horizon):
        for number in range(len(layout.groups)):
            group = layout.groups[number]
            shown = load(batch.shown, group.signal * horizon + interval)
            age = next_age(layout, number, load(batch.ages, number), shown)
            store(batch.ages, number, age)
            speed, limit = speed_and_limit(layout, number, age)
            for index in range(group.first, group.end):
                stream = layout.streams[index]
                source, target = stream.source, stream.target
                room = broadcast(stream.capacity) - load(volumes, target)
                ratio = layout.ratio[interval, index]
                units = flow(load(volumes, source), ratio, room, speed, limit)
                saved = add_product(saved, units, saving(stream, horizon - 1 - interval))
                store(moved, source, load(moved, source) - units)
                store(moved, target, load(moved, target) + units)
        for link in range(sink):
            volume = load(moved, link) + layout.arrivals[interval, link]
            store(volumes, link, volume)
            store(moved, link, volume)
    store(batch.saved, 0, saved)
