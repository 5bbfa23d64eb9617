"""The maximum red: an order of stages that serves everyone in time, kept in reserve."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from utlsp.signals.colours import YIELDING, right_of
from utlsp.signals.transitions import Transitions

_INSTANT = 1e-6


class MaxRedQueue:
    """Each light has a home stage, and homes are served in the order of their deadlines.

    A stage's slot holds the longest change into it and the longest rest in it. So any order of
    all homes takes the same time, and a deadline that can be met now can still be met later.
    """

    def __init__(self, transitions: Transitions, control_step: float) -> None:
        rules = transitions.rules
        rights = np.array([[right_of(letter) for letter in state] for state in rules.stages])
        best = rights.max(axis=0) * rules.lights.used
        serves = (rights >= np.minimum(best, YIELDING)) & (best > 0)
        self.served = [frozenset(np.flatnonzero(row).tolist()) for row in serves]
        self.ever_served = frozenset().union(*self.served)
        others, first = ~np.eye(len(serves), dtype=bool), rules.times.first_stage
        self._into = (transitions.lengths.max(axis=0) + control_step).tolist()
        self.rest = (
            transitions.longest_rests(np.zeros(len(serves)), others, first) + control_step
        ).tolist()
        slots = np.add(self._into, self.rest)
        self.home: dict[int, int] = {}
        homeless = serves.any(axis=0) & ~serves.all(axis=0)
        while homeless.any():
            stage = int(np.lexsort((slots, -(serves & homeless).sum(axis=1)))[0])
            self.home |= dict.fromkeys(np.flatnonzero(serves[stage] & homeless).tolist(), stage)
            homeless &= ~serves[stage]
        homes = sorted(set(self.home.values()))
        self._round = float(slots[homes].sum())
        self.longest_slot = float(slots.max())
        # The shortest maximum red that can be kept if everyone is waiting.
        lead = control_step if first in homes else self.rest[first]
        round_trip = lead + self._round - min((self.rest[s] for s in homes), default=0)
        self.needed = max(round_trip, max(self._into) + transitions.shortest_interruption)

    def is_early(self, seconds_left: float) -> bool:
        """Whether a deadline is so far off that nothing done now can break it."""
        return seconds_left > self._round + self.longest_slot

    def first(self, deadlines: Mapping[int, float]) -> int | None:
        return next(iter(self._order(deadlines, ())), None)

    def is_in_time(
        self,
        served: Collection[int],
        free_at: float,
        deadlines: Mapping[int, float],
        newcomers: float,
    ) -> bool:
        """If these lights have green, which can end at `free_at`. All others have `newcomers`."""
        everyone = dict.fromkeys(self.home, newcomers) | dict(deadlines)
        time = free_at
        for home, deadline in self._order(everyone, served).items():
            if time + self._into[home] > deadline + _INSTANT:
                return False
            time += self._into[home] + self.rest[home]
        return True

    def _order(self, deadlines: Mapping[int, float], served: Collection[int]) -> dict[int, float]:
        due: dict[int, float] = {}
        for light, deadline in deadlines.items():
            if light in self.home and light not in served:
                due[self.home[light]] = min(deadline, due.get(self.home[light], math.inf))
        return dict(sorted(due.items(), key=lambda item: item[1]))
