"""Walks a signal's automaton, to find the valid sequence that follows a wish for longest.

One minimum green is kept by holding a stage. Under stricter rules a step can lead to a dead end, so
the walk backtracks. It remembers dead ends, which are the same for any wish.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from utlsp.kernels.dynamics import row_of
from utlsp.kernels.jit import index, inline, kernel, routine, signed
from utlsp.kernels.layout import records
from utlsp.model import automaton
from utlsp.model.network import NONE, Array, Network

_broken_rules, _lasted_after = inline(automaton.broken_rules), inline(automaton.lasted_after)
_red_after, _longest_count = inline(automaton.red_after), inline(automaton.longest_count)
# After this many steps into dead ends, a wish is given up.
_MOST_STEPS = 80_000
_DEAD_ENDS_FOR_A_GENE, _MOST_DEAD_ENDS = 256, 2**20
_MIXER = np.int64(0x2545F4914F6CDD1D)


class SignalRules(NamedTuple):
    """A `row` is a strict signal's place in the other tables. Each thread needs its own."""

    bound: Array  # the intersections whose rules a sequence can break
    signals: Array  # records of stage_count, min_green, last_stage, committed, and row or NONE
    strict: Array  # [row] records of lasted, max_red and light_count
    stages: Array  # [row, stage or NONE] records of least, most and following
    toward: Array  # [row, stage or NONE, wish] the next stage on the shortest way to the wish
    allowed: Array  # [interval or 1, row]
    lights: Array  # [row, light] records of bits, and red at the start
    example: Array  # [row, interval]
    wish: Array  # [interval] what `follow_wish` reads,
    path: Array  # [interval + 1] and writes: records of the state before, with its key and tries
    red: Array  # [interval + 1, light]
    dead_ends: Array  # keys of states


def signal_rules(network: Network) -> SignalRules:
    rules, horizon = network.rules, network.horizon
    own = rules.among(np.flatnonzero(rules.strict))
    count, width = own.following.shape
    dead_ends = min(_MOST_DEAD_ENDS, _DEAD_ENDS_FOR_A_GENE * count * horizon)
    stages = records(
        least=own.min_green.ravel(), most=own.max_green.ravel(), following=own.following.ravel()
    )
    toward = [_ways(tuple(row)) for row in own.following.tolist()]
    return SignalRules(
        bound=np.flatnonzero(rules.strict | (rules.shortest > 1)),
        signals=records(
            stage_count=rules.stage_count,
            min_green=rules.shortest,
            last_stage=rules.shown,
            committed=rules.owed,
            row=np.where(rules.strict, np.cumsum(rules.strict) - 1, NONE),
        ),
        strict=records(lasted=own.lasted, max_red=own.max_red, light_count=(own.lights > 0).sum(1)),
        stages=stages.reshape(count, width),
        toward=np.array(toward, np.int8).reshape(count, width, width - 1),
        allowed=np.array(own.allowed, order="C"),
        lights=records(bits=own.lights.ravel(), red=own.red.ravel()).reshape(own.lights.shape),
        example=np.array(own.example, order="C"),
        wish=np.zeros(horizon, np.int8),
        path=np.zeros(horizon + 1, [(n, np.int64) for n in ("shown", "lasted", "key", "tries")]),
        red=np.zeros((horizon + 1, own.lights.shape[1]), np.int64),
        dead_ends=np.zeros(1 << dead_ends.bit_length(), np.int64),
    )


@lru_cache(maxsize=1024)
def _ways(following: tuple[int, ...]) -> list[list[int]]:
    """[stage or NONE, wish] Where there is no way, it is the wish itself."""
    stages, table = range(len(following) - 1), []
    for start, bits in enumerate(following):
        reached = [stage for stage in stages if bits >> stage & 1 or stage == start]
        first = {stage: stage for stage in reached}
        for stage in reached:  # Grows as stages are found.
            for new in (n for n in stages if following[stage] >> n & 1 and n not in first):
                first[new] = first[stage]
                reached.append(new)
        table.append([first.get(wish, wish) for wish in stages])
    return table


@routine
def keep_all_rules(rules: SignalRules, stages: Array) -> None:
    for intersection in rules.bound:
        keep_rules(rules, intersection, stages[intersection])


@inline
def keep_rules(rules: SignalRules, intersection: int, sequence: Array) -> None:
    """Changes it as late as can be. A valid sequence is left as it is."""
    signal = rules.signals[intersection]
    if signal.row != NONE:
        _keep_strict_rules(rules, signal, sequence)
    elif signal.min_green > 1:
        shown, owed = signal.last_stage, signal.committed
        for interval in range(len(sequence)):
            if owed > 0:
                sequence[interval] = shown
            elif sequence[interval] != shown:
                shown, owed = sequence[interval], signal.min_green
            owed -= 1


@routine
def _keep_strict_rules(rules: SignalRules, signal: Any, sequence: Array) -> None:
    for interval in range(len(sequence)):
        rules.wish[interval] = sequence[interval]
    replay(rules, signal, sequence, 0)
    found = follow_wish(rules, signal, 0)
    for interval in range(len(sequence)):
        own = rules.path[interval + 1].shown
        sequence[interval] = own if found else rules.example[signal.row, interval]


@kernel
def steer(rules: SignalRules, stages: Array, wishes: Array, first: int, signals: Array) -> None:
    """Changes a valid schedule from `first` on, toward a wish for each of some strict signals.

    Past its end, a wish goes on with its last stage.
    """
    for number in range(len(signals)):
        signal, sequence = rules.signals[signals[number]], stages[signals[number]]
        for interval in range(first, len(sequence)):
            rules.wish[interval] = wishes[number, min(interval - first, wishes.shape[1] - 1)]
        replay(rules, signal, sequence, first)
        if follow_wish(rules, signal, first):
            for interval in range(first, len(sequence)):
                sequence[interval] = rules.path[interval + 1].shown


@routine
def replay(rules: SignalRules, signal: Any, sequence: Array, end: int) -> None:
    """Sets the path up to the state before `end`, from a sequence that is valid so far."""
    rules.path[0].shown, rules.path[0].lasted = signal.last_stage, rules.strict[signal.row].lasted
    for light in range(rules.red.shape[1]):
        rules.red[0, light] = rules.lights[signal.row, light].red
    for interval in range(end):
        _step(rules, signal.row, interval, signed(sequence[interval]))


@routine
def follow_wish(rules: SignalRules, signal: Any, first: int) -> bool:
    """Completes the path after `replay`, and says whether it could."""
    path, dead, interval, retreats = rules.path, rules.dead_ends, first, 0
    path[first].tries = 0
    while interval < len(rules.wish):
        here = path[index(interval)]
        if here.tries == signal.stage_count + 1:
            if interval == first or retreats * signal.stage_count > _MOST_STEPS:
                return False
            dead[index(here.key & len(dead) - 1)] = here.key
            interval, retreats = interval - 1, retreats + 1
            continue
        # First toward the wish. Then it holds its stage, or takes the next in order.
        wish = min(max(rules.wish[index(interval)], 0), signal.stage_count - 1)
        stage = signed(rules.toward[signal.row, here.shown, wish])
        if here.tries:
            stage = (max(here.shown, 0) + here.tries - 1) % signal.stage_count
        here.tries += 1
        if _step(rules, signal.row, interval, stage):
            ahead = path[index(interval + 1)]
            if dead[index(ahead.key & len(dead) - 1)] != ahead.key:
                ahead.tries, interval = 0, interval + 1
    return True


@inline
def _step(rules: SignalRules, row: int, interval: int, stage: int) -> bool:
    """Whether it breaks no rule. Then the path has the state after it."""
    here, ahead = rules.path[index(interval)], rules.path[index(interval + 1)]
    own, allowed = (
        rules.stages[index(row), here.shown],
        rules.allowed[row_of(rules.allowed, interval), index(row)],
    )
    if _broken_rules(stage, here.shown, here.lasted, own.least, own.most, own.following, allowed):
        return False
    new, strict = rules.stages[index(row), index(stage)], rules.strict[index(row)]
    lasted = _lasted_after(stage, here.shown, here.lasted)
    ahead.shown, ahead.lasted = stage, min(lasted, _longest_count(new.least, new.most))
    key, longest = ((row << 16 | interval) << 16 | ahead.lasted) << 8 | stage + 1, 0
    for light in range(index(strict.light_count)):
        bits = rules.lights[index(row), light].bits
        red = _red_after(stage, bits, rules.red[index(interval), light])
        rules.red[index(interval + 1), light], longest = red, max(longest, red)
        key = key * _MIXER + red
    key *= _MIXER
    ahead.key = key ^ key >> 32 & 0xFFFFFFFF
    return longest <= strict.max_red
