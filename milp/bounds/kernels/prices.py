"""Moves each price towards agreement."""

from typing import Any

import numpy as np

from milp.bounds.kernels.arrays import Chains, Clusters, Duals, Rule, Scratch
from milp.bounds.kernels.costs import (
    LANES,
    NEVER,
    POSSIBLE,
    first_lane,
    if_less,
    in_all_lanes,
    least_by_class,
    load,
    soft_min,
    store,
)
from utlsp.kernels.jit import index, inline, kernel, routine
from utlsp.model.network import NONE, Array


@routine
def move_stream_prices(chains: Chains, duals: Duals, stream: int, k: int, rule: Rule) -> None:
    """Raises a price where the sender wants the entry more than the receiver does."""
    own, table = chains.streams[stream], chains.tables[k, stream]
    if own.target == NONE:
        return
    start, step = chains.tables[k, 0].at, np.float32(0) if own.fixed else rule.step
    for slab in range(table.at, table.at + own.slabs * table.slab_size, table.slab_size):
        entries = range(slab, slab + table.slab_size, LANES)
        sender_base = in_all_lanes(duals.link_least[own.source])
        receiver_base = in_all_lanes(duals.link_least[own.target])
        if own.by_stage:
            # How often each class and stage should occur is for the ties to settle.
            sender_base = receiver_base = in_all_lanes(NEVER)
            for at in entries:
                price = load(duals.prices, at)
                sender, receiver = _sides(duals, at - start, price)
                sender_base = soft_min(sender_base, sender, rule.soft)
                receiver_base = soft_min(receiver_base, receiver, rule.soft)
            sender_base = least_by_class(sender_base, own.classes, rule.soft)
            receiver_base = least_by_class(receiver_base, own.classes, rule.soft)
        for at in entries:
            price = load(duals.prices, at)
            sender, receiver = _sides(duals, at - start, price)
            pull = _capped(receiver - receiver_base, rule) - _capped(sender - sender_base, rule)
            moved = load(duals.momentum, at) * rule.inertia + pull * step
            # Flushes what would decay into slow subnormal numbers.
            moved = if_less(moved * moved, 1e-16, 0, moved)
            store(duals.momentum, at, moved)
            set_price(duals, at, start, price + moved)


@inline
def set_price(duals: Duals, at: int, start: int, price: Any) -> None:
    """Also clears what its two sides made of it. The interval's prices begin at `start`."""
    store(duals.prices, at, price)
    store(duals.sender, at - start, NEVER)
    store(duals.receiver, at - start, NEVER)


@kernel
def set_first_prices(chains: Chains, duals: Duals, terms: Array, step: float) -> None:
    """The arguments are those of `FirstPrices`."""
    for k in range(len(terms)):
        for stream, own in enumerate(chains.streams):
            table, term = chains.tables[k, stream], terms[k, stream]
            for slab in range(own.slabs):
                at = table.at + slab * table.slab_size
                for _ in range(table.seen):
                    for flow in range(table.flows):
                        price = (term[0] + term[1] * flow) * flow
                        store(duals.prices, at, np.floor(price / step) * step)
                        at += own.classes


@inline
def _sides(duals: Duals, at: int, price: Any) -> tuple[Any, Any]:
    receiver = if_less(price, POSSIBLE, load(duals.receiver, at) - price, NEVER)
    return load(duals.sender, at) + price, receiver


@inline
def _capped(costs: Any, rule: Rule) -> Any:
    return if_less(costs, rule.cap, costs, rule.cap)


@inline
def cluster_parts(clusters: Clusters, duals: Duals, cluster: int, k: int) -> tuple[Array, Array]:
    """Its parts of `cluster_costs` and of `cluster_least`."""
    table = clusters.tables[k, cluster]
    costs = duals.cluster_costs[table.at : table.at + table.size]
    if cluster >= len(duals.link_least):
        return costs, costs
    at = table.at - clusters.tables[k, 0].at
    return costs, duals.cluster_least[at : at + table.size]


@routine
def least_of(costs: Array, soft: Any) -> Any:
    whole, lanes = len(costs) // LANES * LANES, in_all_lanes(NEVER)
    for at in range(0, whole, LANES):
        lanes = soft_min(lanes, load(costs, at), soft)
    least = first_lane(least_by_class(lanes, 1, soft))
    for cost in costs[whole:]:
        least = soft_min(least, cost, soft)
    return least


@routine
def settle_tie(
    clusters: Clusters, duals: Duals, scratch: Scratch, number: int, k: int, rule: Rule
) -> None:
    """The two clusters meet half way on what each entry of the tie costs."""
    tie = clusters.ties[k, number]
    ones, others = scratch.tie_sides[0, : tie.size], scratch.tie_sides[1, : tie.size]
    sides = (tie.one, tie.one_at, ones), (tie.other, tie.other_at, others)
    for cluster, shared_at, side in sides:
        least, shared = cluster_parts(clusters, duals, cluster, k)[1], clusters.shared[shared_at:]
        for entry in range(len(side)):
            side[entry] = NEVER
        for entry in range(len(least)):
            at = index(shared[entry])
            side[at] = soft_min(side[at], least[entry], rule.soft)
    one_least, other_least = least_of(ones, rule.soft), least_of(others, rule.soft)
    prices = duals.tie_prices[tie.at :]
    for entry in range(tie.size):
        one, other = ones[entry] - one_least, others[entry] - other_least
        if ones[entry] + others[entry] < POSSIBLE:
            moved = (min(other, rule.cap) - min(one, rule.cap)) * rule.tie_step
            prices[entry] += moved
            ones[entry], others[entry] = moved, -moved
        else:
            ones[entry] = others[entry] = NEVER
    for cluster, shared_at, side in sides:
        costs, least = cluster_parts(clusters, duals, cluster, k)
        _add(costs, side, clusters.shared[shared_at:], np.float32(1))
        if cluster < len(duals.link_least):
            _add(least, side, clusters.shared[shared_at:], np.float32(1))


@routine
def _add(costs: Array, prices: Array, shared: Array, sign: Any) -> None:
    for entry in range(len(costs)):
        costs[entry] = min(costs[entry] + sign * prices[index(shared[entry])], NEVER)


@routine
def sum_tie_prices(clusters: Clusters, duals: Duals, k: int) -> None:
    """Rebuilds the clusters' costs, which have drifted from their prices by rounding."""
    for cluster in range(clusters.tables.shape[1]):
        costs = cluster_parts(clusters, duals, cluster, k)[0]
        for entry in range(len(costs)):
            costs[entry] = 0 if costs[entry] < POSSIBLE else NEVER
    for tie in clusters.ties[k]:
        for cluster, shared_at, sign in ((tie.one, tie.one_at, 1), (tie.other, tie.other_at, -1)):
            costs = cluster_parts(clusters, duals, cluster, k)[0]
            _add(costs, duals.tie_prices[tie.at :], clusters.shared[shared_at:], np.float32(sign))
