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
    stage = np.append(shown, 0).astype(np.int64)[network.signal]
    green = (network.signal == NONE) | (network.stage_bits >> stage & 1 == 1)
    return np.where(green, np.minimum(ages + 1, network.full_age), 0)


def stream_flows(network: Network, interval: int, volumes: Array, ages: Array) -> Array:
    """(3) and (5). At age 0 the flow limit is 0, which is (1a)."""
    streams = np.arange(len(ages))
    capacity = network.target_capacity
    demand = network.ratio[interval] * volumes[network.source] // ONE
    room = np.maximum(0, capacity - volumes[network.target])
    supply = np.where(capacity == UNLIMITED, UNLIMITED, network.speeds[streams, ages] * room // ONE)
    return np.minimum(np.minimum(demand, supply), network.max_flow[streams, ages])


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


def simulate(network: Network, stages: Array) -> Trajectory:
    volumes, ages, flows, costs = [network.vehicles], [network.initial_age], [], []
    for interval in range(network.horizon):
        ages.append(green_ages(network, ages[-1], stages[:, interval]))
        flows.append(stream_flows(network, interval, volumes[-1], ages[-1]))
        leaving = link_totals(network, network.source, flows[-1])
        costs.append(volumes[-1] * network.interval_cost - network.travel_cost * leaving)  # (6)
        volumes.append(next_volumes(network, interval, volumes[-1], flows[-1]))
    return Trajectory(
        stages=stages,
        volumes=np.array(volumes),
        flows=np.array(flows),
        ages=np.array(ages[1:]),
        costs=np.array(costs),
        delay=network.delay(int(np.sum(costs))),
    )
