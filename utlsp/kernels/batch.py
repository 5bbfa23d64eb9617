"""Scores whole schedules, one in each vector lane. With scenarios, those take the lanes."""

from typing import NamedTuple

import numpy as np

from utlsp.kernels.dynamics import flow, next_age, row_of, speed_and_limit
from utlsp.kernels.jit import by_kind, index, inline, kernel, routine
from utlsp.kernels.lanes import (
    LANES,
    add_product,
    load,
    load_from,
    minimum,
    store,
    weave_high,
    weave_low,
    widen,
)
from utlsp.kernels.layout import Layout, aligned_zeros, lay_out
from utlsp.kernels.scenarios import ScenarioLanes, new_scenario_lanes, simulate_scenarios
from utlsp.model.network import Array, Network


class Batch(NamedTuple):
    """A layout and the scratch arrays to score on it. The last axis of each is the lane."""

    layout: Layout
    plain: bool  # It has no flow limit, weight or terminal cost.
    capacity: Array  # [interval or 1, stream] of its target, which spares a lookup; no lanes
    shown: Array  # [intersection × interval] the stage
    square: Array  # [2 × LANES] for turning schedules into lanes
    ages: Array  # [group]
    volumes: Array  # [link] at the start of the interval
    entered: Array  # [link] by streams, so far
    left: Array  # [link] so far
    saved: Array  # [1]


Scorer = Batch | ScenarioLanes


def new_batch(network: Network) -> Scorer:
    layout = lay_out(network)
    if network.scenarios > 1:
        return new_scenario_lanes(network, layout, traced=False)
    dtype, horizon, links = layout.supplied.dtype, len(layout.ratio), len(layout.travel_cost)
    uneven = network.terminal_cost.any() or np.ptp(network.holding_cost)
    return Batch(
        layout,
        plain=not (uneven or network.has_flow_limits),
        capacity=layout.capacity.take(layout.streams["target"], axis=1),
        shown=aligned_zeros((len(layout.first_group) * horizon, LANES), np.int8),
        square=aligned_zeros((2 * LANES, LANES), np.int8),
        ages=aligned_zeros((len(layout.groups), LANES), dtype),
        volumes=aligned_zeros((links, LANES), dtype),
        entered=aligned_zeros((links, LANES), dtype),
        left=aligned_zeros((links, LANES), dtype),
        saved=np.zeros((1, LANES), layout.travel_cost.dtype),
    )


@kernel
def score(batch: Scorer, schedules: Array, chosen: Array, costs: Array) -> None:
    """Sets costs[i] to the cost of schedules[i], for each i in `chosen`."""
    _score(batch, schedules, chosen, costs)


def _score_in_turn(lanes: ScenarioLanes, schedules: Array, chosen: Array, costs: Array) -> None:
    for number in chosen:
        costs[number] = simulate_scenarios(lanes, schedules[number])


def _score_together(batch: Batch, schedules: Array, chosen: Array, costs: Array) -> None:
    for start in range(0, len(chosen), LANES):
        lanes = min(LANES, len(chosen) - start)
        _transpose(batch, schedules, chosen[start : start + lanes])
        _simulate(batch)
        for lane in range(lanes):
            costs[chosen[start + lane]] = batch.layout.idle_cost - batch.saved[0, lane]


_score = by_kind({Batch: _score_together, ScenarioLanes: _score_in_turn})


@inline
def _transpose(batch: Batch, schedules: Array, chosen: Array) -> None:
    """Puts each schedule in a lane, a square of LANES genes at a time. Five riffles turn one."""
    genes, square, half = schedules.shape[1] * schedules.shape[2], batch.square, LANES // 2
    whole = genes - genes % LANES
    for block in range(0, whole, LANES):
        for lane in range(len(chosen)):
            store(square, lane, load_from(schedules, chosen[index(lane)] * genes + block))
        for riffle in range(5):
            source = LANES * (riffle % 2)
            rows, first = (batch.shown, block) if riffle == 4 else (square, LANES - source)
            for row in range(half):
                one, other = load(square, source + row), load(square, source + row + half)
                store(rows, first + 2 * row, weave_low(one, other))
                store(rows, first + 2 * row + 1, weave_high(one, other))
    for lane in range(len(chosen)):
        stages = schedules[chosen[lane]].flat
        for gene in range(index(whole), index(genes)):
            batch.shown[gene, lane] = stages[gene]


@routine
def _simulate(batch: Batch) -> None:
    """The compiler makes a loop of its own for each case."""
    if batch.plain:
        _add_savings(batch, True)
    else:
        _add_savings(batch, False)


@inline
def _add_savings(batch: Batch, plain: bool) -> None:
    """Sums what the flows save, as `Network.flow_savings` defines it."""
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
        capacity, limits = (
            batch.capacity[row_of(batch.capacity, interval)],
            layout.flow_limit[row_of(layout.flow_limit, interval)],
        )
        for link in range(sink):
            store(volumes, link, load(entered, link) - load(left, link) + supplied[link])
        for number in range(len(layout.groups)):
            group = layout.groups[number]
            age = load(batch.ages, number)
            stage = widen(load(batch.shown, group.signal * horizon + interval), age)
            age = next_age(layout, number, age, 1 << stage)
            store(batch.ages, number, age)
            speed, limit = speed_and_limit(layout, number, age)
            limit = limit if plain else minimum(limit, limits[number])
            for member in range(index(group.first), index(group.end)):
                stream = layout.streams[member]
                source, target = stream.source, stream.target
                room = capacity[member] - load(volumes, target)
                moved = flow(load(volumes, source), ratio[member], room, speed, limit)
                store(left, source, load(left, source) + moved)
                if target != sink:
                    store(entered, target, load(entered, target) + moved)
                    if plain:
                        continue
                each = stream.rate * (horizon - 1 - interval)
                store(batch.saved, 0, add_product(load(batch.saved, 0), moved, each))
    saved = load(batch.saved, 0)
    for link in range(sink):
        saved = add_product(saved, load(left, link), layout.travel_cost[link])
        if not plain:
            gone = load(left, link) - load(entered, link)
            saved = add_product(saved, gone, layout.terminal_cost[link])
    store(batch.saved, 0, saved)
