"""The paper's three local searches. Each reverses some stages: s becomes S − 1 − s."""

from utlsp.kernels.jit import inline, routine
from utlsp.kernels.rng import below
from utlsp.kernels.signals import keep_min_green
from utlsp.model.network import Array


@inline
def _reverse(signals: Array, stages: Array, intersection: int, first: int, end: int) -> None:
    signal, sequence = signals[intersection], stages[intersection]
    for interval in range(first, end):
        sequence[interval] = signal.stage_count - 1 - sequence[interval]
    keep_min_green(signal, sequence)


@inline
def _between(value: float, one: float, other: float) -> bool:
    return min(one, other) <= value <= max(one, other)


@routine
def reverse_intersection(signals: Array, rng: Array, stages: Array) -> None:
    """LS1: one intersection, in all intervals."""
    _reverse(signals, stages, below(rng, len(signals)), 0, stages.shape[1])


@routine
def reverse_corridor(
    signals: Array, position: Array, half_width: float, rng: Array, stages: Array
) -> None:
    """LS2: a run of intersections along one row or column, in one interval."""
    interval, axis = below(rng, stages.shape[1]), below(rng, 2)
    along, across = position[:, axis], position[:, 1 - axis]
    first = last = below(rng, len(signals))
    seen = 0
    for other in range(len(signals)):  # Reservoir sampling of the run's other end.
        if abs(across[other] - across[first]) <= half_width:
            seen += 1
            last = other if below(rng, seen) == 0 else last
    for other in range(len(signals)):
        in_corridor = abs(across[other] - across[first]) <= half_width
        if in_corridor and _between(along[other], along[first], along[last]):
            _reverse(signals, stages, other, interval, interval + 1)


@routine
def reverse_box(signals: Array, position: Array, rng: Array, stages: Array) -> None:
    """LS3: the rectangle that two intersections span, in one interval."""
    interval = below(rng, stages.shape[1])
    one, two = position[below(rng, len(signals))], position[below(rng, len(signals))]
    for other in range(len(signals)):
        x, y = position[other, 0], position[other, 1]
        if _between(x, one[0], two[0]) and _between(y, one[1], two[1]):
            _reverse(signals, stages, other, interval, interval + 1)
