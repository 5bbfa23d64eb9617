"""The multipliers of the rows that join links, signals and intervals, as a certificate's tables.

The other rows lie within one edge of one link, which the checker solves exactly.
"""

from collections.abc import Iterator

import numpy as np

from milp.bounds.certificate import Prices, Tables, pack
from milp.bounds.convex.hull import Hull
from utlsp.model.network import Array, Network

# The largest price is scaled to about this, which keeps all the digits of a float.
_LARGEST = 2**52


def hull_prices(network: Network, hull: Hull, multipliers: Array) -> Prices:
    """`multipliers` are of the rows as they were built."""
    largest = max(1, np.abs(multipliers).max(initial=0), network.terminal_cost.max())
    scale = max(1, int(_LARGEST / largest))
    whole = np.rint(multipliers * scale).clip(-(2**60), 2**60).astype(np.int64)
    return pack("linear", scale, _tables(network, hull, whole, scale * network.terminal_cost))


def _tables(network: Network, hull: Hull, prices: Array, terminal: Array) -> Iterator[Tables]:
    """Our savings hold the `terminal` costs, which the checker leaves with the links."""
    labels = [np.zeros((a.stage.max() + 1, a.states), np.int64) for a, _ in hull.paths]
    for table, (automaton, _) in zip(labels, hull.paths, strict=True):
        table[automaton.stage, automaton.tail] = automaton.head
    unsplit = [link for link in range(len(hull.views)) if link not in hull.split_rows]
    for k in range(network.horizon):
        yield "labels", k, labels
        yield "inflow", k, (prices[hull.inflow_rows[k]] + terminal)[:, None]
        room = np.zeros((len(network.source), 2))
        supply = np.maximum(0, prices[hull.supply_rows[k]])
        room[network.capped] = np.stack([supply, np.rint(supply * hull.supply_slopes[k])], axis=1)
        yield "room", k, room

        goes_on = k < network.horizon - 1
        own, volume = [np.zeros((1, 1), np.int64)] * len(terminal), list(terminal[:, None])
        for column, link in enumerate(unsplit if goes_on else ()):
            volume[link] = volume[link] - prices[hull.unsplit_rows[k, column]]
        for link, (ties, conserved) in hull.split_rows.items():
            _, signal, view = hull.views[link]
            automaton, own[link] = hull.paths[signal][0], np.zeros_like(labels[signal])
            own[link][automaton.stage, automaton.tail] = -prices[ties[k, view.of_signal_edge]]
            if goes_on:
                volume[link] = volume[link] + prices[conserved[k, view.of_signal_state]]
        yield "own", k, own
        yield "volume", k, volume
