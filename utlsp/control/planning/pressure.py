"""`max-pressure`: each signal asks for the stage that relieves the most, at every tick."""

from collections.abc import Sequence

import numpy as np

from utlsp.control.planning.movements import Movement, Queueing
from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.estimate import Estimate
from utlsp.control.sensing.streets import Streets
from utlsp.control.signals.colours import PROTECTED, RED
from utlsp.control.signals.guard import Guard

_SERVICE_SECONDS = 5.0
_COUPLED_METRES = 250.0
# Tuned for the least delay: how much the queues downstream count, and how much of a lost share
# of the saturation flow a short queue loses too.
_DOWNSTREAM, _RELUCTANCE = 0.5, 0.15
_LEAST_WEIGHT = 0.1


class MaxPressure:
    """Pressure is Σ service × (queue − the queues downstream, by turning ratio).

    Service is what a movement would discharge soon, so an empty or blocked one has none. That
    makes a far stronger baseline than a constant saturation flow.
    """

    def __init__(self, streets: Streets, guards: Sequence[Guard]) -> None:
        self._streets, self._guards = streets, guards
        self._set_up()

    def wishes(self, estimate: Estimate) -> list[int]:
        if [guard.regime for guard in self._guards] != self._queueing.regimes:
            self._set_up()
        rows, turns, movement_of = (
            estimate.arrivals,
            estimate.demand.turns,
            self._queueing.movement_of,
        )
        count = len(self._saturation) + 1
        near = (rows[:, column.JOINS] < _SERVICE_SECONDS) & (rows[:, column.METRES] >= 0)
        free = estimate.room[rows[:, column.CONNECTION].astype(int)] >= 1
        assigned, counts = self._queueing.assign(rows), rows[:, column.COUNT] * near
        queue, movable = (np.bincount(assigned, own, count) for own in (counts, counts * free))
        people = np.bincount(assigned, rows[:, column.WEIGHT] * near, count)
        onward = turns.share * queue[movement_of[turns.target]] * (turns.metres < _COUPLED_METRES)
        ahead = np.bincount(movement_of[turns.source], onward, count)
        ahead = ahead / np.bincount(movement_of, minlength=count).clip(1)
        weight = np.maximum(people - _DOWNSTREAM * ahead, _LEAST_WEIGHT)
        wishes, first = [], 0
        for guard, shares in zip(self._guards, self._shares, strict=True):
            own = slice(first, first := first + shares.shape[2])
            share = shares[guard.stage]
            service = np.minimum(movable[own] * share**_RELUCTANCE, self._saturation[own] * share)
            pressure = service @ weight[own]
            best = int(pressure.argmax())
            wishes.append(best if pressure[best] > pressure[guard.stage] + 1e-9 else guard.stage)
        return wishes

    def _set_up(self) -> None:
        self._queueing = Queueing(self._streets, [guard.regime for guard in self._guards])
        self._saturation = np.array(
            [m.saturation * _SERVICE_SECONDS for m in self._queueing.movements]
        )
        self._shares = []  # [signal][stage, next stage, movement]
        for regime, movements in zip(self._queueing.regimes, self._queueing.by_signal, strict=True):
            stages = range(len(regime.rules.stages))
            shares = [[[_share(m, s, n) for m in movements] for n in stages] for s in stages]
            self._shares.append(np.array(shares))


def _share(movement: Movement, stage: int, after: int) -> float:
    """Of the saturation flow. An intergreen is spread over a green, so none stops every change."""
    right = movement.rights[after]
    share = {RED: 0.0, PROTECTED: 1.0}.get(right, 0.75 if right == max(movement.rights) else 0.5)
    if movement.rights[stage] == RED:
        share /= 1 + movement.intergreen
    return share
