"""The paper's three local searches. Each reverses some stages: s becomes S − 1 − s."""

from utlsp.kernels.jit import inline, routine
from utlsp.kernels.rng import below
from utlsp.kernels.rules import SignalRules, keep_rules
from utlsp.model.network import Array


@inline
def _reverse(rules: SignalRules, stages: Array, intersection: int, first: int, end: int) -> None:
    signal, sequence = rules.signals[intersection], stages[intersection]
    for interval in range(first, end):
        sequence[interval] = signal.stage_count - 1 - sequence[interval]
    keep_rules(rules, intersection, sequence)


@inline
def _between(value: float, one: float, other: float) -> bool:
    return min(one, other) <= value <= max(one, other)


@routine
def reverse_intersection(rules: SignalRules, rng: Array, stages: Array) -> None:
    """LS1: one intersection, in all intervals."""
    _reverse(rules, stages, below(rng, len(stages)), 0, stages.shape[1])


@routine
def reverse_corridor(
    rules: SignalRules, position: Array, half_width: float, rng: Array, stages: Array
) -> None:
    """LS2: a run of intersections along one row or column, in one interval."""
    interval, axis = below(rng, stages.shape[1]), below(rng, 2)
    along, across = position[:, axis], position[:, 1 - axis]
    first = last = below(rng, len(stages))
    seen = 0
    for other in range(len(stages)):  # Reservoir sampling of the run's other end.
        if abs(across[other] - across[first]) <= half_width:
            seen += 1
            last = other if below(rng, seen) == 0 else last
    for other in range(len(stages)):
        in_corridor = abs(across[other] - across[first]) <= half_width
        if in_corridor and _between(along[other], along[first], along[last]):
            _reverse(rules, stages, other, interval, interval + 1)


@routine
def reverse_box(rules: SignalRules, position: Array, rng: Array, stages: Array) -> None:
    """LS3: the rectangle that two intersections span, in one interval."""
    interval = below(rng, stages.shape[1])
    one, two = position[below(rng, len(stages))], position[below(rng, len(stages))]
    for other in range(len(stages)):
        x, y = position[other, 0], position[other, 1]
        if _between(x, one[0], two[0]) and _between(y, one[1], two[1]):
            _reverse(rules, stages, other, interval, interval + 1)
