"""The tiles' prices as those of one decomposition of the whole network."""

from collections.abc import Iterator

import numpy as np

from milp.bounds.certificate import Prices, Tables, pack, unpack
from milp.bounds.tiles.cutting import Tile
from utlsp.model.network import NONE, Array, Network

# The kinds of table: what each has one for, and how many axes that has.
_ONCE = {"upstream": ("links", 1), "classes": ("signals", 1)}
_EACH_INTERVAL = {
    "labels": ("signals", 2),
    "flow": ("streams", 4),
    "own": ("links", 2),
    "up": ("links", 2),
    "both": ("links", 4),
}


def join(network: Network, tiles: list[Tile], parts: list[Prices]) -> Prices:
    scale = max(part.scale for part in parts)  # All are powers of two.
    return pack("decomposition", scale, _tables(network, tiles, parts, scale))


def _tables(
    network: Network, tiles: list[Tile], parts: list[Prices], scale: int
) -> Iterator[Tables]:
    sizes = {"links": network.vehicles, "streams": network.source, "signals": network.stage_count}
    wanted = [(name, 0, *kind) for name, kind in _ONCE.items()]
    wanted += [(n, k, *kind) for k in range(network.horizon) for n, kind in _EACH_INTERVAL.items()]
    own = [_own(network, tile) for tile in tiles]
    for name, k, items, axes in wanted:
        joined = [np.zeros((1,) * axes, np.int64)] * len(sizes[items])
        for tile, kept, part in zip(tiles, own, parts, strict=True):
            tables, numbers = unpack(part, name, k), getattr(tile, items)
            for at in np.flatnonzero(kept[items]):
                table = tables[at].astype(np.int64)
                if name == "upstream":
                    table = np.append(tile.signals, NONE)[table]
                elif items != "signals":
                    table *= scale // part.scale
                joined[numbers[at]] = table
        yield name, k, joined


def _own(network: Network, tile: Tile) -> dict[str, Array]:
    """Which of its links, streams and signals the tile gives the tables of."""
    streams = np.isin(network.source[tile.streams], tile.links[tile.inside])
    signals = np.isin(tile.signals, network.signal[tile.streams[streams]])
    return {"links": tile.inside, "streams": streams, "signals": signals}
