"""A linear relaxation that splits each link's traffic by what its signal has lately shown.

Each signal is a flow of probability through its automaton. On every edge of a link's view there
is a share of the link's volume, and (2) and (5) hold for each share on its own. Unlike in the
big-M model, a quarter of a green cannot serve the whole queue. Its size does not depend on the
resolution, so it takes over where the decomposition has too many volumes to count.
"""

from dataclasses import dataclass

import numpy as np

from milp.bounds.automata import Automaton, LinkView, TooLarge, link_views
from milp.bounds.programme import Builder, Programme
from milp.reach import Reach
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, UNLIMITED, Array

_MOST_SHARES = 3_000_000


@dataclass
class _Totals:
    """Columns, by interval, that are not split."""

    volume: Array  # [interval, link]
    inflow: Array  # [interval, link]
    flow: Array  # [interval, stream]


def hull(reach: Reach, memory: int) -> Programme:
    """Its objective is the cost in ticks. Raises TooLarge."""
    network = reach.network
    if network.ratio.size > _MOST_SHARES // 4:
        raise TooLarge("too many streams")
    signals, views = link_views(network, memory)
    shares = network.horizon * sum(len(v.view.tail) * (2 + len(v.streams)) for v in views)
    if shares > _MOST_SHARES:
        raise TooLarge(f"it would have over {_MOST_SHARES:,} variables")
    bounds = [reach.flows(k) for k in range(network.horizon)]
    least, most = (np.array(ends) for ends in zip(*bounds, strict=True))  # [interval, stream, age]
    enters = network.target != NONE
    most_inflow = np.zeros(network.arrivals.shape)
    np.add.at(most_inflow.T, network.target[enters], most.max(axis=2).T[enters])
    least_inflow = np.zeros_like(most_inflow)
    certain = enters & (network.signal == NONE)
    np.add.at(least_inflow.T, network.target[certain], least[:, :, -1].T[certain])

    lp = Builder()
    totals = _Totals(
        volume=lp.columns(reach.least[:-1], reach.most[:-1], network.interval_cost),
        inflow=lp.columns(least_inflow, most_inflow),
        flow=lp.columns(0, most.max(axis=2), -network.travel_cost[network.source]),
    )
    rows = lp.equal(np.zeros(totals.inflow.shape), (totals.inflow, -1))
    lp.add(rows[:, network.target[enters]], totals.flow[:, enters], 1)
    _supply(lp, reach, totals)
    paths = {j: _signal_path(lp, automaton, network.horizon) for j, automaton in signals.items()}
    for link, view in enumerate(views):
        inflows = least_inflow[:, link, None], most_inflow[:, link, None]
        _split(lp, reach, totals, link, view, paths.get(view.signal), (least, most), inflows)
    return lp.programme()


def _signal_path(lp: Builder, automaton: Automaton, horizon: int) -> Array:
    """[interval, edge] the probability of taking it."""
    taken = lp.columns(0, automaton.taken(horizon))
    start = np.zeros((horizon, automaton.states))
    start[0, 0] = 1
    rows = lp.equal(start)
    lp.add(rows[:, automaton.tail], taken, 1)
    lp.add(rows[1:, automaton.head], taken[:-1], -1)
    return taken


def _supply(lp: Builder, reach: Reach, totals: _Totals) -> None:
    """flow ≤ speed × room, under the chord of max(0, Ĉ − C) across the link's range."""
    network = reach.network
    capped = np.flatnonzero(network.target_capacity != UNLIMITED)
    link, speed = network.target[capped], network.speeds[capped, -1] / ONE
    least, most = reach.least[:-1, link], reach.most[:-1, link]
    at_least, at_most = (np.maximum(0, network.capacity[link] - ends) for ends in (least, most))
    slope = speed * (at_least - at_most) / np.maximum(1, most - least)
    terms = (totals.flow[:, capped], 1), (totals.volume[:, link], slope)
    lp.at_most(speed * at_least + slope * least, *terms)


def _split(
    lp: Builder,
    reach: Reach,
    totals: _Totals,
    link: int,
    own: LinkView,
    signal_path: Array | None,
    flows: tuple[Array, Array],
    inflows: tuple[Array, Array],
) -> None:
    """Every array here is [interval, edge]."""
    network, view = reach.network, own.view
    possible = view.taken(network.horizon)
    zero = np.zeros(possible.shape)
    chance = lp.columns(signal_path is None, possible)
    if signal_path is not None:
        rows = lp.equal(zero, (chance, -1))
        lp.add(rows[:, view.of_signal_edge], signal_path, 1)

    def share(total: Array, least: Array, most: Array) -> Array:
        """Parts of a total, each between its bounds times the edge's probability."""
        if signal_path is None:
            return total[:, None]
        parts = lp.columns(0, most * possible)
        lp.add(lp.equal(zero[:, 0], (total, -1))[:, None], parts, 1)
        lp.at_most(zero, (parts, 1), (chance, -most))
        lp.at_most(zero, (parts, -1), (chance, least))
        return parts

    least, most = reach.least[:-1, link, None], reach.most[:-1, link, None]
    volume = share(totals.volume[:, link], least, most)
    inflow = share(totals.inflow[:, link], *inflows)
    # (2), for each state: what arrives on its edges leaves on its edges one interval later.
    conserved = lp.equal(np.zeros((network.horizon - 1, view.states)))
    lp.add(conserved[:, view.tail], volume[1:], -1)
    arriving = conserved[:, view.head]
    for columns, factor in ((volume, 1), (inflow, 1), (chance, network.arrivals[:-1, link, None])):
        lp.add(arriving, columns[:-1], factor)
    for slot, stream in enumerate(own.streams):
        ages = view.ages[view.kind, slot]
        flow = share(totals.flow[:, stream], *(ends[:, stream, ages] for ends in flows))
        lp.at_most(zero, (flow, 1), (volume, -network.ratio[:, stream, None] / ONE))
        lp.add(arriving, flow[:-1], -1)
