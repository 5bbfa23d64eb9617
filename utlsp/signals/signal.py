"""A signal that can be controlled: its junction, and the rules in force at each time."""

import bisect
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from utlsp.errors import InputError
from utlsp.signals.max_red import MaxRedQueue
from utlsp.signals.programme import Logic
from utlsp.signals.rules import SafetyRules
from utlsp.signals.transitions import Transitions
from utlsp.streets.geometry import JunctionGeometry
from utlsp.streets.lanes import Connection
from utlsp.streets.network import Movement, Streets

USUAL_MAX_RED = 120.0
# With no more than the times need, the guard would have to dictate every stage.
_LEEWAY = 1.4


def control_step_seconds(step: float) -> float:
    """Controllers are asked once a second, or as soon after as whole steps allow."""
    return math.ceil(1 / step - 1e-6) * step


class ProgrammeRules(SafetyRules):
    """A programme's safety rules, with the transitions and maximum red that follow from them."""

    @cached_property
    def transitions(self) -> Transitions:
        return Transitions(self)

    @cached_property
    def max_red_queue(self) -> MaxRedQueue:
        return MaxRedQueue(self.transitions, control_step_seconds(self.step))

    @cached_property
    def buttons(self) -> frozenset[int]:
        """The lights whose walk comes only on a call: those of a controller with rings."""
        walks = self.lights.walking & ~self.lights.driving & (self.programme.logic == Logic.nema)
        return frozenset(np.flatnonzero(walks).tolist()) - {*self.programme.settings.walk_recall}


@dataclass(frozen=True, eq=False)
class Signal:
    """One controller's junction, and the rules in force at each time. Times are in seconds.

    `all_rules[n]` applies from `switches[n]` on. Lights change at multiples of `step`.
    """

    name: str
    geometry: JunctionGeometry
    switches: tuple[float, ...]  # When each of `all_rules` comes into force.
    all_rules: tuple[ProgrammeRules, ...]
    step: float
    wanted_max_red: float | None
    first_states: tuple[str, ...] = ()  # See `Timetable`.

    @property
    def connections(self) -> Sequence[Connection]:
        return self.geometry.connections

    def rules_at(self, time: float) -> ProgrammeRules:
        return self.all_rules[max(0, bisect.bisect(self.switches, time + 1e-6) - 1)]

    def switch_after(self, time: float) -> float:
        number = bisect.bisect(self.switches, time + 1e-6)
        return self.switches[number] if number < len(self.switches) else math.inf

    @cached_property
    def max_red(self) -> float:
        """By default it is stretched where the programme's own times need more."""
        needed = max(rules.max_red_queue.needed for rules in self.all_rules)
        if self.wanted_max_red is None:
            return USUAL_MAX_RED if needed <= USUAL_MAX_RED else math.ceil(_LEEWAY * needed)
        if needed > self.wanted_max_red:
            raise InputError(
                f"signal {self.name}: a maximum red of {self.wanted_max_red:g} s cannot be kept; "
                f"its intergreens, walks and minimum greens need {math.ceil(needed)} s"
            )
        return self.wanted_max_red


def movement_foes(
    streets: Streets, signals: Sequence[Signal]
) -> dict[Movement, frozenset[Movement]]:
    """The movements that each gives way to, in some stage."""
    foes = defaultdict(set)
    for signal in signals:
        connections = signal.connections
        movements = [streets.movement_of(signal.name, connection) for connection in connections]
        for a, b in np.argwhere(signal.geometry.foes).tolist():
            pair = connections[a].light, connections[b].light
            yields = any(rules.gives_way[pair] for rules in signal.all_rules)
            if yields and movements[a].source != movements[b].source and not connections[b].walking:
                foes[movements[a]].add(movements[b])
    return {movement: frozenset(others) for movement, others in foes.items()}
