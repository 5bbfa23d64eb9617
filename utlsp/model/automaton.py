"""A signal's rules as an automaton. Its state is the stage on show, how long that has lasted, and
how long each light has been red. A *light* is the streams that have the same stages.

The first functions are its whole definition. The kernels compile them as they are, and those of
a step take arrays too.
"""

from collections.abc import Iterator
from enum import IntFlag
from functools import lru_cache
from typing import Any, NamedTuple

from utlsp.model import limits

MIN_GREEN, MAX_GREEN, NEXT, ALLOWED, MAX_RED = 1, 2, 4, 8, 16
# A set of stages is the bits of an integer.
ALL_STAGES = -1
FOREVER = 10**9  # Intervals, for an absent maximum.


def broken_rules(
    stage: Any, shown: Any, lasted: Any, least: Any, most: Any, following: Any, allowed: Any
) -> Any:
    """The bits of those that `stage` breaks. `least`, `most` and `following` are of `shown`."""
    changes = stage != shown
    return (
        MIN_GREEN * (changes & (lasted < least))
        + MAX_GREEN * ((stage == shown) & (lasted >= most))
        + NEXT * (changes & (following >> stage & 1 == 0))
        + ALLOWED * (allowed >> stage & 1 == 0)
    )


def lasted_after(stage: Any, shown: Any, lasted: Any) -> Any:
    return 1 + lasted * (stage == shown)


def red_after(stage: Any, light: Any, red: Any) -> Any:
    """MAX_RED is broken if this is over it."""
    return (red + 1) * (1 - (light >> stage & 1))


def longest_count(least: int, most: int) -> int:
    """A stage that has lasted longer than this is in the same state."""
    return max(least, most * (most < FOREVER))


class Rule(IntFlag):
    """By the names of their fields."""

    min_green, max_green, next, allowed, max_red = MIN_GREEN, MAX_GREEN, NEXT, ALLOWED, MAX_RED


class State(NamedTuple):
    shown: int  # NONE without a history.
    lasted: int  # Counted only as far as it matters.
    red: tuple[int, ...]  # [light]


class DeadEnd(Exception):
    """No sequence that was tried gets past this `interval`, where each stage breaks a rule."""

    def __init__(self, interval: int, rules: Rule, proven: bool) -> None:
        self.interval, self.rules, self.proven = interval, rules, proven


class Automaton(NamedTuple):
    """One signal's. The first three fields are by stage, with a last entry for NONE."""

    min_green: tuple[int, ...]
    max_green: tuple[int, ...]
    following: tuple[int, ...]
    max_red: int
    lights: tuple[int, ...]  # Those that `max_red` is counted for.
    start: State

    @property
    def stage_count(self) -> int:
        return len(self.min_green) - 1

    def step(self, state: State, stage: int, allowed: int = ALL_STAGES) -> tuple[int, State]:
        """The bits of the rules that this breaks, and the state after it."""
        shown, lasted, red = state
        own = self.min_green[shown], self.max_green[shown], self.following[shown]
        red = tuple(red_after(stage, *pair) for pair in zip(self.lights, red, strict=True))
        broken = broken_rules(stage, shown, lasted, *own, allowed)
        broken += MAX_RED * (max(red, default=0) > self.max_red)
        return broken, self.state(stage, lasted_after(stage, shown, lasted), red)

    def state(self, shown: int, lasted: int, red: tuple[int, ...]) -> State:
        return State(
            shown, min(lasted, longest_count(self.min_green[shown], self.max_green[shown])), red
        )

    def steps(self, state: State, allowed: int = ALL_STAGES) -> Iterator[tuple[int, State]]:
        """Each stage that may come next, and the state after it."""
        for stage in range(self.stage_count):
            broken, after = self.step(state, stage, allowed)
            if not broken:
                yield stage, after

    def without_max_red(self) -> "Automaton":
        """It has far fewer states, and accepts whatever this one does."""
        return self._replace(max_red=FOREVER, lights=(), start=self.start._replace(red=()))


@lru_cache(maxsize=1024)
def find_sequence(automaton: Automaton, allowed: tuple[int, ...]) -> tuple[int, ...]:
    """Any that keeps the rules, with an entry of `allowed` for each interval. Raises DeadEnd."""

    def options(state: State, interval: int) -> list[tuple[int, State]]:
        """The most promising last: it leaves the shortest reds."""
        found = automaton.steps(state, allowed[interval])
        return sorted(found, key=lambda step: sorted(step[1].red, reverse=True), reverse=True)

    path, untried = [automaton.start], [options(automaton.start, 0)]
    dead, deepest, broken = set[tuple[int, State]](), 0, 0
    while path and len(dead) * automaton.stage_count < limits.RULE_STEPS:
        if untried[-1]:
            _, state = untried[-1].pop()
            if len(path) == len(allowed):
                return *(earlier.shown for earlier in path[1:]), state.shown
            if (len(path), state) not in dead:
                untried.append(options(state, len(path)))
                path.append(state)
            continue
        state, _, interval = path.pop(), untried.pop(), len(path)
        dead.add((interval, state))
        if interval > deepest:
            deepest, broken = interval, 0
        for stage in range(automaton.stage_count if interval == deepest else 0):
            broken |= automaton.step(state, stage, allowed[interval])[0]
    raise DeadEnd(deepest, Rule(broken), proven=not path)
