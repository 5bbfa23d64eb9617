"""The kernel: vehicles go from lane to lane, each of which is a queue of limited room.

A *step* is one vehicle's way along one edge, or its wait for a gap inside a junction. Times are
seconds after the begin, at which a vehicle that then drove on freely would have been there.
"""

from typing import Any, NamedTuple

import numpy as np

from utlsp.kernels.jit import after, index, inline, kernel, routine
from utlsp.model.network import Array

NONE = -1
HEADWAY, START_UP, GAP = range(3)
# A driver who gives way goes once nobody with priority has come for so long.
_GAP_SECONDS = 4.5
# Room that the first vehicle of a queue leaves reaches each one behind it this much later.
_WAVE_SECONDS = 1.0
_RETRY_SECONDS = 3.0

# One line of the cache each. A vehicle's steps are in a row.
STEP = np.dtype(
    [
        ("due", "f8"),  # When it enters, or next tries to leave.
        ("entered", "f8"),
        (
            "lead",
            "f8",
        ),  # Its free drive from the step before, unless they adjoin; or its departure.
        ("travel", "f4"),
        ("headway", "f4"),
        ("start_up", "f4"),
        ("choice", "u4"),  # Its set of `Lanes.option_…`.
        ("turn", "u4"),  # The next that it takes through a signal.
        ("signal", "u4"),
        ("first", "u4"),  # Of its vehicle.
        ("option", "i4"),  # NONE until it has entered.
        ("later", "i4"),  # The next step that is due in the same second.
        ("vehicle", "i4"),
    ]
)


class Lanes(NamedTuple):
    room: Array  # [lane] in vehicles.
    starts: Array  # [lane] in `State.queue`.
    option_starts: Array  # [choice + 1]
    option_lane: Array
    option_light: Array  # Or NONE.
    foe_starts: Array  # [choice + 1]
    foes: Array  # The turns that it gives way to.
    openers: Array  # The steps that begin an approach to a signal, by signal.
    opener_starts: Array  # [signal + 1]


class Lights(NamedTuple):
    """Arrays run over signals."""

    waits: Array  # From `starts`, [tick of the period, light] the ticks until it opens.
    starts: Array
    counts: Array
    periods: Array
    offsets: Array  # In ticks after the begin.
    tick: float


class State(NamedTuple):
    steps: Array
    factors: Array  # [turn, HEADWAY | START_UP | GAP]
    active: Array  # [signal]
    entries: Array  # [step] when those enter that come from a signal which is not active.
    calendar: Array  # [second] the first step that is due.
    queue: Array  # Each lane's steps, in order.
    left: Array  # When each of those left.
    head: Array  # [lane]
    tail: Array  # [lane]
    crossed: Array  # [turn] when it was last taken.
    delay: Array  # [turn]
    blocked: Array  # [signal] the seconds that vehicles have stood at green before a full street.


@kernel
def simulate(lanes: Lanes, lights: Lights, state: State) -> float:
    """The sum of the waits at the active signals."""
    _reset(lanes, state)
    cost, horizon = 0.0, len(state.calendar)
    for second in range(horizon):
        while state.calendar[index(second)] != NONE:
            number = index(state.calendar[index(second)])
            step = state.steps[number]
            state.calendar[index(second)] = step.later
            if step.option == NONE:
                _enter(lanes, state, number, _emptiest(lanes, state, step), step.due)
            else:
                cost += _try_to_leave(lanes, lights, state, number)
    for lane in range(len(state.head)):
        for place in range(state.head[lane], state.tail[lane]):
            cost += _charge(state, state.steps[state.queue[place]], float(horizon))
    return cost


@routine
def _reset(lanes: Lanes, state: State) -> None:
    for lane in range(len(state.head)):
        state.head[lane] = state.tail[lane] = lanes.starts[lane]
    for turn in range(len(state.delay)):
        state.delay[turn], state.crossed[turn] = 0.0, -np.inf
    for signal in range(len(state.active)):
        state.blocked[signal] = 0.0
        if state.active[signal]:
            for place in range(lanes.opener_starts[signal], lanes.opener_starts[signal + 1]):
                number = lanes.openers[place]
                if state.steps[number].first:
                    _send(state, index(number), state.steps[number].lead)
                elif not state.active[state.steps[number - 1].signal]:
                    _send(state, index(number), state.entries[number])


@inline
def _try_to_leave(lanes: Lanes, lights: Lights, state: State, number: int) -> float:
    """Its wait, if that is over."""
    step, following = state.steps[number], state.steps[after(number)]
    now = earliest = step.due
    light, onto = lanes.option_light[index(step.option)], NONE
    if light != NONE:
        signal, tick = step.signal, int(now / lights.tick)
        moment = (tick - lights.offsets[signal]) % lights.periods[signal]
        wait = lights.waits[index(lights.starts[signal] + moment * lights.counts[signal] + light)]
        if wait:
            earliest = (tick + wait) * lights.tick + step.start_up * state.factors[
                step.turn, START_UP
            ]
    first_foe, last_foe = lanes.foe_starts[step.choice], lanes.foe_starts[after(step.choice)]
    for place in range(first_foe, last_foe):
        gap = _GAP_SECONDS * state.factors[step.turn, GAP]
        earliest = max(earliest, state.crossed[index(lanes.foes[index(place)])] + gap)
    goes_on = not following.first and state.active[following.signal]
    if earliest <= now and goes_on and following.lead == 0:
        onto = _emptiest(lanes, state, following)
        earliest = _room_at(lanes, state, index(lanes.option_lane[index(onto)]), now)
        if earliest > now and (light != NONE or first_foe < last_foe):
            state.blocked[step.signal] += min(earliest - now, _RETRY_SECONDS)
    if earliest > now:
        _schedule(state, number, earliest)
        return 0.0

    lane = index(lanes.option_lane[index(step.option)])
    state.left[index(state.head[lane])] = now
    state.head[lane] += 1
    if state.head[lane] < state.tail[lane]:
        _lead(lanes, state, lane)
    if light != NONE:
        state.crossed[step.turn] = now
    if onto != NONE:
        _enter(lanes, state, after(number), onto, now)
    elif goes_on:
        _send(state, after(number), now + following.lead)
    return _charge(state, step, now)


@inline
def _room_at(lanes: Lanes, state: State, lane: int, now: float) -> float:
    ahead = state.tail[lane] - lanes.room[lane]
    if ahead >= state.head[lane]:
        return now + _RETRY_SECONDS
    if ahead >= lanes.starts[lane]:
        return state.left[index(ahead)] + _WAVE_SECONDS * lanes.room[lane]
    return now


@inline
def _emptiest(lanes: Lanes, state: State, step: Any) -> int:
    best, fewest = 0, 1 << 30
    for option in range(lanes.option_starts[step.choice], lanes.option_starts[after(step.choice)]):
        lane = index(lanes.option_lane[index(option)])
        if state.tail[lane] - state.head[lane] < fewest:
            best, fewest = option, state.tail[lane] - state.head[lane]
    return best


@inline
def _enter(lanes: Lanes, state: State, number: int, option: int, now: float) -> None:
    lane, step = index(lanes.option_lane[index(option)]), state.steps[number]
    step.option, step.entered = option, now
    state.queue[index(state.tail[lane])] = number
    state.tail[lane] += 1
    if state.tail[lane] == state.head[lane] + 1:
        _lead(lanes, state, lane)


@inline
def _lead(lanes: Lanes, state: State, lane: int) -> None:
    """Schedules the vehicle that has become the first of its lane."""
    place = state.head[lane]
    number = index(state.queue[index(place)])
    step = state.steps[number]
    due = step.entered + step.travel
    if place > lanes.starts[lane]:
        headway = step.headway * state.factors[step.turn, HEADWAY]
        due = max(due, state.left[index(place - 1)] + headway)
    _schedule(state, number, due)


@inline
def _send(state: State, number: int, time: float) -> None:
    state.steps[number].option = NONE
    _schedule(state, number, time)


@inline
def _schedule(state: State, number: int, time: float) -> None:
    if time < len(state.calendar):
        step, second = state.steps[number], index(time)
        step.due, step.later = time, state.calendar[second]
        state.calendar[second] = number


@inline
def _charge(state: State, step: Any, now: float) -> float:
    wait = max(0.0, now - step.entered - step.travel)
    state.delay[step.turn] += wait
    return wait
