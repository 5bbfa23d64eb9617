"""Simulates one schedule with a scenario in each vector lane.

All lanes have the same lights, so a red stream costs nothing and an age is a plain number.
"""

from typing import Any, NamedTuple

import numpy as np

from utlsp.kernels.dynamics import flow, row_of, saving
from utlsp.kernels.jit import index, inline, routine
from utlsp.kernels.lanes import LANES, add_product, equal, load, minimum, store, where
from utlsp.kernels.layout import Layout, aligned_zeros, fractions, narrowed
from utlsp.model.decimals import ONE
from utlsp.model.network import UNLIMITED, Array, Network


class ScenarioLanes(NamedTuple):
    """Scenarios come in blocks of LANES. The last axis of each array by block is the lane."""

    layout: Layout
    tail: int
    unlimited: int  # A capacity that is absent,
    full_speed: int  # and the speed that goes with it.
    idle_costs: Array  # [scenario]
    entering: Array  # [block, interval + 1, link] the initial vehicles, and then the arrivals
    capacity: Array  # [block, interval or 1, link]
    ratio: Array  # [block, interval or 1, stream]
    flow_limit: Array  # [block, interval or 1, group]
    ages: Array  # [group] scratch
    volumes: Array  # [block, interval + 1, link]; unless it is traced, two intervals in turn
    flows: Array  # [block, interval, stream]; unless it is traced, no interval
    saved: Array  # [block] of the idle costs
    costs: Array  # [scenario]
    order: Array  # [scenario] the dearest first


def new_scenario_lanes(network: Network, layout: Layout, traced: bool) -> ScenarioLanes:
    dtype, count = layout.ratio.dtype, network.scenarios
    blocks, links = -(-count // LANES), len(layout.travel_cost)
    # The last block is filled up with the last scenario.
    scenarios = np.minimum(np.arange(blocks * LANES), count - 1).reshape(blocks, LANES)

    def apart(table: Array, sink: int | None = None) -> Array:
        parts = table.reshape(len(table), count, table.shape[1] // count)
        return parts if sink is None else np.insert(parts, links - 1, sink, axis=2)

    def in_lanes(table: Array) -> Array:
        lanes = aligned_zeros((blocks, len(table), table.shape[2], LANES), dtype)
        lanes[:] = table.astype(dtype)[:, scenarios].transpose(1, 0, 3, 2)
        return lanes

    steady = (network.ratio == network.ratio[0]).all()
    ratio = apart(network.ratio[:1] if steady else network.ratio)[:, :, layout.numbers]
    leaders = layout.numbers[layout.groups["first"]]
    return ScenarioLanes(
        layout,
        network.tail,
        unlimited=int(np.iinfo(dtype).max),
        full_speed=int(fractions(np.array(ONE), dtype)),
        idle_costs=network.idle_costs(),
        entering=in_lanes(apart(np.vstack([network.vehicles, network.arrivals]), 0)),
        capacity=in_lanes(narrowed(apart(network.capacity, UNLIMITED), dtype)),
        ratio=in_lanes(fractions(ratio, dtype)),
        flow_limit=in_lanes(narrowed(apart(network.flow_limit)[:, :, leaders], dtype)),
        ages=np.zeros(len(layout.groups), np.int64),
        volumes=aligned_zeros((blocks, network.horizon + 1 if traced else 2, links, LANES), dtype),
        flows=aligned_zeros((blocks, network.horizon * traced, len(layout.streams), LANES), dtype),
        saved=aligned_zeros((blocks, LANES), layout.travel_cost.dtype),
        costs=np.zeros(count, np.int64),
        order=np.arange(count),
    )


@routine
def simulate_scenarios(lanes: ScenarioLanes, stages: Array) -> int:
    """Returns the schedule's cost."""
    for block in range(len(lanes.saved)):
        _simulate_block(lanes, block, stages)
    return tail_cost(lanes, lanes.saved)


@inline
def _simulate_block(lanes: ScenarioLanes, block: int, stages: Array) -> None:
    layout, volumes, traced = lanes.layout, lanes.volumes[block], lanes.flows.shape[1] > 0
    sink, full_age = len(layout.travel_cost) - 1, layout.speeds.shape[1] - 1
    for number in range(len(layout.groups)):
        lanes.ages[number] = layout.groups[number].initial_age
    for link in range(sink):
        store(volumes[0], link, load(lanes.entering[block, 0], link))
    saved = load(lanes.saved, block) & 0
    for interval in range(len(layout.ratio)):
        now, following = volumes[interval % len(volumes)], volumes[(interval + 1) % len(volumes)]
        arrivals, rows = lanes.entering[block, interval + 1], rows_at(lanes, block, interval)
        for link in range(sink):
            store(following, link, load(now, link) + load(arrivals, link))
        for number in range(index(len(layout.groups))):
            group = layout.groups[number]
            stage = stages[group.signal, interval] if group.signal < len(stages) else 0
            age = minimum(lanes.ages[number] + 1, full_age) * (group.stage_bits >> stage & 1)
            lanes.ages[number] = age
            if age == 0 and not traced:
                continue
            for member in range(index(group.first), index(group.end)):
                stream = layout.streams[member]
                source, target = stream.source, stream.target
                moved = flows(
                    lanes, rows, member, number, age, load(now, source), load(now, target)
                )
                store(following, source, load(following, source) - moved)
                store(following, target, load(following, target) + moved)
                saved = add_product(saved, moved, saving(layout, stream, interval))
                if traced:
                    store(lanes.flows[block, interval], member, moved)
        store(following, sink, 0)
    store(lanes.saved, block, saved)


@inline
def rows_at(lanes: ScenarioLanes, block: int, interval: int) -> tuple[Array, Array, Array]:
    """For `flows`."""
    capacity, ratio, limit = lanes.capacity[block], lanes.ratio[block], lanes.flow_limit[block]
    return (
        capacity[row_of(capacity, interval)],
        ratio[row_of(ratio, interval)],
        limit[row_of(limit, interval)],
    )


@inline
def flows(
    lanes: ScenarioLanes, rows: Any, member: int, group: int, age: int, source: Any, target: Any
) -> Any:
    """(5) for one stream, from the volumes at its ends."""
    layout, (capacities, ratios, limits) = lanes.layout, rows
    capacity = load(capacities, layout.streams[index(member)].target)
    speed = layout.speeds[index(group), index(age)]
    speed = where(equal(capacity, lanes.unlimited), lanes.full_speed, speed)
    limit = minimum(load(limits, group), layout.max_flow[index(group), index(age)])
    return flow(source, load(ratios, member), capacity - target, speed, limit)


@routine
def tail_cost(lanes: ScenarioLanes, saved: Array) -> int:
    """From what each scenario has `saved`. It also sets `costs`, and `order` if that matters."""
    costs, order, total = lanes.costs, lanes.order, 0
    for scenario in range(len(costs)):
        costs[scenario] = lanes.idle_costs[scenario] - saved.flat[scenario]
    # By insertion, since the order is nearly that of the last schedule.
    for end in range(1, len(order) if lanes.tail < len(order) else 0):
        scenario, place = order[end], end
        while place and (costs[order[place - 1]], scenario) < (costs[scenario], order[place - 1]):
            order[place] = order[place - 1]
            place -= 1
        order[place] = scenario
    for place in range(lanes.tail):
        total += costs[order[place]]
    return total
