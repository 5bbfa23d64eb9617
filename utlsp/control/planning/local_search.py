"""A better plan for one signal, by random moves that are kept if they lower its delay."""

import numpy as np

from utlsp.control.planning.queues import (
    MOST_CHANGES,
    STAGE,
    TIME,
    Layout,
    Outlook,
    Scratch,
    delay_of,
    lay_out_greens,
)
from utlsp.control.sensing.estimate import CONNECTION
from utlsp.kernels.jit import inline, kernel, routine
from utlsp.kernels.rng import below, uniform
from utlsp.model.network import Array

SHORTEST_HORIZON = 40.0
# What a change must gain, in vehicle-seconds. Long queues stretch the horizon, and reach further
# than can be seen: their lost time costs more.
_CHANGE, _LOST_SECOND = 0.2, 0.012


@inline
def _copy(source: Array, target: Array, count: int) -> None:
    for k in range(count):
        target[k, STAGE], target[k, TIME] = source[k, STAGE], source[k, TIME]


@inline
def _insert(plan: Array, count: int, at: int, stage: float, time: float) -> int:
    for k in range(count, at, -1):
        plan[k, STAGE], plan[k, TIME] = plan[k - 1, STAGE], plan[k - 1, TIME]
    plan[at, STAGE], plan[at, TIME] = stage, time
    return count + 1


@routine
def _vary(layout: Layout, now: Outlook, plan: Array, count: int, rng: Array) -> int:
    """One random move, more often early in the plan, where it decides what is shown."""
    stages, draw = len(now.ready), uniform(rng)
    k = int(count * uniform(rng) ** 1.5)
    if count and draw < 0.45:
        shift = float(1 + int(12 * uniform(rng) ** 3)) * (2 * below(rng, 2) - 1)
        for later in range(k, count if below(rng, 2) else k + 1):
            plan[later, TIME] += shift
    elif count and draw < 0.5:
        shift = plan[0, TIME]
        for later in range(count if below(rng, 2) else 1):
            plan[later, TIME] -= shift
    elif count and draw < 0.62:
        for later in range(k, count - 1):
            plan[later, STAGE] = plan[later + 1, STAGE]
            if later > k or below(rng, 2):
                plan[later, TIME] = plan[later + 1, TIME]
        return count - 1
    elif count and draw < 0.72:
        plan[k, STAGE] = below(rng, stages)
    elif count > 1 and draw < 0.77:
        k = min(k, count - 2)
        plan[k, STAGE], plan[k + 1, STAGE] = plan[k + 1, STAGE], plan[k, STAGE]
    elif count <= MOST_CHANGES:
        time = float(int(now.horizon * uniform(rng) ** 2))
        at = 0
        while at < count and plan[at, TIME] < time:
            at += 1
        interrupted = plan[at - 1, STAGE] if at else float(now.stage)
        count = _insert(plan, count, at, float(below(rng, stages)), time)
        if below(rng, 2):
            count = _insert(plan, count, at + 1, interrupted, time + 5 + below(rng, 20))
    return count


@kernel
def improve(
    layout: Layout,
    now: Outlook,
    plans: Array,
    counts: Array,
    trials: int,
    rng: Array,
    s: Scratch,
    departures: Array,
) -> None:
    """Improves each of `plans`, and puts the best first. `departures` are its rows' times."""
    per_second = _LOST_SECOND * max(0.0, now.horizon - SHORTEST_HORIZON)
    turning = False
    for row in range(len(now.arrivals)):
        turning |= layout.foes[int(now.arrivals[row, CONNECTION]), 0] >= 0
    lowest = np.inf
    for start in range(len(plans)):
        plan, least = plans[start], np.inf
        for trial in range(1 + trials):
            count = counts[start]
            _copy(plan, s.trial, count)
            for _ in range(0 if not trial else 1 + (below(rng, 3) == 0)):
                count = _vary(layout, now, s.trial, count, rng)
            count = lay_out_greens(layout, now, s.trial, count, s)
            cost = delay_of(layout, now, s, turning, departures)
            stage = now.stage
            for k in range(count):
                after = int(s.trial[k, STAGE])
                cost, stage = cost + _CHANGE + per_second * layout.lengths[stage, after], after
            if cost < least:
                least, counts[start] = cost, count
                _copy(s.trial, plan, count)
        if least < lowest:
            lowest, counts[0] = least, counts[start]
            _copy(plan, plans[0], counts[0])
    lay_out_greens(layout, now, plans[0], counts[0], s)
    delay_of(layout, now, s, turning, departures)
