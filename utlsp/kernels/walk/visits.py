"""A *visit* draws LANES moves at one intersection, and tries the most promising."""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from utlsp.kernels.jit import index, inline, kernel, signed
from utlsp.kernels.lanes import LANES, maximum, minimum
from utlsp.kernels.layout import Layout
from utlsp.kernels.rng import below, new_rng
from utlsp.kernels.rules import SignalRules, signal_rules
from utlsp.kernels.signals import copy_sequence
from utlsp.kernels.walk.cone import Cone, commit, new_cone, show, spread
from utlsp.kernels.walk.moves import Moves, keep_strict_rules, new_moves, propose
from utlsp.kernels.walk.ranking import Ranking, estimate, new_ranking
from utlsp.kernels.walk.trace import Trace, set_prices
from utlsp.model.network import NONE, Array, Network

_LUCK = 1024
SWEEPS_PER_PRICING = 4
# A visit's moves start within this many minimum greens, so that less time is simulated.
_WINDOW = 3


class Walk(NamedTuple):
    rules: SignalRules
    rng: Array
    luck: Array  # a table of exponential variates
    losses: Array  # the sum, and the count, of the logarithms of the losses met at heat 0
    sequence: Array  # [interval] scratch
    moves: Moves
    ranking: Ranking
    cone: Cone


def new_walk(network: Network, layout: Layout, seed: int) -> Walk:
    quantiles = (np.random.default_rng(0).permutation(_LUCK + LANES) + 0.5) / (_LUCK + LANES)
    return Walk(
        signal_rules(network),
        new_rng(seed),
        luck=-np.log(quantiles),
        losses=np.zeros(2),
        sequence=np.zeros(network.horizon, np.int8),
        moves=new_moves(network.horizon, layout.ratio.dtype),
        ranking=new_ranking(layout),
        cone=new_cone(layout),
    )


@kernel
def wander(
    layout: Layout, trace: Trace, walk: Walk, sites: Array, turn: int, moves: int, heat: float
) -> None:
    """Draws `moves` moves. `heat` is the temperature, in ticks.

    The sites take turns, from `turn` on: a neighbour's links are then still in the CPU's cache.
    """
    for done in range(0, moves, LANES):
        visit = turn + done // LANES
        if visit % (SWEEPS_PER_PRICING * len(trace.stages)) == 0:
            set_prices(layout, trace, len(layout.ratio))
        site = sites[visit % len(sites)]
        most_loss = choose(layout, trace, walk, site, minimum(LANES, moves - done), heat)
        if most_loss >= 0:
            first, end = show(layout, trace, site, walk.sequence)
            saved = spread(layout, trace, walk.cone, site, first, end)
            if -saved <= most_loss:
                commit(trace, walk.cone, saved)
                copy_sequence(walk.sequence, trace.stages[site])
            else:
                show(layout, trace, site, trace.stages[site])


@inline
def choose(layout: Layout, trace: Trace, walk: Walk, site: int, lanes: int, heat: float) -> float:
    """Puts the best of so many moves in `walk.sequence`. Returns what it may lose; −1 for none."""
    signal, horizon = walk.rules.signals[site], len(layout.ratio)
    # No earlier window reaches the first interval, so it is drawn more often.
    first = maximum(0, below(walk.rng, horizon) - 2)
    span = minimum(horizon - first, _WINDOW * signal.min_green)
    propose(walk.moves, walk.rng, signal, trace.stages[site], first, span)
    if signal.row != NONE:
        keep_strict_rules(walk.moves, walk.rules, signal, trace.stages[site], first)
    estimate(layout, trace, walk.cone, walk.ranking, walk.moves.shown, site, first)
    if heat == 0:
        _note_losses(walk, lanes)
    # As in Metropolis's rule, each move may lose an exponential variate times the heat.
    luck, best, chosen = index(below(walk.rng, _LUCK)), 0.0, -1
    for lane in range(index(lanes)):
        promise = walk.ranking.saved[0, lane] + heat * walk.luck[luck + lane]
        if (promise >= best) & (walk.moves.differs[0, lane] != 0):
            best, chosen = promise, signed(lane)
    if chosen < 0:
        return -1.0
    for interval in range(index(horizon)):
        walk.sequence[interval] = trailing_zeros(walk.moves.shown[interval, chosen])
    return heat * walk.luck[luck + index(chosen)]


@inline
def _note_losses(walk: Walk, lanes: int) -> None:
    for lane in range(lanes):
        saving = walk.ranking.saved[0, lane]
        if saving < -0.5:
            walk.losses[0] += math.log(-saving)
            walk.losses[1] += 1
