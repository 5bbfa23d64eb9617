"""A better plan for one signal, by random moves that are kept if they lower its delay."""

import numpy as np

from utlsp.control.planning.queues import (
    MOST_CHANGES,
    STAGE,
    TIME,
    SignalTables,
    Situation,
    Workspace,
    delay_of,
    lay_out_greens,
)
from utlsp.control.sensing.estimate import CONNECTION
from utlsp.kernels.jit import inline, kernel, routine
from utlsp.kernels.rng import below, uniform
from utlsp.model.network import Array

# A draw under each of these, in turn, picks that move. The rest insert a change.
_SHIFT, _CHANGE_NOW, _REMOVE, _REPLACE, _SWAP = 0.45, 0.5, 0.62, 0.72, 0.77
_LONGEST_SHIFT_SECONDS = 12
_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # Of 2⁶⁴: Knuth's multiplier for hashing.
# An inserted stage that gives its green back lasts this long, and up to so much more.
_INSERTED_SECONDS, _MORE_SECONDS = 5, 20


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
def _vary(tables: SignalTables, now: Situation, plan: Array, count: int, rng: Array) -> int:
    """One random move, more often early in the plan, where it decides what is shown."""
    stages, draw = len(now.ready), uniform(rng)
    k = int(count * uniform(rng) ** 1.5)
    if count and draw < _SHIFT:
        shift = float(1 + int(_LONGEST_SHIFT_SECONDS * uniform(rng) ** 3)) * (2 * below(rng, 2) - 1)
        for later in range(k, count if below(rng, 2) else k + 1):
            plan[later, TIME] += shift
    elif count and draw < _CHANGE_NOW:
        shift = plan[0, TIME]
        for later in range(count if below(rng, 2) else 1):
            plan[later, TIME] -= shift
    elif count and draw < _REMOVE:
        for later in range(k, count - 1):
            plan[later, STAGE] = plan[later + 1, STAGE]
            if later > k or below(rng, 2):
                plan[later, TIME] = plan[later + 1, TIME]
        return count - 1
    elif count and draw < _REPLACE:
        plan[k, STAGE] = below(rng, stages)
    elif count > 1 and draw < _SWAP:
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
            count = _insert(
                plan,
                count,
                at + 1,
                interrupted,
                time + _INSERTED_SECONDS + below(rng, _MORE_SECONDS),
            )
    return count


@inline
def _is_new(s: Workspace, count: int) -> bool:
    """Notes the trial. Most moves give a plan that has been tried, once it is made legal."""
    code = np.uint64(1)
    for k in range(count):
        change = np.uint64(s.trial[k, STAGE]) + (np.uint64(s.trial[k, TIME] * 64) << np.uint64(16))
        code = (code + change) * _GOLDEN_RATIO
        code ^= code >> np.uint64(32)
    place = code % np.uint64(len(s.tried))
    known, s.tried[place] = s.tried[place] == code, code
    return not known


@kernel
def improve(
    tables: SignalTables,
    now: Situation,
    plans: Array,
    counts: Array,
    trials: int,
    rng: Array,
    s: Workspace,
    departures: Array,
) -> None:
    """Improves each of `plans`, and puts the best first. `departures` are its rows' times."""
    per_second = now.tuning.lost_second_cost * max(0.0, now.horizon - now.tuning.shortest_horizon)
    turning = False
    for row in range(len(now.arrivals)):
        turning |= tables.foes[int(now.arrivals[row, CONNECTION]), 0] >= 0
    lowest = np.inf
    for start in range(len(plans)):
        plan, least = plans[start], np.inf
        for place in range(len(s.tried)):
            s.tried[place] = 0
        for trial in range(1 + trials):
            count = counts[start]
            _copy(plan, s.trial, count)
            for _ in range(0 if not trial else 1 + (below(rng, 3) == 0)):
                count = _vary(tables, now, s.trial, count, rng)
            count = lay_out_greens(tables, now, s.trial, count, s)
            if not _is_new(s, count):
                continue
            cost, stage = 0.0, now.stage
            for k in range(count):
                after = int(s.trial[k, STAGE])
                cost += now.tuning.change_cost + per_second * tables.lengths[stage, after]
                stage = after
            cost += delay_of(tables, now, s, turning, least - cost, departures)
            if cost < least:
                least, counts[start] = cost, count
                _copy(s.trial, plan, count)
        if least < lowest:
            lowest, counts[0] = least, counts[start]
            _copy(plan, plans[0], counts[0])
    lay_out_greens(tables, now, plans[0], counts[0], s)
    delay_of(tables, now, s, turning, np.inf, departures)
