"""Cuts the map into tiles. A signal and the links that it serves stay together."""

from typing import NamedTuple

import numpy as np

from milp.bounds.ranges import owners
from milp.reach import Reach
from milp.subnetwork import subnetwork
from utlsp.model.geometry import positions
from utlsp.model.network import NONE, Array, Network


class Tile(NamedTuple):
    """The numbers in the whole network of what it holds, which reaches one link past its border."""

    links: Array
    streams: Array
    signals: Array
    inside: Array  # [link of the tile]

    def reach(self, whole: Reach) -> Reach:
        network = subnetwork(whole.network, self.links, self.streams, self.signals)
        stages = np.arange(network.stage_count.max())
        allowed = whole.allowed[self.signals][:, :, stages]
        least, most = whole.least[:, self.links], whole.most[:, self.links]
        return Reach(network, least, most, allowed, whole.ages[:, self.streams])


def cut(network: Network, count: int) -> list[Tile]:
    """Tiles of about equal size. There must be at least as many signals as tiles."""
    of_signal = np.zeros(len(network.stage_count), np.int64)
    for number, part in enumerate(_halve(positions(network), np.arange(len(of_signal)), count)):
        of_signal[part] = number
    of_link = _spread(network, np.append(of_signal, NONE)[owners(network)])
    ends = np.append(of_link, NONE)[np.array([network.source, network.target])]
    tiles = []
    for number in range(count):
        streams = np.flatnonzero((ends == number).any(axis=0))
        own_links, own_signals = (np.flatnonzero(of == number) for of in (of_link, of_signal))
        links = np.union1d(own_links, network.source[streams])
        links = np.setdiff1d(np.union1d(links, network.target[streams]), [NONE])
        signals = np.setdiff1d(np.union1d(own_signals, network.signal[streams]), [NONE])
        tiles.append(Tile(links, streams, signals, of_link[links] == number))
    return [tile for tile in tiles if tile.inside.any()]


def _halve(places: Array, signals: Array, count: int) -> list[Array]:
    """Across the longer side, again and again."""
    if count == 1:
        return [signals]
    along = places[signals, np.ptp(places[signals], axis=0).argmax()]
    ordered, first = signals[np.argsort(along, kind="stable")], count // 2
    one, other = np.split(ordered, [len(signals) * first // count])
    return _halve(places, one, first) + _halve(places, other, count - first)


def _spread(network: Network, of_link: Array) -> Array:
    """A link with no signal joins the tile of a neighbour."""
    inner = network.target != NONE
    ends = network.source[inner], network.target[inner]
    here, there = np.concatenate(ends), np.concatenate(ends[::-1])
    while (joining := (of_link[here] == NONE) & (of_link[there] != NONE)).any():
        of_link[here[joining]] = of_link[there[joining]]
    return np.maximum(of_link, 0)
