"""Draws LANES changes to one intersection's sequence at once. A stage is a bit, 1 << stage."""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from utlsp.kernels.jit import after, index, inline, routine
from utlsp.kernels.lanes import LANES, equal, load, minimum, scale, store, where
from utlsp.kernels.layout import aligned_zeros
from utlsp.kernels.rng import below
from utlsp.kernels.rules import SignalRules, follow_wish, replay
from utlsp.model.network import Array

_NOISE_ROWS = 64
# The usual lengths of a move, in minimum greens.
_BLOCK, _RUN = 2, 4


class Moves(NamedTuple):
    noise: Array  # [row] lanes of random bits; the sum of two rows is a draw
    shown: Array  # [interval + 1] lanes: the sequences
    differs: Array  # [1] lanes: not 0 where a sequence is not the current one


def new_moves(horizon: int, dtype: Any) -> Moves:
    noise = aligned_zeros((_NOISE_ROWS, LANES), dtype)
    noise[:] = np.random.default_rng(0).integers(np.iinfo(dtype).max, size=noise.shape)
    return Moves(
        noise, aligned_zeros((horizon + 1, LANES), dtype), aligned_zeros((1, LANES), dtype)
    )


@routine
def propose(moves: Moves, rng: Array, signal: Any, current: Array, first: int, span: int) -> None:
    """Each lane makes a move that starts in `span` intervals from `first`."""
    shown = moves.shown
    for interval in range(index(len(current))):
        store(shown, interval, 1 << current[interval])
    _move(moves, rng, signal, len(current), first, _below(moves, rng, span) + first)
    held, owed = load(shown, 0) & 0, load(shown, 0) & 0
    if signal.last_stage >= 0:
        held, owed = held + (1 << signal.last_stage), owed + signal.committed
    differs = held & 0
    for interval in range(index(len(current))):
        stage = where(owed > 0, held, load(shown, interval))
        held, owed = stage, where(equal(stage, held), owed, signal.min_green) - 1
        store(shown, interval, stage)
        differs = differs | (stage - (1 << current[interval]))
    store(moves.differs, 0, differs)


@routine
def keep_strict_rules(
    moves: Moves, rules: SignalRules, signal: Any, current: Array, first: int
) -> None:
    """Repairs each lane's sequence, which is the current one before `first`."""
    replay(rules, signal, current, first)
    for lane in range(LANES):
        if moves.differs[0, lane]:
            for interval in range(index(first), index(len(current))):
                rules.wish[interval] = trailing_zeros(moves.shown[interval, lane])
            found, differs = follow_wish(rules, signal, first), False
            for interval in range(index(first), index(len(current))):
                stage = rules.path[after(interval)].shown if found else current[interval]
                moves.shown[interval, lane] = 1 << stage
                differs |= stage != current[interval]
            moves.differs[0, lane] = differs


@inline
def _move(moves: Moves, rng: Array, signal: Any, horizon: int, first: int, start: Any) -> None:
    """Sets a block, swaps two intervals, or shifts a run by one interval and fills the gap."""
    shown, kind = moves.shown, _below(moves, rng, 6)
    block, later, earlier = kind < 2, equal(kind, 4), equal(kind, 5)
    swap = (kind > 1) & (kind < 4)
    longest = where(block, _BLOCK * signal.min_green, _RUN * signal.min_green)
    last = start + scale(longest, _draw(moves, rng)) + 1 + block
    # A shift to the window's end changes the signal's offset, and keeps its rhythm.
    last = minimum(where((kind > 3) & (_below(moves, rng, 2) > 0), horizon, last), horizon - 1)
    # More often than not, the new stage is from the sequence itself, which favours those that work.
    picked = _below(moves, rng, horizon * 5 // 3 + 1)
    stage = head = tail = (kind & 0) + 1 << _below(moves, rng, signal.stage_count)
    for interval in range(horizon):
        own = load(shown, interval)
        stage = where(equal(picked, interval), own, stage)
        head, tail = (
            where(equal(start, interval), own, head),
            where(equal(last, interval), own, tail),
        )
    before = stage
    for interval in range(first, horizon):
        own, at_start, at_last = (
            load(shown, interval),
            equal(start, interval),
            equal(last, interval),
        )
        new = where(later, before, where(earlier, load(shown, interval + 1), own))
        new = where(block | later & at_start | earlier & at_last, stage, new)
        new = where(swap & at_start, tail, where(swap & at_last, head, new))
        store(shown, interval, where((start > interval) | (interval > last), own, new))
        before = own


@inline
def _draw(moves: Moves, rng: Array) -> Any:
    """Fractions for `scale`, from 0 to under 1."""
    rows = below(rng, _NOISE_ROWS * _NOISE_ROWS)
    mixed = load(moves.noise, rows % _NOISE_ROWS) + load(moves.noise, rows // _NOISE_ROWS)
    return mixed & (1 << 8 * moves.noise.itemsize - 1) - 1


@inline
def _below(moves: Moves, rng: Array, count: int) -> Any:
    fractions = _draw(moves, rng)
    return scale((fractions & 0) + count, fractions)
