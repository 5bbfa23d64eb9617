"""A region of the network, as a small network of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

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

    def renumbered(values: Array, among: Array) -> Array:
        return np.where(values == NONE, NONE, np.searchsorted(among, values))

    columns: dict[str, Any] = network.columns(links, np.flatnonzero(kept)) | {
        "arrivals": (network.arrivals + passing)[:, links],
        "signal": renumbered(network.signal[kept], present),
    }
    return replace(
        network,
        **columns,
        source=renumbered(network.source[kept], links),
        target=renumbered(network.target[kept], links),
        rules=network.rules.among(present),
        position=network.position[present],
        scenarios=1,
        tail=1,
    ), present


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
