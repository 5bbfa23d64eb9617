"""A region of the network, as a small network of its own."""

from dataclasses import replace

import numpy as np

from milp.subnetwork import subnetwork
from utlsp.model.neighbours import Neighbours
from utlsp.model.network import NONE, Array, Network
from utlsp.model.simulator import link_totals


def region(network: Network, flows: Array, signals: Array) -> tuple[Network, Array]:
    """The streams at the links that `signals` fill and drain, and the intersections of those.

    All other streams are taken to go on with their `flows`, which count as arrivals.
    All scenarios count.
    """
    own = np.isin(network.signal, signals)
    inner = np.setdiff1d([network.source[own], network.target[own]], [NONE])
    kept = np.isin(network.source, inner) | np.isin(network.target, inner)
    links = np.setdiff1d([network.source[kept], network.target[kept]], [NONE])
    present = np.setdiff1d([*signals, *network.signal[kept]], [NONE])
    passing = [
        link_totals(network, network.target, row) - link_totals(network, network.source, row)
        for row in flows * ~kept
    ]
    part = subnetwork(network, links, np.flatnonzero(kept), present)
    return replace(part, arrivals=(network.arrivals + passing)[:, links]), present


def regions(network: Network, size: int, shift: int = 0) -> list[Array]:
    """The intersections, in groups of up to `size` neighbours. Each `shift` groups them anew."""
    neighbours, count = Neighbours(network), len(network.stage_count)
    left, groups = set(range(count)), []
    for first in np.roll(np.arange(count), -shift).tolist():
        if first in left:
            near = neighbours.region(first, 4 * size, lambda choices: shift % choices).tolist()
            groups.append(np.array([j for j in near if j in left][:size]))
            left.difference_update(groups[-1].tolist())
    return groups
