"""Prices to start from: what a vehicle goes on to cost under a good schedule."""

import numpy as np

from utlsp.model.network import Array, Network
from utlsp.model.simulator import link_totals, simulate

# One vehicle more costs more than the mean one, because it takes room from others.
_CROWDING = 1.25


def onward_costs(network: Network, stages: Array) -> Array:
    """[interval, stream] for one vehicle that it moves, if each link drains at its mean rate."""
    trajectory = simulate(network, stages)
    present = trajectory.volumes[:-1].sum(axis=0)
    taken = trajectory.flows.sum(axis=0) / np.maximum(1, present[network.source])
    on_link = np.zeros(len(present))  # Apart from the terminal costs, which are in the savings.
    costs = np.zeros(network.ratio.shape)
    for k in reversed(range(network.horizon)):
        costs[k] = np.append(on_link, 0)[network.target]
        gained = costs[k] - network.flow_savings() - on_link[network.source]
        on_link += network.holding_cost + link_totals(network, network.source, taken * gained)
    return _CROWDING * costs


def unit_cost(network: Network) -> float:
    """What one vehicle more or less can cost in one interval: the scale of all smoothing."""
    return max(network.interval_cost, float(network.travel_cost.mean()))
