"""The plain simulator: equations (2) to (6) as they are written. Every result is scored by it."""

from dataclasses import dataclass, replace

import numpy as np

from utlsp.model.arrays import at, during
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, Array, Network


@dataclass(frozen=True, eq=False)
class Trajectory:
    """What a schedule does. Volumes and flows are in units of 1/resolution vehicle."""

    stages: Array  # [intersection, interval]
    volumes: Array  # [interval, link] at the interval's start; one more row for the window's end
    flows: Array  # [interval, stream]
    ages: Array  # [interval, stream] 0 is red; counted up to the network's full age
    costs: Array  # [interval, link] in ticks; the last row has the terminal costs too
    cost: int
    delay: float  # vehicle-seconds
    scenarios: tuple["Trajectory", ...] = ()  # See `with_scenarios_apart`.

    @property
    def delays(self) -> list[float]:
        """Of each scenario, in vehicle-seconds."""
        return [each.delay for each in self.scenarios or [self]]


def green_ages(network: Network, ages: Array, shown: Array) -> Array:
    """(4): each stream's age once every intersection has shown one more stage."""
    shown_bit = (1 << np.append(shown, 0).astype(np.int64)).take(network.signal)
    green = (network.signal == NONE) | (network.stage_bits & shown_bit != 0)
    return np.minimum(ages + 1, network.full_age) * green


def stream_flows(network: Network, interval: int, volumes: Array, ages: Array) -> Array:
    """(3) and (5). At age 0 the flow limit is 0, which is (1a)."""
    demand = network.ratio[interval] * volumes.take(network.source)
    room = np.maximum(0, at(network.capacity, interval) - volumes)
    supply = network.at_age(network.speeds, ages) * room.take(network.target)
    np.minimum(demand, supply, out=demand, where=network.capped)
    flows = np.minimum(demand // ONE, network.at_age(network.max_flow, ages))
    return np.minimum(flows, at(network.flow_limit, interval)) if network.has_flow_limits else flows


def link_totals(network: Network, links: Array, values: Array) -> Array:
    """Per link, the sum of `values` over the streams whose entry in `links` names it."""
    totals = np.zeros(len(network.vehicles) + 1, dtype=values.dtype)  # The last is for NONE.
    np.add.at(totals, links, values)
    return totals[:-1]


def next_volumes(network: Network, interval: int, volumes: Array, flows: Array) -> Array:
    """(2)."""
    entering = link_totals(network, network.target, flows)
    leaving = link_totals(network, network.source, flows)
    return volumes + network.arrivals[interval] + entering - leaving


def link_costs(network: Network, volumes: Array, flows: Array) -> Array:
    """(6), in ticks."""
    leaving = link_totals(network, network.source, flows)
    return volumes * network.holding_cost - network.travel_cost * leaving


def simulate(network: Network, stages: Array) -> Trajectory:
    volumes = np.empty((network.horizon + 1, len(network.vehicles)), np.int64)
    flows, ages = np.empty((2, *network.ratio.shape), np.int64)
    costs = np.empty_like(volumes[1:])
    volumes[0] = network.vehicles
    for k in range(network.horizon):
        ages[k] = green_ages(network, ages[k - 1] if k else network.initial_age, stages[:, k])
        flows[k] = stream_flows(network, k, volumes[k], ages[k])
        costs[k] = link_costs(network, volumes[k], flows[k])
        volumes[k + 1] = next_volumes(network, k, volumes[k], flows[k])
    costs[-1] += network.terminal_cost * volumes[-1]
    cost = network.cost(costs.sum(axis=0))
    return Trajectory(stages, volumes, flows, ages, costs, cost, network.delay(cost))


def with_scenarios_apart(network: Network, whole: Trajectory) -> Trajectory:
    """With one column for each link and stream, as the means over the tail, and `scenarios`."""
    if network.scenarios == 1:
        return whole
    volumes, flows, ages, costs = (
        np.stack(np.split(table, network.scenarios, axis=1))
        for table in (whole.volumes, whole.flows, whole.ages, whole.costs)
    )
    totals = costs.sum(axis=(1, 2)).tolist()
    each = tuple(
        Trajectory(whole.stages, v, f, a, c, cost, network.delay(network.tail * cost))
        for v, f, a, c, cost in zip(volumes, flows, ages, costs, totals, strict=True)
    )
    tail = network.worst(whole.costs.sum(axis=0))
    means = volumes[tail].mean(axis=0), flows[tail].mean(axis=0), ages[0], costs[tail].sum(axis=0)
    return Trajectory(whole.stages, *means, whole.cost, whole.delay, each)


def window(network: Network, stages: Array, volumes: Array, ages: Array, span: slice) -> Network:
    """Those intervals of a valid schedule. It has led to these `volumes` and green `ages`."""
    first, end = span.start, span.stop
    return replace(
        network,
        horizon=end - first,
        terminal_cost=network.terminal_cost * (end == network.horizon),
        capacity=during(network.capacity, first, end),
        vehicles=volumes,
        arrivals=network.arrivals[span],
        ratio=network.ratio[span],
        flow_limit=during(network.flow_limit, first, end),
        initial_age=ages,
        rules=network.rules.window(stages, first, end),
    )
