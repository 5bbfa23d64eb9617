"""Which intersections feed one another, and connected sets of them."""

from collections.abc import Callable

import numpy as np

from utlsp.model.network import NONE, Array, Network


class Neighbours:
    def __init__(self, network: Network) -> None:
        # A link belongs to the next signal downstream, if traffic can get there within the window.
        owner = np.full(len(network.vehicles) + 1, NONE)
        signalled = network.signal != NONE
        owner[network.source[signalled]] = network.signal[signalled]
        for _ in range(network.horizon):
            leads_on = (owner[network.source] == NONE) & (owner[network.target] != NONE)
            if not leads_on.any():
                break
            owner[network.source[leads_on]] = owner[network.target[leads_on]]
        count = len(network.stage_count)
        here = np.where(signalled, network.signal, owner[network.source])
        there = owner[network.target]
        linked = (here != NONE) & (there != NONE) & (here != there)
        pairs = np.sort([(here * count + there)[linked], (there * count + here)[linked]], None)
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
        self._first, self._others = (
            np.searchsorted(pairs, np.arange(count + 1) * count),
            pairs % count,
        )

    def of(self, site: int) -> list[int]:
        return list(self._others[self._first[site] : self._first[site + 1]].tolist())

    def region(self, centre: int, size: int, draw: Callable[[int], int]) -> Array:
        """Up to `size` intersections, grown at random but compactly. `draw(n)` is below n."""
        region, frontier = {centre: None}, self.of(centre)
        while frontier and len(region) < size:
            site = frontier.pop(draw(min(len(frontier), 4)))
            if site not in region:
                region[site] = None
                frontier += self.of(site)
        return np.array(list(region))
