"""How the lights go from one stage to another, each pair waiting its own time and no longer."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from utlsp.model.network import Array
from utlsp.signals.colours import aspects
from utlsp.signals.rules import SafetyRules

_SHORTEST_RED_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Transition:
    """From one stage to another: when each green ends and starts.

    Times are seconds from its beginning, and NaN for an aspect that does neither.
    """

    ends: Array  # [aspect]
    starts: Array  # [aspect]
    length: float
    # [aspect] How long before it begins each must have started, and have ended; or −∞.
    since_start: Array
    since_end: Array


class Transitions:
    """The shortest safe transition for each pair of stages: `table`, and `lengths` in seconds."""

    def __init__(self, rules: SafetyRules) -> None:
        self.rules, self._count, step = rules, rules.lights.count, rules.step
        yellow, ready = np.tile(rules.yellow, 2)[:, None], np.tile(rules.red_yellow, 2)
        foes = rules.lights.foes_by_group(rules.times.shown) & rules.conflict
        # Whatever a programme does, no foe starts during a yellow, or gets ready during a green.
        waits = np.maximum(rules.intergreen, np.where(foes, np.maximum(yellow, ready), -np.inf))
        itself = np.tile(np.eye(self._count, dtype=bool), (2, 2))
        red = math.ceil(_SHORTEST_RED_SECONDS / step - 1e-6) * step
        self._waits = np.where(itself, np.maximum(waits, yellow + red + ready), waits)
        self.shortest_interruption = float(rules.yellow.max() + red + rules.red_yellow.max())
        # The time that each light's users are given to leave the junction.
        clearing = np.where(foes, waits, np.inf).min(axis=1)[: self._count]
        self._clearing = np.where(clearing < np.inf, clearing, rules.yellow)
        self._groups = rules.lights.groups(rules.times.shown)[: self._count]
        self.table = [self.leaving(state) for state in rules.stages]
        self.lengths = np.array([[transition.length for transition in row] for row in self.table])

    def leaving(self, state: str) -> list[Transition]:
        """To each stage. The state may be another programme's."""
        used = np.tile(self.rules.lights.used, 2)
        return [self._plan(aspects(state) & used, aspects(s) & used) for s in self.rules.stages]

    def _plan(self, old: Array, new: Array) -> Transition:
        rules, count = self.rules, self._count
        stopping, trapped = self._stopping(old, new)
        ending = old & np.tile(stopping, 2)
        starting = new & (ending | ~old)
        waits = self._waits.copy()
        behind = np.tile(np.where(trapped, self._clearing[:, None], -np.inf), 2)
        waits[:count] = np.maximum(waits[:count], behind)
        waits[:, ~starting] = -np.inf

        earliest = np.maximum(waits[ending].max(axis=0, initial=0), np.tile(rules.red_yellow, 2))
        start = np.where(starting, earliest, 0).reshape(2, count).max(axis=0)
        lit, from_red = starting.reshape(2, count).any(axis=0), starting[:count]
        # Whoever gives way must not be moving already when those with priority set off.
        yields = rules.gives_way & np.outer(from_red & ~new[count:], lit)
        start = np.maximum(start, np.where(yields, start, 0).max(axis=1))
        length = float(max(start.max(), rules.yellow[stopping].max(initial=0)))

        # A green that holds nobody up runs on.
        latest = (np.tile(start, 2) - waits).min(axis=1)
        end = np.where(ending, latest, np.inf).reshape(2, count).min(axis=0)
        end = np.minimum(end, length - rules.yellow)
        if self._mixes(old, new, stopping, end, lit, start):
            end = np.minimum(end, start[lit].min())
        for _ in range(count):
            end = np.minimum(end, np.where(trapped, end[:, None], np.inf).min(axis=0))
        ends = np.where(ending, np.tile(end, 2), np.nan)
        starts = np.where(starting, np.tile(start, 2), np.nan)
        return Transition(
            ends,
            starts,
            length,
            since_start=np.where(ending, rules.min_green - np.tile(end, 2), -np.inf),
            since_end=(waits - np.tile(start, 2)).max(axis=1),
        )

    def _stopping(self, old: Array, new: Array) -> tuple[Array, Array]:
        """The lights that turn yellow, and the pairs that would make a yellow trap.

        A driver who waits to turn takes a yellow to mean that oncoming traffic has one too.
        So it does: it stops, even if the next stage has it, and starts again.
        """
        count = self._count
        green, yielding = old[:count], old[:count] & ~old[count:]
        # Only a stage of another programme can have a green that stays and yet conflicts.
        unfit = ~new | self.rules.conflict[:, new & ~old].any(axis=1)
        stopping: Any = (old & unfit).reshape(2, count).any(axis=0)
        while True:
            trapped = self.rules.trap & (stopping & yielding)[:, None]
            oncoming = green & ~stopping & trapped.any(axis=0)
            if not oncoming.any():
                return stopping, trapped
            stopping |= np.isin(self._groups, self._groups[oncoming]) & green & ~yielding | oncoming

    def _mixes(
        self, old: Array, new: Array, stopping: Array, end: Array, lit: Array, start: Array
    ) -> bool:
        """Whether late ends and early starts would show together what no phase does."""
        for moment in np.unique(start[lit]):
            gone, come = np.tile(stopping & (end <= moment), 2), np.tile(lit & (start <= moment), 2)
            showing = old & ~gone | new & come
            if (showing & ~self.rules.times.shown).any(axis=1).all():
                return True
        return False

    def direct_rests(self, skipped: Collection[int] = ()) -> Array:
        """[before, stage, after] the wait in a stage that the change into it makes necessary.

        The `skipped` lights stay red.
        """
        since_start, since_end = self._needs()
        since_start[..., [*skipped, *(self._count + light for light in skipped)]] = -np.inf
        rests = np.empty((len(self.table),) * 3)
        for before, row in enumerate(self.table):
            for stage, transition in enumerate(row):
                started, ended = _relative(transition)
                waits = np.maximum(started + since_start[stage], ended + since_end[stage])
                rests[before, stage] = waits.max(axis=1)
        return np.maximum(rests, self.rules.min_stage[None, :, None])

    def longest_rests(self, least: Array, allowed: Array, first: int | None) -> Array:
        """[stage] a wait after which any allowed change may begin, whatever came before.

        Each stage is known to be held for `least`; `allowed[stage, after]` marks the changes.
        All greens of the stage `first`, if a run opens with one, begin with it.
        """
        stages = len(self.table)
        started, ended = np.full((2, stages, 2 * self._count), -np.inf)
        if first is not None:
            started[first][aspects(self.rules.stages[first])] = 0
        for _ in range(stages):
            for before, stage in np.argwhere(allowed).tolist():
                transition = self.table[before][stage]
                passed = least[before] + transition.length
                for known, now in zip((started, ended), _relative(transition), strict=True):
                    known[stage] = np.maximum(known[stage], np.maximum(now, known[before] - passed))
        since_start, since_end = self._needs()
        waits = np.maximum(started[:, None] + since_start, ended[:, None] + since_end).max(axis=2)
        return np.maximum(np.where(allowed, waits, 0).max(axis=1), self.rules.min_stage)

    def least_rests(self, allowed: Array, first: int | None) -> Array:
        """[stage] how long a programme that makes only the `allowed` changes must hold it."""
        direct = np.where(allowed[:, :, None] & allowed, self.direct_rests(), 0).max(axis=(0, 2))
        return np.maximum(
            self.longest_rests(direct, allowed, first), np.maximum(direct, self.rules.step)
        )

    def _needs(self) -> tuple[Array, Array]:
        return (
            np.array([[transition.since_start for transition in row] for row in self.table]),
            np.array([[transition.since_end for transition in row] for row in self.table]),
        )


def _relative(transition: Transition) -> tuple[Array, Array]:
    """When each aspect started and ended, counted from the transition's end; or −∞."""
    started, ended = (
        np.nan_to_num(t - transition.length, nan=-np.inf)
        for t in (transition.starts, transition.ends)
    )
    return started, ended
