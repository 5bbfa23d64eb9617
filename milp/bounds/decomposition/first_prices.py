"""Prices to start from: what a vehicle goes on to cost under a good schedule, with two squares."""

import math
from typing import NamedTuple

import numpy as np

from milp.reach import Reach
from utlsp.model.network import Array, Network
from utlsp.model.simulator import Trajectory, link_totals, simulate

# All were fitted by CMA-ES to the bound after one to six passes, on a generated 3×3 grid.
# The share of its onward cost that a unit of flow is priced at.
_ONWARD = 0.73
# These are in the holding cost of the link ahead. A square is over the most that it can hold. Only
# a price that flattens keeps that link from taking all its traffic at once, when it has green.
_FLOW, _FLOW_SQUARED, _VOLUME_SQUARED = 1.0, -2.1, 0.12
_FADING_INTERVALS = 3  # Before the window's end, over which those fall to 0.
# Two tiles must give a stream between them the very same prices. So a price is a multiple of a
# power of two near this share of `unit_cost`, and a term is one of a power that is so much finer.
_STEP, _FINER = 1 / 32, 1024


class FirstPrices(NamedTuple):
    """A price is a·n + b·n² + c·(v − u)², for a flow n into a volume v."""

    terms: Array  # [interval, stream] a, b, c and u
    step: float  # Prices are rounded down to it.


def first_prices(reach: Reach, stages: Array) -> FirstPrices:
    """`stages` is a good schedule."""
    network, ahead = reach.network, reach.network.target
    trajectory = simulate(network, stages)
    fading = np.minimum(1, np.arange(network.horizon)[::-1, None] / _FADING_INTERVALS)
    cost = fading * np.append(network.holding_cost, 0)[ahead]
    by_most = cost / np.maximum(1, reach.most.max(axis=0))[ahead]
    linear = _ONWARD * _onward_costs(network, trajectory) + _FLOW * cost
    terms = np.array([linear, _FLOW_SQUARED * by_most, _VOLUME_SQUARED * by_most])
    step = 2.0 ** math.floor(math.log2(_STEP * unit_cost(network)))
    usual = np.broadcast_to(np.rint(trajectory.volumes[:-1].mean(axis=0))[ahead], cost.shape)
    return FirstPrices(np.dstack([*np.rint(terms * _FINER / step) * step / _FINER, usual]), step)


def _onward_costs(network: Network, trajectory: Trajectory) -> Array:
    """[interval, stream] for one vehicle that it moves, if each link drains at its mean rate."""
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
