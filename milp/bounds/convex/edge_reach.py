"""A link's reach, given what its signal has lately shown: a long green leaves a short queue."""

from typing import NamedTuple

import numpy as np

from milp.bounds.convex.automata import LinkView
from milp.reach import Reach
from utlsp.model.decimals import ONE
from utlsp.model.network import UNLIMITED, Array

Range = tuple[Array, Array]


class EdgeReach(NamedTuple):
    volumes: Range  # [interval, edge]
    flows: Range  # [interval, edge, stream of the link]
    # Likewise, in ten-thousandths: a flow is at least the line between these, across the volumes.
    chord: Range


def edge_reach(
    reach: Reach, link: int, own: LinkView, possible: Array, supplies: Range, inflows: Range
) -> EdgeReach:
    """`possible` is [interval, edge], and `inflows` [interval].

    `supplies` is [interval, stream, age]: the least of (5)'s last two terms.
    """
    network, view = reach.network, own.view
    volumes = np.zeros((2, *possible.shape), np.int64)
    flows = np.zeros((*volumes.shape, len(own.streams)), np.int64)
    chord = np.zeros_like(flows)
    low = high = np.full(view.states, network.vehicles[link])
    for k, taken in enumerate(possible):
        least, most = volumes[:, k] = np.where(taken, [low[view.tail], high[view.tail]], 0)
        ratio = network.ratio[k, own.streams]
        scarce, ample = (
            np.minimum(supply[k, own.streams, view.ages], most[:, None]) for supply in supplies
        )
        flows[0, k] = np.minimum(ratio * least[:, None] // ONE, scarce)
        flows[1, k] = np.minimum(ratio * most[:, None] // ONE, ample)
        # Without the floors, what stays never falls as the volume rises.
        sent_most = np.minimum(ratio * least[:, None], ONE * ample).sum(axis=1)
        floored = ONE - np.gcd(ratio, ONE)
        chord[:, k] = np.minimum(ratio * volumes[:, k, :, None] - floored, ONE * scarce)
        sent_least = chord[1, k].sum(axis=1)
        stays_least = least - np.minimum(sent_most // ONE, flows[1, k].sum(axis=1))
        stays_most = most - np.maximum(-(-sent_least // ONE), flows[0, k].sum(axis=1))

        low, high = np.full(view.states, UNLIMITED), np.full(view.states, -UNLIMITED)
        np.minimum.at(low, view.head[taken], stays_least[taken])
        np.maximum.at(high, view.head[taken], stays_most[taken])
        ends = reach.least[k + 1, link], reach.most[k + 1, link]
        low = (low + inflows[0][k] + network.arrivals[k, link]).clip(*ends)
        high = (high + inflows[1][k] + network.arrivals[k, link]).clip(*ends)
    return EdgeReach((volumes[0], volumes[1]), (flows[0], flows[1]), (chord[0], chord[1]))
