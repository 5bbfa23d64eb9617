"""One signal's queues under a plan, vehicle by vehicle.

A plan is rows of (stage, seconds from now at which the change to it begins).
"""

from typing import NamedTuple

import numpy as np

from utlsp.control.planning.tuning import Tuning
from utlsp.control.sensing.estimate import (
    CONNECTION,
    COUNT,
    DUE,
    HEADWAY,
    LEADER,
    METRES,
    SPEED,
    WEIGHT,
)
from utlsp.kernels.jit import inline, routine
from utlsp.model.network import Array

MOST_CHANGES = 14
NEVER = 1e6
_SLOTS, _REMEMBERED_PLANS = 64, 1024
STAGE, TIME = 0, 1
# A queue for another connection holds a vehicle up until it has shrunk by this much for each metre.
_SECONDS_PER_METRE = 0.15
_RESTART_SECONDS_PER_SPEED = 0.2
# A full street is expected to stay so for this long.
_FULL_SECONDS = 8.0
# Whoever is left at the horizon is charged this share of their wait again.
_LEFT_OVER = 0.8


class SignalTables(NamedTuple):
    """Lights that change alike are a group. Times count from the beginning of a change."""

    closes: Array  # [stage, next stage, group] or NaN
    opens: Array  # [stage, next stage, group] or NaN
    lengths: Array  # [stage, next stage]
    holds: Array  # [stage before, stage, next stage] from one change's beginning to the next's
    group: Array  # [connection]
    lane: Array  # [connection]
    exit: Array  # [connection]
    pocket: Array  # [connection] how many can wait inside the junction
    foes: Array  # [connection, n] those it gives way to, then −1
    lost_time: float
    critical_gap: float
    saturation_headway: float


class Situation(NamedTuple):
    """The present. Its times are by the clock, but the arrivals' are from now."""

    stage: int
    time: float
    horizon: float
    ready: Array  # [stage] the earliest change to it
    green_until: Array  # [group] for one that is about to end; or −∞
    green_from: Array  # [group] or ∞
    room: Array  # [connection]
    weight: Array  # [connection] of its users' delay
    arrivals: Array  # [row, column] in the order in which they queue
    onward: Array  # [connection, second] the price of leaving then; the last holds from there on
    tuning: Tuning


class Workspace(NamedTuple):
    greens: Array  # [group, n, (from, until)]
    spells: Array  # [group] how many greens it has
    lane_free: Array  # [connection]
    own_free: Array  # [connection]
    turned: Array  # [connection, 2] when the last two who gave way left the junction
    sent: Array  # [connection]
    due: Array  # [connection] shares that add up to the next whole vehicle
    busy: Array  # [round, connection] bit t is set if a vehicle crosses in slot t of the horizon
    trial: Array  # a plan
    tried: Array  # the hashes of plans, each at a place that it chooses


def new_scratch(groups: int, connections: int) -> Workspace:
    return Workspace(
        np.zeros((groups, MOST_CHANGES + 3, 2)),
        np.zeros(groups, np.int64),
        np.zeros(connections),
        np.zeros(connections),
        np.zeros((connections, 2)),
        np.zeros(connections),
        np.zeros(connections),
        np.zeros((2, connections), np.uint64),
        np.zeros((MOST_CHANGES + 2, 2)),
        np.zeros(_REMEMBERED_PLANS, np.uint64),
    )


@routine
def lay_out_greens(
    tables: SignalTables, now: Situation, plan: Array, count: int, s: Workspace
) -> int:
    """Makes the plan one that the guard allows, in place, and returns how many changes are left."""
    groups = len(s.spells)
    for g in range(groups):
        n = 0
        if now.green_until[g] >= now.time:
            s.greens[g, 0, 0], s.greens[g, 0, 1], n = 0.0, now.green_until[g] - now.time, 1
        if now.green_from[g] < np.inf:
            s.greens[g, n, 0], s.greens[g, n, 1] = (
                now.green_from[g] - now.time + tables.lost_time,
                NEVER,
            )
            n += 1
        s.spells[g] = n
    before, stage, began, kept = -1, now.stage, 0.0, 0
    for k in range(count):
        after = int(plan[k, STAGE])
        if after == stage:
            continue
        if before < 0:
            earliest = max(0.0, now.ready[after] - now.time)
        else:
            earliest = began + tables.holds[before, stage, after]
        time = max(plan[k, TIME], earliest)
        if time >= now.horizon or kept == MOST_CHANGES:
            break
        plan[kept, STAGE], plan[kept, TIME] = after, time
        for g in range(groups):
            n = s.spells[g]
            if tables.closes[stage, after, g] >= 0 and n:
                s.greens[g, n - 1, 1] = time + tables.closes[stage, after, g]
            if tables.opens[stage, after, g] >= 0:
                s.greens[g, n, 0] = time + tables.opens[stage, after, g] + tables.lost_time
                s.greens[g, n, 1], s.spells[g] = NEVER, n + 1
        before, stage, began, kept = stage, after, time, kept + 1
    return kept


@inline
def next_green(s: Workspace, group: int, time: float, yellow: float) -> float:
    for n in range(s.spells[group]):
        if time <= s.greens[group, n, 1] + yellow:
            return max(time, s.greens[group, n, 0])
    return NEVER


@inline
def _bits(seconds: float, slot: float) -> np.uint64:
    return np.uint64((1 << max(1, int(seconds / slot + 0.5))) - 1)


@inline
def _next_gap(
    tables: SignalTables, s: Workspace, connection: int, time: float, slot: float
) -> float:
    """A turn needs a few seconds free of those with priority."""
    busy = np.uint64(0)
    for foe in tables.foes[connection]:
        if foe < 0:
            break
        busy |= s.busy[0, foe]
    bit, need = int(time / slot), _bits(tables.critical_gap, slot)
    while bit < _SLOTS and (busy >> np.uint64(bit)) & need:
        bit += 1
    return max(time, bit * slot)


@routine
def _discharge(
    tables: SignalTables, now: Situation, s: Workspace, lap: int, departures: Array
) -> float:
    """The delay. The first lap finds when traffic crosses; in the second, turns wait for gaps."""
    for c in range(len(s.sent)):
        s.lane_free[c] = s.own_free[c] = s.turned[c, 0] = s.turned[c, 1] = s.sent[c] = 0.0
        s.due[c], s.busy[lap, c] = 0.5, 0
    rows, horizon, delay = now.arrivals, now.horizon, 0.0
    slot = max(1.0, horizon / _SLOTS)
    for row in range(len(rows)):
        c, due, count = int(rows[row, CONNECTION]), rows[row, DUE], rows[row, COUNT]
        lane, whole = tables.lane[c], count >= 0.99
        time = free = max(due, s.lane_free[lane])
        if rows[row, METRES] >= 0:
            leader = int(rows[row, LEADER])
            if leader >= 0:
                time = max(time, departures[leader] + 1 - _SECONDS_PER_METRE * rows[leader, METRES])
            time = max(time, s.own_free[c])
            s.sent[tables.exit[c]] += count
            if s.sent[tables.exit[c]] > now.room[c] + 0.3:
                time = max(time, _FULL_SECONDS)
            # One who comes at speed cannot stop for a fresh yellow.
            yellow = 0.1 + max(0.0, rows[row, SPEED] - 5) / 10 * (time <= due + 0.5)
            time = next_green(s, tables.group[c], time, yellow)
        taken = count * rows[row, HEADWAY]
        if time > horizon:
            # Whoever is left gets a turn later, and must then share the green with others.
            time = max(horizon + _LEFT_OVER * max(0.0, horizon - due), free, s.own_free[c])
            taken *= 2
        s.own_free[c] = time + taken
        s.lane_free[lane] = (
            time + taken if whole else max(s.lane_free[lane], min(free, time)) + taken
        )
        if rows[row, METRES] < 0:
            s.lane_free[lane] = 0.0
        if lap and tables.foes[c, 0] >= 0:
            time = _next_gap(tables, s, c, max(time, s.turned[c, 0]), slot)
            if whole:
                s.turned[c, 1], s.turned[c, 0] = s.turned[c, 0], time + taken
                blocked_until = s.turned[c, 0 if tables.pocket[c] < 2 else 1] - taken
                s.lane_free[lane] = max(s.lane_free[lane], blocked_until + 1)
        s.due[c] += count
        if s.due[c] >= 1 and time < _SLOTS * slot:
            s.due[c] = min(s.due[c] - 1, 0.99)
            s.busy[lap, c] |= _bits(tables.saturation_headway, slot) << np.uint64(time / slot)
        departures[row] = time
        wait = time - due
        # Braking to a halt costs more than the wait: it takes time to speed up again.
        wait += _RESTART_SECONDS_PER_SPEED * rows[row, SPEED] * min(1.0, wait / 3)
        onward = now.onward[c, min(int(time), now.onward.shape[1] - 1)]
        delay += rows[row, WEIGHT] * (now.weight[c] * wait + onward)
    return delay


@inline
def delay_of(
    tables: SignalTables,
    now: Situation,
    s: Workspace,
    turning: bool,
    most: float,
    departures: Array,
) -> float:
    """The search for gaps is spared if the delay is over `most` even without it."""
    delay = _discharge(tables, now, s, 0, departures)
    return _discharge(tables, now, s, 1, departures) if turning and delay < most else delay
