"""A Metropolis walk. A *visit* scores LANES moves at one intersection in one pass of the cone."""

import math
from typing import NamedTuple

import numpy as np

from utlsp.kernels.cone import Cone, Trace, resimulate
from utlsp.kernels.jit import index, inline, kernel
from utlsp.kernels.lanes import LANES, store
from utlsp.kernels.moves import move
from utlsp.kernels.rng import below, new_rng, uniform
from utlsp.kernels.signals import copy_sequence, keep_min_green, signal_rules
from utlsp.model.network import Array, Network

_DRAWS_PER_LANE = 4
# Moves that lose more than this many temperatures pass less than once in a million.
_HOPELESS = 14


class Habit(NamedTuple):
    """How a visit draws its moves."""

    # They all start within this many intervals, so the cone starts no earlier. 0 is anywhere.
    window: int
    # The chance that a lane makes two moves at once.
    doubling: float


class Walk(NamedTuple):
    signals: Array
    rng: Array
    losses: Array  # the sum, and the count, of the logarithms of the losses met at heat 0
    sequences: Array  # [lane, interval] scratch
    site: Array  # [1] scratch


def new_walk(network: Network, seed: int) -> Walk:
    sequences = np.zeros((LANES, network.horizon), np.int8)
    site = np.zeros(1, np.int64)
    return Walk(signal_rules(network), new_rng(seed), np.zeros(2), sequences, site)


@kernel
def wander(
    cone: Cone,
    trace: Trace,
    walk: Walk,
    habit: Habit,
    sites: Array,
    turn: int,
    moves: int,
    heat: float,
) -> None:
    """Tries `moves` moves. `heat` is the temperature, in ticks.

    The sites take turns, from `turn` on: a neighbour's cone is then still in the processor's cache.
    """
    for done in range(0, moves, LANES):
        site, lanes = sites[(turn + done // LANES) % len(sites)], min(LANES, moves - done)
        walk.site[0] = site
        current = trace.stages[site]
        first = _propose(cone, walk, habit, current, lanes)
        resimulate(cone, trace, walk.site, first, False)
        if heat == 0:
            _note_losses(walk, cone.saved[0, :lanes])
        lane = _first_accepted(walk, cone.saved[0, :lanes], current, heat)
        if lane >= 0:
            sequence = walk.sequences[lane]
            while sequence[first] == current[first]:
                first += 1
            for interval in range(first, len(current)):
                current[interval] = sequence[interval]
                store(cone.shown, site * len(current) + interval, 1 << sequence[interval])
            trace.cost[0] -= resimulate(cone, trace, walk.site, first, True)


@inline
def _propose(cone: Cone, walk: Walk, habit: Habit, current: Array, lanes: int) -> int:
    """Fills the lanes with changed sequences, and returns the first interval that may differ."""
    rng, site, horizon = walk.rng, walk.site[0], len(current)
    signal, first, span = walk.signals[site], 0, horizon
    if habit.window:
        # No earlier window reaches the first interval, so it is drawn more often.
        first = max(0, below(rng, horizon) - 2)
        span = min(horizon - first, habit.window * signal.min_green)
    for lane in range(LANES):
        sequence = walk.sequences[lane]
        copy_sequence(current, sequence)
        for _ in range(_DRAWS_PER_LANE if lane < lanes else 0):
            for _ in range(1 + (uniform(rng) < habit.doubling)):
                move(signal, rng, sequence, first + below(rng, span))
            keep_min_green(signal, sequence)
            if _differs(sequence, current):
                break
        for interval in range(first, horizon):
            cone.shown[index(site * horizon + interval), lane] = 1 << sequence[index(interval)]
    return first


@inline
def _first_accepted(walk: Walk, saved: Array, current: Array, heat: float) -> int:
    """The lane that trying the moves one by one would have taken, or −1."""
    for lane in range(len(saved)):
        loss = -saved[lane]
        if loss > 0:
            if loss < _HOPELESS * heat and uniform(walk.rng) < math.exp(-loss / heat):
                return lane
        elif _differs(walk.sequences[lane], current):
            return lane
    return -1


@inline
def _note_losses(walk: Walk, saved: Array) -> None:
    for saving in saved:
        if saving < 0:
            walk.losses[0] += math.log(-saving)
            walk.losses[1] += 1


@inline
def _differs(one: Array, other: Array) -> bool:
    differs = False
    for interval in range(len(one)):
        differs |= one[interval] != other[interval]
    return differs
