"""Moves that fit signals. Each changes one intersection's sequence of stages in place."""

from typing import Any

from utlsp.kernels.jit import index, inline
from utlsp.kernels.rng import below, uniform
from utlsp.model.network import Array

# Otherwise a new stage is drawn from the sequence itself, which favours the stages that work.
_ANY_STAGE = 0.4
# The usual lengths of a move, in minimum greens.
_BLOCK, _RUN = 2, 4


@inline
def move(signal: Any, rng: Array, sequence: Array, start: int) -> None:
    """Sets a block, swaps two intervals, reverses a run, or shifts one, from `start` on."""
    horizon = len(sequence)
    kind = below(rng, 6)
    stage = sequence[index(below(rng, horizon))]
    if uniform(rng) < _ANY_STAGE:
        stage = below(rng, signal.stage_count)
    if kind < 2:
        end = min(horizon, start + 1 + below(rng, _BLOCK * signal.min_green))
        for interval in range(index(start), index(end)):
            sequence[interval] = stage
        return
    last = min(horizon - 1, start + 1 + below(rng, _RUN * signal.min_green))
    if kind == 2:
        _swap(sequence, start, last)
    elif kind == 3:
        for step in range((last - start + 1) // 2):
            _swap(sequence, start + step, last - step)
    else:
        # A shift to the window's end changes the signal's offset, and keeps its rhythm.
        last = horizon - 1 if below(rng, 2) else last
        # `stage` comes in at one end, and the run moves one interval towards the other.
        position, step = (start, 1) if kind == 4 else (last, -1)
        for _ in range(last - start + 1):
            stage, sequence[index(position)] = sequence[index(position)], stage
            position += step


@inline
def _swap(sequence: Array, one: int, other: int) -> None:
    first, second = index(one), index(other)
    sequence[first], sequence[second] = sequence[second], sequence[first]
