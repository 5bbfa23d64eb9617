"""The decomposition's prices as the tables of a certificate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from milp.bounds.certificate import Prices, Tables, pack
from milp.bounds.decomposition.chains import Ends
from milp.bounds.decomposition.layers import SignalClasses
from milp.bounds.kernels.arrays import Chains, Clusters
from milp.bounds.kernels.costs import POSSIBLE
from utlsp.model.network import NONE, Array, Network


@dataclass(frozen=True, eq=False)
class GridPrices:
    """A copy of the prices while they are on their grid, with their layout."""

    network: Network
    ends: Ends
    signals: list[SignalClasses]
    chains: Chains
    clusters: Clusters
    scale: int  # The prices times this are whole.
    prices: Array
    tie_prices: Array

    def __call__(self) -> Prices:
        return pack("decomposition", self.scale, self._tables())

    def _tables(self) -> Iterator[Tables]:
        signals = self.signals[:NONE]
        yield "upstream", 0, self.ends.upstream[:, None]
        yield "classes", 0, [np.array([signal.states_seen]) for signal in signals]
        for k in range(self.network.horizon):
            yield "labels", k, [signal.layers[k].heads for signal in signals]
            yield "flow", k, [self._flow(k, stream) for stream in range(len(self.chains.streams))]
            for kind, tables in zip(("own", "up", "both"), self._ties(k), strict=True):
                yield kind, k, tables

    def _whole(self, prices: Array) -> Array:
        return (np.where(prices < POSSIBLE, prices, 0) * self.scale).astype(np.int64)

    def _flow(self, k: int, number: int) -> Array:
        """[stage, class, volume ahead, flow]"""
        stream = self.chains.streams[number]
        at, seen, flows, slab_size, *_ = self.chains.tables[k, number].tolist()
        if stream["target"] == NONE:
            return np.zeros((1, 1, 1, 1), np.int64)
        signal = self.signals[self.ends.own[stream["source"]]]
        rows = self.prices[at : at + slab_size * stream["slabs"]].reshape(-1, slab_size)
        slabs = rows[:, : seen * flows * stream["classes"]].reshape(len(rows), seen, flows, -1)
        table = self._whole(slabs[..., : signal.states_seen].transpose(0, 3, 1, 2))
        # Our savings hold the terminal costs, which the checker leaves with the links.
        table += self.scale * self.network.terminal_cost[stream["target"]] * np.arange(flows)
        table = np.roll(table, self.chains.steps["least"][k, stream["target"]], axis=2)
        by_stage = self.chains.slabs[number, : signal.stages]
        return table[by_stage] * (by_stage != NONE)[:, None, None, None]

    def _ties(self, k: int) -> tuple[list[Array], list[Array], list[Array]]:
        """What each link pays to its own signal, to the one upstream, and to the pair of them.

        A certificate has no tie between a signal and a pair. It runs through a link of the pair.
        """
        links, ties = len(self.ends.own), self.clusters.ties[k]
        paid = {
            (one, other): self._whole(self.tie_prices[at : at + size])
            for one, other, at, size in ties[["one", "other", "at", "size"]].tolist()
        }
        first_pair = links + len(self.signals) - 1
        pair_of = {one: other for one, other in paid if one < links and other >= first_pair}
        owns, ups, boths = [], [], []
        for link, (up, j) in enumerate(zip(self.ends.upstream, self.ends.own, strict=True)):
            upstream, signal = self.signals[up], self.signals[j]
            own = np.zeros((1, 1), np.int64)
            if (link, links + j) in paid:
                own = paid[link, links + j].reshape(signal.stages, -1)
            of_up = np.zeros(upstream.steps_seen, np.int64)
            if up != NONE and link not in pair_of:
                of_up = -paid[links + up, link]
            both, shape = np.zeros((1, 1), np.int64), (1, 1, 1, 1)
            if link in pair_of:
                sizes = upstream.steps_seen, signal.steps_seen
                both = paid[link, pair_of[link]].reshape(sizes, order="C" if up < j else "F")
                shape = upstream.stages, upstream.states_seen, signal.stages, signal.states_seen
                if (links + up, pair_of[link]) in paid:
                    by_up, by_own = (paid.pop((links + each, pair_of[link])) for each in (up, j))
                    both, of_up = both + by_up[:, None] + by_own, -by_up
                    own = own - by_own[signal.as_seen(k)]
            owns.append(own)
            ups.append(of_up.reshape(upstream.stages, -1))
            boths.append(both.reshape(shape))
        return owns, ups, boths
