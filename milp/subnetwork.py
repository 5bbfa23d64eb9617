"""Some links, streams and signals of a network, as a network of their own."""

from dataclasses import replace
from typing import Any

import numpy as np

from utlsp.model.network import NONE, Array, Network


def subnetwork(network: Network, links: Array, streams: Array, signals: Array) -> Network:
    """The numbers are sorted, and include each stream's ends and signal. All scenarios count."""

    def renumbered(values: Array, among: Array) -> Array:
        return np.where(values == NONE, NONE, np.searchsorted(among, values))

    columns: dict[str, Any] = network.columns(links, streams) | {
        "signal": renumbered(network.signal[streams], signals)
    }
    return replace(
        network,
        **columns,
        source=renumbered(network.source[streams], links),
        target=renumbered(network.target[streams], links),
        rules=network.rules.among(signals),
        position=network.position[signals],
        scenarios=1,
        tail=1,
    )
