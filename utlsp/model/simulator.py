"""The plain simulator: equations (2) to (6) as they are written. Every result is scored by it."""

from dataclasses import dataclass

import numpy as np

from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, UNLIMITED, Array, Network


@dataclass(frozen=True, eq=False)
class Trajectory:
    """What a schedule does. Volumes and flows are in units of 1/resolution vehicle."""

    stages: Array  # [intersection, interval]
    volumes: Array  # [interval, link] at the interval's start; one more row for the window's end
    flows: Array  # [interval, stream]
    ages: Array  # [interval, stream] 0 is red; counted up to the network's full age
    costs: Array  # [interval, link] in ticks
    delay: float  # vehicle-seconds

    @property
    def cost(self) -> int:
        return int(self.costs.sum())


def green_ages(network: Network, ages: Array, shown: Array) -> Array:
    """(4): each stream's age once every intersection has shown one more stage."""
    shown_bit = (1 << np.append(shown, 0).astype(np.int64)).take(network.signal)
    green = (network.signal == NONE) | (network.stage_bits & shown_bit != 0)
    return np.minimum(ages + 1, network.full_age) * green


def stream_flows(network: Network, interval: int, volumes: Array, ages: Array) -> Array:
    """(3) and (5). At age 0 the flow limit is 0, which is (1a)."""
    demand = network.ratio[interval] * volumes.take(network.source)
    room = np.maximum(0, network.capacity - volumes)
    supply = network.at_age(network.speeds, ages) * room.take(network.target)
    np.minimum(demand, supply, out=demand, where=network.target_capacity != UNLIMITED)
    return np.minimum(demand // ONE, network.at_age(network.max_flow, ages))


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
    return volumes * network.interval_cost - network.travel_cost * leaving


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
    return Trajectory(stages, volumes, flows, ages, costs, network.delay(int(costs.sum())))
