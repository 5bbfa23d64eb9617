"""Prices to start from: what a vehicle goes on to cost under a good schedule, flattened."""

import math
from typing import NamedTuple

import numpy as np

from milp.reach import Reach
from utlsp.model.network import Array, Network
from utlsp.model.simulator import link_totals, simulate

# These three were fitted by CMA-ES to the bound after six passes, on a generated 6×6 grid.
# One vehicle more costs more than the mean one, because it takes room from others.
_CROWDING = 1.13
# In the holding cost of the link ahead, and the square over the most that it can hold. A price that
# flattens keeps that link from taking all its traffic at once, when it has green.
_FLOW, _FLOW_SQUARED = 1.05, -1.2
_FADING_INTERVALS = 3  # Before the window's end, over which those fall to 0.
# Two tiles must give a stream between them the very same prices. So a price is a multiple of a
# power of two near this share of `unit_cost`, and a term is one of a power that is so much finer.
_STEP, _FINER = 1 / 32, 1024


class FirstPrices(NamedTuple):
    """A price is a·n + b·n², for a flow n."""

    terms: Array  # [interval, stream] a and b
    step: float  # Prices are rounded down to it.


def first_prices(reach: Reach, stages: Array) -> FirstPrices:
    """`stages` is a good schedule."""
    network, ahead = reach.network, reach.network.target
    fading = np.minimum(1, np.arange(network.horizon)[::-1, None] / _FADING_INTERVALS)
    cost = fading * np.append(network.holding_cost, 0)[ahead]
    by_most = cost / np.maximum(1, reach.most.max(axis=0))[ahead]
    linear = _CROWDING * _onward_costs(network, stages) + _FLOW * cost
    terms = np.dstack([linear, _FLOW_SQUARED * by_most])
    step = 2.0 ** math.floor(math.log2(_STEP * unit_cost(network)))
    return FirstPrices(np.rint(terms * _FINER / step) * step / _FINER, step)


def _onward_costs(network: Network, stages: Array) -> Array:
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
    return costs


def unit_cost(network: Network) -> float:
    """What one vehicle more or less can cost in one interval: the scale of all smoothing."""
    return max(network.interval_cost, float(network.travel_cost.mean()))
