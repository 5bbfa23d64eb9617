"""Moves that fit signals, and the visit that tries LANES of them at one intersection."""

import math
from typing import Any, NamedTuple

import numpy as np

from utlsp.kernels.cone import Cone, Trace, resimulate
from utlsp.kernels.jit import index, inline, kernel, routine
from utlsp.kernels.lanes import LANES, store
from utlsp.kernels.rng import below, new_rng, uniform
from utlsp.kernels.signals import copy_sequence, keep_min_green, signal_rules
from utlsp.model.network import Array, Network

_DRAWS_PER_MOVE = 4


class Mover(NamedTuple):
    signals: Array
    sequences: Array  # [lane, interval] scratch
    site: Array  # [1] scratch
    rng: Array
    knobs: Array
    memory: Array
    filled: Array


def new_mover(network: Network, seed: int) -> Mover:
    sequences = np.zeros((LANES, network.horizon), np.int8)
    return Mover(signal_rules(network), sequences, np.zeros(1, np.int64), new_rng(seed), np.array([0.3,0.25,4,0,0,0.0,0,32,0,0,0]), np.zeros((network.shape[0],256,network.horizon),np.int8), np.zeros(network.shape[0],np.int64))


@kernel
def anneal(
    cone: Cone, trace: Trace, mover: Mover, sites: Array, moves: int, hot: float, cold: float
) -> None:
    """Tries `moves` moves at random `sites`, cooling evenly from `hot` to `cold`."""
    for done in range(0, moves, LANES):
        temperature = hot + (cold - hot) * done / moves
        site = sites[below(mover.rng, len(sites))]
        _visit(cone, trace, mover, site, min(LANES, moves - done), temperature)


@routine
def _visit(cone: Cone, trace: Trace, mover: Mover, site: int, lanes: int, heat: float) -> None:
    signal, current, rng = mover.signals[site], trace.stages[site], mover.rng
    horizon = len(current)
    first = 0
    if mover.knobs[3]:
        first = max(0,below(rng, horizon+int(mover.knobs[3])-2)-int(mover.knobs[3]))
    for lane in range(LANES):
        sequence = mover.sequences[lane]
        copy_sequence(current, sequence)
        for _ in range(_DRAWS_PER_MOVE if lane < lanes else 0):
            if mover.filled[site] > lane and lane < mover.knobs[6]:
                known = mover.memory[site, below(rng, min(mover.filled[site], int(mover.knobs[7])))]
                end = horizon
                start = first
                if uniform(rng) < mover.knobs[8]:
                    start = first + below(rng, min(4, horizon - first))
                    end = min(horizon, start + 2 + below(rng, horizon - start))
                for interval in range(start, end):
                    sequence[interval] = known[interval]
            else:
                _move(signal, rng, sequence, first, mover.knobs)
            if uniform(rng) < mover.knobs[9] if lane < mover.knobs[6] else uniform(rng) < mover.knobs[0]:
                _move(signal, rng, sequence, first, mover.knobs)
            keep_min_green(signal, sequence)
            if _differs(sequence, current):
                break
        for interval in range(horizon):
            cone.shown[index(site * horizon + interval), lane] = 1 << sequence[interval]
    mover.site[0] = site
    resimulate(cone, trace, mover.site, first, False)

    chosen, highest = -1, heat * _gumbel(rng) - 1e-9
    for lane in range(lanes):
        saved = cone.saved[0, lane]
        if saved + 8 * heat >= highest:
            score = saved + heat * _gumbel(rng)
            if score > highest and _differs(mover.sequences[lane], current):
                chosen, highest = lane, score
    if chosen >= 0:
        mover.knobs[5]+=1
        if mover.knobs[6]:
            K = min(mover.filled[site], int(mover.knobs[7]))
            new = True
            for q in range(K):
                new &= _differs(mover.memory[site, q], current)
            if new:
                copy_sequence(current, mover.memory[site, mover.filled[site] % int(mover.knobs[7])])
                mover.filled[site] += 1
        sequence = mover.sequences[chosen]
        while sequence[first] == current[first]:
            first += 1
        for interval in range(first, horizon):
            current[interval] = sequence[interval]
            store(cone.shown, site * horizon + interval, 1 << sequence[interval])
        trace.cost[0] -= resimulate(cone, trace, mover.site, first, True)


@inline
def _gumbel(rng: Array) -> float:
    return -math.log(-math.log(uniform(rng) + 2.0**-55))


@inline
def _differs(one: Array, other: Array) -> bool:
    differs = False
    for interval in range(len(one)):
        differs |= one[interval] != other[interval]
    return differs


@inline
def _move(signal: Any, rng: Array, sequence: Array, first: int, knobs) -> None:
    horizon = len(sequence)
    start = first + below(rng, horizon - first)
    if knobs[4]:
        start = first + below(rng, min(int(knobs[4]), horizon - first))
    kind = below(rng, 6)
    stage = sequence[below(rng, horizon)]
    if uniform(rng) < knobs[1] or (kind<2 and stage == sequence[start] and signal.min_green>1):
        stage = below(rng, signal.stage_count)
    if kind < 2:
        for interval in range(start, min(horizon, start + 1 + below(rng, 2 * signal.min_green))):
            sequence[interval] = stage
        return
    last = min(horizon - 1, start + 1 + below(rng, int(knobs[2]) * signal.min_green))
    if kind == 2:
        sequence[start], sequence[last] = sequence[last], sequence[start]
    elif kind == 3:
        while start < last:
            sequence[start], sequence[last] = sequence[last], sequence[start]
            start, last = start + 1, last - 1
    else:
        if below(rng, 2):
            last = horizon - 1
        if kind == 4:
            for interval in range(last, start, -1):
                sequence[interval] = sequence[interval - 1]
            sequence[start] = stage
        else:
            for interval in range(start, last):
                sequence[interval] = sequence[interval + 1]
            sequence[last] = stage
