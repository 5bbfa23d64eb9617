"""Scores whole schedules, one in each vector lane."""

from typing import NamedTuple

import numpy as np

from utlsp.kernels.dynamics import flow, next_age, speed_and_limit
from utlsp.kernels.jit import index, kernel, routine
from utlsp.kernels.lanes import LANES, add_product, load, store
from utlsp.kernels.layout import Layout, aligned_zeros
from utlsp.model.network import Array

_GENES_IN_CACHE = 128


class Batch(NamedTuple):
    """A layout and the scratch arrays to score on it. The last axis of each is the lane."""

    layout: Layout
    shown: Array  # [intersection × interval] 1 << stage
    ages: Array  # [group]
    volumes: Array  # [link] at the start of the interval
    entered: Array  # [link] by streams, so far
    left: Array  # [link] so far
    saved: Array  # [1]


def new_batch(layout: Layout) -> Batch:
    dtype, horizon, links = layout.supplied.dtype, len(layout.ratio), len(layout.travel_cost)
    shown = aligned_zeros((len(layout.first_group) * horizon, LANES), dtype)
    shown[:] = 1
    return Batch(
        layout,
        shown,
        ages=aligned_zeros((len(layout.groups), LANES), dtype),
        volumes=aligned_zeros((links, LANES), dtype),
        entered=aligned_zeros((links, LANES), dtype),
        left=aligned_zeros((links, LANES), dtype),
        saved=np.zeros((1, LANES), layout.travel_cost.dtype),
    )


@kernel
def score(batch: Batch, schedules: Array, chosen: Array, costs: Array) -> None:
    """Sets costs[i] to the cost of schedules[i], for each i in `chosen`."""
    genes = schedules.shape[1] * schedules.shape[2]
    for start in range(0, len(chosen), LANES):
        lanes = min(LANES, len(chosen) - start)
        for block in range(0, genes, _GENES_IN_CACHE):
            for lane in range(index(lanes)):
                stages = schedules[chosen[start:][lane]].flat
                for gene in range(index(block), index(min(genes, block + _GENES_IN_CACHE))):
                    batch.shown[gene, lane] = 1 << (stages[gene] & 63)
        _simulate(batch)
        for lane in range(lanes):
            costs[chosen[start + lane]] = batch.layout.idle_cost - batch.saved[0, lane]


@routine
def _simulate(batch: Batch) -> None:
    """Sums what the flows save, as `Network.savings` defines it."""
    layout, volumes, entered, left = batch.layout, batch.volumes, batch.entered, batch.left
    horizon, sink = len(layout.ratio), len(layout.travel_cost) - 1
    for number in range(len(layout.groups)):
        store(batch.ages, number, layout.groups[number].initial_age)
    for link in range(sink):
        store(entered, link, 0)
        store(left, link, 0)
    store(batch.saved, 0, 0)
    for interval in range(horizon):
        supplied, ratio = layout.supplied[interval], layout.ratio[interval]
        exit_saving = layout.interval_cost * (horizon - 1 - interval)
        for link in range(sink):
            store(volumes, link, load(entered, link) - load(left, link) + supplied[link])
        for number in range(len(layout.groups)):
            group = layout.groups[number]
            shown = load(batch.shown, group.signal * horizon + interval)
            age = next_age(layout, number, load(batch.ages, number), shown)
            store(batch.ages, number, age)
            speed, limit = speed_and_limit(layout, number, age)
            for member in range(index(group.first), index(group.end)):
                stream = layout.streams[member]
                source, target = stream.source, stream.target
                room = stream.capacity - load(volumes, target)
                moved = flow(load(volumes, source), ratio[member], room, speed, limit)
                store(left, source, load(left, source) + moved)
                if target == sink:
                    store(batch.saved, 0, add_product(load(batch.saved, 0), moved, exit_saving))
                else:
                    store(entered, target, load(entered, target) + moved)
    saved = load(batch.saved, 0)
    for link in range(sink):
        saved = add_product(saved, load(left, link), layout.travel_cost[link])
    store(batch.saved, 0, saved)
