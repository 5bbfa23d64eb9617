"""The automata of all signals, as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from utlsp.model.arrays import Array, at, during
from utlsp.model.automaton import (
    MAX_RED,
    Automaton,
    State,
    broken_rules,
    lasted_after,
    red_after,
)


@dataclass(frozen=True, eq=False)
class Rules:
    """Tables by stage have a last column for NONE. Sets of stages are bits."""

    stage_count: Array  # [intersection]
    min_green: Array  # [intersection, stage]
    max_green: Array  # [intersection, stage]
    following: Array  # [intersection, stage]
    allowed: Array  # [interval or 1, intersection]
    max_red: Array  # [intersection]
    lights: Array  # [intersection, light] filled up with lights that are always green
    # [intersection] It has a rule beyond one minimum green, so holding a stage may not be valid.
    strict: Array

    # The state at the end of the history.
    shown: Array  # [intersection] or NONE
    lasted: Array  # [intersection]
    red: Array  # [intersection, light]

    example: Array  # [intersection, interval] one valid schedule

    @cached_property
    def shortest(self) -> Array:
        """[intersection] the least of its minimum greens."""
        return self.min_green[:, :-1].min(axis=1)

    @cached_property
    def owed(self) -> Array:
        """[intersection] the intervals that the stage on show must still last."""
        least = self.min_green[np.arange(len(self.shown)), self.shown]
        return np.maximum(0, least - self.lasted)

    @cached_property
    def binding(self) -> bool:
        """Whether any schedule at all could break them."""
        return bool(self.strict.any() or (self.shortest > 1).any())

    def automaton(self, signal: int) -> Automaton:
        """Without `allowed`, which its steps take as an argument."""
        columns = [*range(self.stage_count[signal]), -1]
        least, most, following = (
            tuple(table[signal, columns].tolist())
            for table in (self.min_green, self.max_green, self.following)
        )
        counted = self.lights[signal] > 0
        lights, red = (tuple(table[signal, counted].tolist()) for table in (self.lights, self.red))
        start = State(int(self.shown[signal]), int(self.lasted[signal]), red)
        automaton = Automaton(least, most, following, int(self.max_red[signal]), lights, start)
        return automaton._replace(start=automaton.state(*start))

    def broken(self, stages: Array) -> Array:
        """The bits of the rules that each stage breaks, in a schedule, its start, or a batch."""
        broken = np.zeros(stages.shape, np.int8)
        for interval, (bits, *_) in enumerate(self._steps(stages) if self.binding else ()):
            broken[..., interval] = bits
        return broken

    def window(self, stages: Array, first: int, end: int) -> Self:
        """Of those intervals of a valid schedule."""
        state = [self.shown, self.lasted, self.red]
        for _, *state in self._steps(stages[:, :first]):  # noqa: B007
            pass
        return replace(
            self,
            allowed=during(self.allowed, first, end),
            shown=state[0],
            lasted=state[1],
            red=state[2],
            example=stages[:, first:end].astype(np.int8),
        )

    def among(self, signals: Array) -> Self:
        names = (field.name for field in fields(self) if field.name != "allowed")
        rows = {name: getattr(self, name)[signals] for name in names}
        return replace(self, allowed=self.allowed[:, signals], **rows)

    def _steps(self, stages: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """For each interval, the broken rules and the state after it."""
        shown, lasted, red, signals = self.shown, self.lasted, self.red, np.arange(len(self.shown))
        for interval in range(stages.shape[-1]):
            stage = stages[..., interval].astype(np.int64)
            own = (
                table[signals, shown] for table in (self.min_green, self.max_green, self.following)
            )
            least, most, following = own
            broken = broken_rules(
                stage, shown, lasted, least, most, following, at(self.allowed, interval)
            )
            if self.lights.size:
                red = red_after(stage[..., None], self.lights, red)
                broken += MAX_RED * (red.max(axis=-1) > self.max_red)
            shown, lasted = stage, lasted_after(stage, shown, lasted)
            yield broken, shown, lasted, red
