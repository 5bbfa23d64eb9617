"""A linear relaxation that splits each link's traffic by what its signal has lately shown.

Each signal is a flow of probability through its automaton. On every edge of a link's view there
is a share of the link's volume, and (2) and (5) hold for each share on its own. Unlike in the
big-M model, a quarter of a green cannot serve the whole queue. Its size does not depend on the
resolution, so it takes over where the decomposition has too many volumes to count.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from milp.bounds.convex.automata import Automaton, LinkView, link_views
from milp.bounds.convex.edge_reach import EdgeReach, edge_reach
from milp.bounds.convex.programme import Builder, LinearProgramme
from milp.bounds.relaxation import TooLarge
from milp.reach import LinkTotals, Reach
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, Array, Network

_MOST_SHARES = 3_000_000


@dataclass
class _Totals:
    """Columns, by interval, that are not split."""

    volume: Array  # [interval, link]
    inflow: Array  # [interval, link]
    flow: Array  # [interval, stream]


class Hull(NamedTuple):
    programme: LinearProgramme  # Its objective is the cost in ticks.
    paths: list[tuple[Automaton, Array]]  # for each signal, [interval, edge] its column
    views: list[LinkView]
    # The rows whose multipliers a certificate needs. Tables begin with the interval.
    inflow_rows: Array  # [link]
    supply_rows: Array  # [stream that is capped]
    supply_slopes: Array  # likewise: their factors of the volume ahead
    unsplit_rows: Array  # [link with no signal] (2), but for the last interval
    # For each link with a signal: [edge] its ties to the signal, and [state] (2) as above.
    split_rows: dict[int, tuple[Array, Array]]


def hull(reach: Reach, memory: int) -> Hull:
    """Raises TooLarge."""
    network = reach.network
    if network.ratio.size > _MOST_SHARES // 4:
        raise TooLarge("too many streams")
    signals, views = link_views(network, memory)
    shares = network.horizon * sum(len(v.view.tail) * (2 + len(v.streams)) for v in views)
    if shares > _MOST_SHARES:
        raise TooLarge(f"it would have over {_MOST_SHARES:,} variables")
    intervals = range(network.horizon)
    terms = np.array([reach.terms(k) for k in intervals]).swapaxes(0, 1)
    supplies = terms[0, :, 1:].min(axis=1), terms[1, :, 1:].min(axis=1)
    green = reach.ages & (np.arange(network.full_age + 1) > 0)
    most = np.where(green, terms[1].min(axis=1), 0).max(axis=2)
    least = np.where(green, terms[0].min(axis=1), most[:, :, None]).min(axis=2)
    into = LinkTotals(reach, network.target)
    least_inflow = np.array([into.least(least[k], k) for k in intervals])
    most_inflow = np.array([into.most(most[k], k) for k in intervals])

    lp = Builder()
    totals = _Totals(
        volume=lp.columns(reach.least[:-1], reach.most[:-1], network.holding_cost),
        inflow=lp.columns(least_inflow, most_inflow),
        flow=lp.columns(least * ~reach.ages[:, :, 0], most, -network.flow_savings()),
    )
    lp.columns(network.supplied, network.supplied, network.terminal_cost)
    enters = network.target != NONE
    inflow_rows = lp.equal(np.zeros(totals.inflow.shape), (totals.inflow, -1))
    lp.add(inflow_rows[:, network.target[enters]], totals.flow[:, enters], 1)
    supply = _supply(lp, reach, totals)
    unsplit_rows = _unsplit(lp, network, totals, np.array([own.signal == NONE for own in views]))
    taken = [automaton.taken(reach.allowed[j]) for j, automaton in enumerate(signals)]
    paths = [_signal_path(lp, *signal) for signal in zip(signals, taken, strict=True)]
    split_rows = {}
    for link, own in enumerate(views):
        if own.signal == NONE:
            continue
        possible = np.zeros((network.horizon, len(own.view.tail)), bool)
        np.logical_or.at(possible.T, own.view.of_signal_edge, taken[own.signal].T)
        inflows = least_inflow[:, link], most_inflow[:, link]
        ranges = edge_reach(reach, link, own, possible, supplies, inflows)
        chance = lp.columns(0, possible)
        rows = lp.equal(np.zeros(possible.shape), (chance, -1))
        lp.add(rows[:, own.view.of_signal_edge], paths[own.signal], 1)
        by_edge = [possible * end[:, None] for end in inflows]
        split_rows[link] = rows, _split(lp, network, totals, link, own, chance, ranges, by_edge)
    columns = list(zip(signals, paths, strict=True))
    return Hull(lp.programme(), columns, views, inflow_rows, *supply, unsplit_rows, split_rows)


def _signal_path(lp: Builder, automaton: Automaton, taken: Array) -> Array:
    """[interval, edge] the probability of taking it."""
    chance = lp.columns(0, taken)
    start = np.zeros((len(taken), automaton.states))
    start[0, 0] = 1
    rows = lp.equal(start)
    lp.add(rows[:, automaton.tail], chance, 1)
    lp.add(rows[1:, automaton.head], chance[:-1], -1)
    return chance


def _supply(lp: Builder, reach: Reach, totals: _Totals) -> tuple[Array, Array]:
    """flow ≤ speed × room, under the chord of max(0, Ĉ − C) across the link's range."""
    network = reach.network
    capped = np.flatnonzero(network.capped)
    link, speed = network.target[capped], network.speeds[capped, -1] / ONE
    least, most = reach.least[:-1, link], reach.most[:-1, link]
    at_least, at_most = (np.maximum(0, network.capacity[:, link] - ends) for ends in (least, most))
    slope = speed * (at_least - at_most) / np.maximum(1, most - least)
    terms = (totals.flow[:, capped], 1), (totals.volume[:, link], slope)
    return lp.at_most(speed * at_least + slope * least, *terms), slope


def _unsplit(lp: Builder, network: Network, totals: _Totals, links: Array) -> Array:
    """(2) and the demand of (5), for the links with no signal."""
    volume, streams = totals.volume[:, links], links[network.source]
    change = (volume[1:], 1), (volume[:-1], -1), (totals.inflow[:-1, links], -1)
    rows = lp.equal(network.arrivals[:-1, links], *change)
    source, flow = network.source[streams], totals.flow[:, streams]
    lp.add(rows[:, np.cumsum(links)[source] - 1], flow[:-1], 1)
    offered = totals.volume[:, source], -network.ratio[:, streams]
    lp.at_most(np.zeros(flow.shape), (flow, ONE), offered)
    return rows


def _split(
    lp: Builder,
    network: Network,
    totals: _Totals,
    link: int,
    own: LinkView,
    chance: Array,
    ranges: EdgeReach,
    inflows: list[Array],
) -> Array:
    """Every array here is [interval, edge]. Returns the rows of (2)."""
    view, zero = own.view, np.zeros(chance.shape)

    def share(total: Array, least: Array, most: Array) -> list[tuple[Array, Any]]:
        """Parts of a total: each its least times the edge's probability, and an excess."""
        excess = lp.columns(0, most - least)
        rows = lp.equal(zero[:, 0], (total, -1))[:, None]
        lp.add(rows, excess, 1)
        lp.add(rows, chance, least)
        lp.at_most(zero, (excess, 1), (chance, least - most))
        return [(excess, 1), (chance, least)]

    def times(terms: list[tuple[Array, Any]], by: Any) -> list[tuple[Array, Array]]:
        return [(columns, zero + factor * by) for columns, factor in terms]

    volume = share(totals.volume[:, link], *ranges.volumes)
    arrivals = chance, network.arrivals[:, link, None]
    following = [*volume, *share(totals.inflow[:, link], *inflows), arrivals]
    for slot, stream in enumerate(own.streams):
        flow = share(totals.flow[:, stream], *(ends[:, :, slot] for ends in ranges.flows))
        # In whole numbers, so that terms which should cancel do.
        lp.at_most(zero, *times(flow, ONE), *times(volume, -network.ratio[:, stream, None]))
        # A green stream cannot hold its vehicles back, to send them elsewhere later.
        at_least, at_most = (ends[:, :, slot] for ends in ranges.chord)
        slope = (at_most - at_least) // np.maximum(1, ranges.volumes[1] - ranges.volumes[0])
        sure = (volume[0][0], slope), (chance, at_least)
        lp.at_most(zero, *times(flow, -ONE), *sure)
        following += times(flow, -1)
    # (2), for each state: what arrives on its edges leaves on its edges one interval later.
    conserved = lp.equal(np.zeros((network.horizon - 1, view.states)))
    for columns, factors in times(volume, -1):
        lp.add(conserved[:, view.tail], columns[1:], factors[1:])
    for columns, factors in times(following, 1):
        lp.add(conserved[:, view.head], columns[:-1], factors[:-1])
    return conserved
