"""A signal's stages as one fixed cycle, with the guard's changes between them."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from utlsp.control.audit import Record, States, audit
from utlsp.control.signals.changeover import Changeovers
from utlsp.control.signals.colours import is_green
from utlsp.control.signals.heads import states_between
from utlsp.control.signals.rules import Rules
from utlsp.control.signals.signal import Signal, tick_seconds
from utlsp.model.network import Array

USUAL_CYCLES = 30.0, 120.0
# With no more than its times need, a signal would have nothing to share out.
_LEEWAY = 1.4


class Timing(NamedTuple):
    """In ticks, which are seconds wherever the simulation's step divides one."""

    splits: tuple[int, ...]  # Each stage of the order, with the change after it.
    offset: int  # When the first stage begins, on the scenario's clock, less whole cycles.

    @property
    def cycle(self) -> int:
        return sum(self.splits)

    def shifted(self, ticks: int) -> "Timing":
        return Timing(self.splits, (self.offset + ticks) % self.cycle)


Plan = tuple[Timing | None, ...]  # For each ring. None leaves the signal to its own logic.


class Ring:
    def __init__(
        self, signal: Signal, end: float, min_cycle: float | None, max_cycle: float | None
    ) -> None:
        self.signal, self.tick = signal, tick_seconds(signal.step)
        self.rules = _strictest(signal, end)
        lap = self.rules.programme.order
        self.order = [s for s, after in zip(lap, [*lap[1:], *lap[:1]], strict=True) if s != after]
        pairs = list(zip(self.order, [*self.order[1:], *self.order[:1]], strict=True))
        changes = Changeovers(self.rules, signal.step)
        allowed = np.zeros(changes.lengths.shape, bool)
        for pair in pairs:
            allowed[pair] = True
        rests = changes.least_rests(allowed)
        self.changes = [states_between(changes, *pair) for pair in pairs]
        self.change_seconds = [sum(seconds for _, seconds in own) for own in self.changes]
        self.least = tuple(
            math.ceil((rests[stage] + change) / self.tick - 1e-6)
            for stage, change in zip(self.order, self.change_seconds, strict=True)
        )
        self.needed = sum(self.least) * self.tick
        min_cycle = min_cycle or min(USUAL_CYCLES[0], max_cycle or math.inf)
        max_cycle = max_cycle or max(USUAL_CYCLES[1], _LEEWAY * self.needed, min_cycle)
        self.shortest = max(sum(self.least), math.ceil(min_cycle / self.tick - 1e-6))
        self.longest = max(self.shortest, math.floor(max_cycle / self.tick + 1e-6))

    @property
    def name(self) -> str:
        return self.signal.name

    def phases(self, splits: Sequence[int]) -> list[tuple[str, float]]:
        """Each state of one cycle, and its seconds."""
        phases = []
        for place, (stage, split) in enumerate(zip(self.order, splits, strict=True)):
            green = round(split * self.tick - self.change_seconds[place], 6)
            phases += [(self.rules.stages[stage], green), *self.changes[place]]
        return phases

    def greens(self, splits: Sequence[int]) -> Array:
        """[tick of the cycle, light]"""
        states, seconds = zip(*self.phases(splits), strict=True)
        middles = (np.arange(sum(splits)) + 0.5) * self.tick
        return greens_of(states)[np.searchsorted(np.cumsum(seconds), middles)]

    def allows(self, splits: Sequence[int]) -> bool:
        cycle = sum(splits)
        if not self.shortest <= cycle <= self.longest or min(np.subtract(splits, self.least)) < 0:
            return False
        longest_red = math.floor(self.signal.max_red / self.tick) - (self.tick != self.signal.step)
        if cycle <= longest_red:
            return True
        greens = self.greens(splits)
        served = greens.any(axis=0) & self.rules.lights.used
        return bool(ticks_to_green(greens)[:, served].max(initial=0) <= longest_red)

    def fitted(self, shares: Sequence[float] | Array, cycle: int) -> tuple[int, ...]:
        """Allowed splits of about this cycle, whose greens are in proportion to `shares`."""
        lost = np.array(self.change_seconds) / self.tick
        weights = np.maximum(shares, 1e-6)
        splits, fitting = np.array(self.least), self.least
        while splits.sum() < min(max(cycle, self.shortest), self.longest):
            splits[np.argmax(weights / (splits + 0.5 - lost))] += 1
            if splits.sum() <= self.shortest or self.allows(splits.tolist()):
                fitting = tuple(splits.tolist())
        return fitting

    def stretched(self, timing: Timing, cycle: int) -> Timing:
        """The same shares of another cycle, at the same point of it."""
        greens = np.array(timing.splits) - np.array(self.change_seconds) / self.tick
        # A stage that gets only what it must has no claim to more.
        splits = self.fitted(np.where(np.equal(timing.splits, self.least), 0, greens), cycle)
        return Timing(splits, round(timing.offset * sum(splits) / timing.cycle) % sum(splits))

    def flaw(self) -> str | None:
        """Why no fixed cycle can keep the signal's rules."""
        if len(self.order) < 2:
            return "its programme never returns to a stage"
        splits = self.fitted(np.ones(len(self.order)), self.shortest)
        if not self.allows(splits):
            return f"its shortest cycle has a red of over {self.signal.max_red:g} s"
        states, seconds = zip(*self.phases(self.least) * 3, strict=True)
        times = list(itertools.accumulate(seconds, initial=0.0))
        record = Record(list(zip(times, states, strict=False)), times[-1], {})
        for regime in self.signal.regimes:
            if breaches := audit(record, [(0.0, regime.rules)], None):
                return (
                    f"no fixed cycle of its stages keeps the rule {breaches[0].rule} of its "
                    f"programme {regime.programme.name!r}"
                    + "; choose a period with one programme"
                    * (len(self.signal.regimes) > 1)
                )
        return None

    def observed(self, record: States) -> Timing | None:
        """The mean cycle that a record of the lights shows, if it has a whole one."""
        stages = [self.rules.stages[stage] for stage in self.order]
        shown = [(time, state) for time, state in record[1:] if state in stages]
        starts = [next(run) for _, run in itertools.groupby(shown, key=lambda entry: entry[1])]
        laps = [
            [time for time, _ in lap]
            for first in range(len(starts) - len(stages))
            for lap in [starts[first : first + len(stages) + 1]]
            if [state for _, state in lap] == [*stages, stages[0]]
        ]
        if not laps:
            return None
        seconds = np.diff(laps).mean(axis=0)
        splits = self.fitted(seconds - self.change_seconds, round(seconds.sum() / self.tick))
        return Timing(splits, round(laps[0][0] / self.tick) % sum(splits))


def greens_of(states: Sequence[str]) -> Array:
    """[state, light]"""
    return np.array([_greens(state) for state in states])


@functools.lru_cache(maxsize=10_000)
def _greens(state: str) -> Array:
    return np.array([is_green(letter) for letter in state])


def ticks_to_green(greens: Array) -> Array:
    """[tick, light] in a pattern that repeats; at least its length if the light stays red."""
    ticks = np.arange(2 * len(greens))[:, None]
    next_green = np.where(np.tile(greens, (2, 1)), ticks, len(ticks))
    return (np.minimum.accumulate(next_green[::-1])[::-1] - ticks)[: len(greens)]


def _strictest(signal: Signal, end: float) -> Rules:
    """The stages of the programme that is in force longest, with the longest times of them all."""
    spans: dict[Rules, float] = {}
    untils = [*signal.switches[1:], max(end, signal.switches[-1])]
    for regime, since, until in zip(signal.regimes, signal.switches, untils, strict=True):
        if len(regime.rules.stages) > 1:
            spans[regime.rules] = spans.get(regime.rules, 0) + until - since
    rules = max(spans, key=spans.__getitem__)
    for other in spans.keys() - {rules}:
        rules = replace(
            rules.after(other),
            red_yellow=np.maximum(rules.red_yellow, other.red_yellow),
            min_green=np.maximum(rules.min_green, other.min_green),
        )
    return rules
