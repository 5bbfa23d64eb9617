"""Turns float32 prices into an exact bound."""

import math
from fractions import Fraction

import numpy as np

from milp.bounds.kernels.arrays import Chains, Clusters, Duals
from milp.bounds.kernels.costs import POSSIBLE
from utlsp.model.network import Array, Network

_EXACT_FLOAT32 = 2**24
# Rounding to the grid may itself enlarge a sum.
_MARGIN = 2


def put_on_a_grid(network: Network, chains: Chains, clusters: Clusters, duals: Duals) -> float:
    """Rounds every number to a power of two, so coarse that no sum can be rounded. Returns it.

    Prices may be anything, and costs are only lowered, so the bound holds exactly.
    """
    largest = _largest_sum(network, chains, clusters, duals)
    grid = 2.0 ** math.ceil(math.log2(_MARGIN * max(largest, 1.0) / _EXACT_FLOAT32))
    for prices in (duals.prices, duals.tie_prices):
        prices /= grid
        np.rint(prices, out=prices)
        prices *= grid
    duals.holding_cost[:] = np.floor(network.holding_cost / grid) * grid
    duals.savings[:] = np.ceil(network.flow_savings() / grid) * grid
    return grid


def total_cost(chains: Chains, clusters: Clusters, duals: Duals, grid: float) -> Fraction | None:
    """Of the shortest paths and the free clusters' best entries. None if one is impossible."""
    free = clusters.tables[:, len(chains.links) :]
    edges = np.stack([free["at"], free["at"] + free["size"]], axis=-1).ravel()
    least = np.concatenate(
        [
            np.minimum.reduceat(duals.past, chains.steps["path_at"][-1]),
            np.minimum.reduceat(duals.cluster_costs, edges)[::2],
        ]
    )
    if least.max() >= POSSIBLE:
        return None
    return int((least / grid).astype(np.int64).sum()) * Fraction(grid)


def _largest_sum(network: Network, chains: Chains, clusters: Clusters, duals: Duals) -> float:
    """No partial sum along any chain, or in any cluster, exceeds this in magnitude."""
    streams, tables, ties = chains.streams, chains.tables, clusters.ties
    count = clusters.tables.shape[1]

    def totals(owners: Array, values: Array) -> Array:
        """Over all intervals. The owner NONE comes first, and is dropped."""
        return np.bincount(owners + 1, values.sum(axis=0), count + 1)[1:].astype(float)

    per_stream, per_tie = (
        _dearest(duals.prices, tables["at"]),
        _dearest(duals.tie_prices, ties["at"]),
    )
    # Streams are priced one by one, so together they may be offered more than the link holds.
    saved = (np.abs(network.flow_savings()) + 1.0) * tables["flows"]
    sums = totals(streams["source"], per_stream + saved) + totals(streams["target"], per_stream)
    sums += totals(ties["one"][0], per_tie) + totals(ties["other"][0], per_tie)
    held = (chains.steps["least"] + chains.steps["volumes"]).sum(axis=0, dtype=float)
    sums[: len(held)] += network.holding_cost * held
    return float(sums.max())


def _dearest(prices: Array, starts: Array) -> Array:
    """The largest magnitude in each table, but for what is struck out."""
    sizes = np.abs(prices)
    sizes *= sizes < POSSIBLE
    return np.maximum.reduceat(sizes, starts.ravel()).reshape(starts.shape).astype(float)
