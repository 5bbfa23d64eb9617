"""Extends the chains' shortest paths by one interval, and settles each signal with its links."""

from typing import Any

import numpy as np

from milp.bounds.chains import Chains, Duals, Scratch
from milp.bounds.link_step import price_flows, price_steps
from milp.bounds.soft import NEVER, POSSIBLE, forget, relax, soft_min
from utlsp.kernels.jit import inline, kernel
from utlsp.model.network import Array

FORWARD, BACKWARD = range(2)


@kernel
def extend(
    chains: Chains,
    duals: Duals,
    scratch: Scratch,
    junctions: Array,
    k: int,
    direction: int,
    soft: Any,
    rounds: int,
    cap: float,
) -> None:
    """`rounds` of price steps between each signal and its links come first; 0 changes no price."""
    for number in junctions:
        junction = chains.junctions[number]
        links = chains.members[junction.first_member : junction.end_member]
        for slot, link in enumerate(links):
            inflows = price_flows(chains, duals, scratch, link, k, soft)
            price_steps(chains, scratch, link, k, inflows, soft)
            _cross_edges(chains, duals, scratch, link, slot, k, direction, soft)
        signal_edges = chains.signal_edges[junction.first_edge : junction.end_edge]
        if rounds and len(signal_edges) > 1:
            _settle(chains, duals, scratch, junction, k, direction, soft, rounds, cap)
        for slot, link in enumerate(links):
            _arrive(chains, duals, scratch, link, slot, k, direction, soft)

        before = duals.signal_paths[direction, k + direction, junction.state_at :]
        after = duals.signal_paths[direction, k + 1 - direction, junction.state_at :]
        for state in range(junction.states):
            after[state] = NEVER
        for position, edge in enumerate(signal_edges):
            start, end = _ends(edge, direction)
            cost = before[start] - _paid(chains, duals, links, position, k)
            after[end] = soft_min(after[end], cost, soft)


@inline
def _ends(edge: Any, direction: int) -> tuple[int, int]:
    return (edge.tail, edge.head) if direction == FORWARD else (edge.head, edge.tail)


@inline
def _paid(chains: Chains, duals: Duals, links: Array, signal_edge: int, k: int) -> Any:
    paid = np.float32(0)
    for link in links:
        own = chains.links[link]
        paid += duals.edge_prices[k, own.first_edge + chains.seen_as[own.first_seen + signal_edge]]
    return paid


@inline
def _cross_edges(
    chains: Chains,
    duals: Duals,
    scratch: Scratch,
    link: int,
    slot: int,
    k: int,
    direction: int,
    soft: Any,
) -> None:
    """`scratch.by_edge`: the cost of reaching each volume over each edge, before its price."""
    own, paths = chains.links[link], duals.paths[direction, k + direction]
    starts, ends = chains.volumes[k + direction, link], chains.volumes[k + 1 - direction, link]
    steps, reached = scratch.step, scratch.by_edge[slot]
    if direction == BACKWARD:
        steps = scratch.step_back
        for kind in range(own.kinds):
            for start in range(starts):
                for end in range(ends):
                    steps[kind, start, end] = scratch.step[kind, end, start]
    edges = chains.edges[own.first_edge : own.end_edge]
    for position in range(len(edges)):
        forget(reached[position], 0, ends)
    for start in range(starts):
        for position, edge in enumerate(edges):
            cost = paths[own.path_at + _ends(edge, direction)[0] * own.width + start]
            if cost < POSSIBLE:
                relax(reached[position], 0, steps[edge.kind, start], 0, ends, cost, soft)


@inline
def _arrive(
    chains: Chains,
    duals: Duals,
    scratch: Scratch,
    link: int,
    slot: int,
    k: int,
    direction: int,
    soft: Any,
) -> None:
    own, paths = chains.links[link], duals.paths[direction, k + 1 - direction]
    ends = chains.volumes[k + 1 - direction, link]
    forget(paths, own.path_at, own.states * own.width)
    for position, edge in enumerate(chains.edges[own.first_edge : own.end_edge]):
        at = own.path_at + _ends(edge, direction)[1] * own.width
        price = duals.edge_prices[k, own.first_edge + position]
        relax(paths, at, scratch.by_edge[slot, position], 0, ends, price, soft)


@inline
def _settle(
    chains: Chains,
    duals: Duals,
    scratch: Scratch,
    junction: Any,
    k: int,
    direction: int,
    soft: Any,
    rounds: int,
    cap: float,
) -> None:
    """Each link in turn meets the signal half way on what each edge costs."""
    links = chains.members[junction.first_member : junction.end_member]
    signal_edges = chains.signal_edges[junction.first_edge : junction.end_edge]
    beyond = duals.paths[1 - direction, k + 1 - direction]
    for slot, link in enumerate(links):
        own, costs = chains.links[link], scratch.edge_costs[slot]
        edges = chains.edges[own.first_edge : own.end_edge]
        for position in range(len(edges)):
            costs[position] = NEVER
        for volume in range(chains.volumes[k + 1 - direction, link]):
            for position, edge in enumerate(edges):
                rest = beyond[own.path_at + _ends(edge, direction)[1] * own.width + volume]
                cost = scratch.by_edge[slot, position, volume] + rest
                costs[position] = soft_min(costs[position], cost, soft)

    signal_costs, as_seen = scratch.edge_costs[-1], scratch.edge_costs[-2]
    past = duals.signal_paths[FORWARD, k, junction.state_at :]
    future = duals.signal_paths[BACKWARD, k + 1, junction.state_at :]
    for position, edge in enumerate(signal_edges):
        paid = _paid(chains, duals, links, position, k)
        signal_costs[position] = past[edge.tail] + future[edge.head] - paid
    for _ in range(rounds):
        for slot, link in enumerate(links):
            own, costs = chains.links[link], scratch.edge_costs[slot]
            seen_as = chains.seen_as[own.first_seen : own.first_seen + len(signal_edges)]
            prices = duals.edge_prices[k, own.first_edge : own.end_edge]
            for position in range(len(prices)):
                as_seen[position] = NEVER
            for position, seen in enumerate(seen_as):
                as_seen[seen] = soft_min(as_seen[seen], signal_costs[position], soft)
            link_least = signal_least = NEVER
            for position in range(len(prices)):
                link_least = soft_min(link_least, costs[position] + prices[position], soft)
                signal_least = soft_min(signal_least, as_seen[position], soft)
            for position in range(len(prices)):
                to_signal = min(as_seen[position] - signal_least, cap)
                to_link = min(costs[position] + prices[position] - link_least, cap)
                as_seen[position] = (to_signal - to_link) / 2
                prices[position] += as_seen[position]
            for position, seen in enumerate(seen_as):
                signal_costs[position] -= as_seen[seen]
