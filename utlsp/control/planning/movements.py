"""The connections of one signal that share an approach and the same greens."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.streets import Streets
from utlsp.control.sensing.view import QUEUE_SPEED
from utlsp.control.signals.colours import RED, YIELDING, right_of
from utlsp.control.signals.signal import Regime
from utlsp.model.network import Array

VEHICLES_PER_LANE_SECOND = 0.48
_PEDESTRIANS_PER_SECOND = 4.0


@dataclass(frozen=True, eq=False)
class Movement:
    name: str
    connections: tuple[int, ...]  # As `Streets` numbers them.
    lanes: tuple[str, ...]  # For people, the crossing.
    walking: bool
    rights: tuple[int, ...]  # In each stage.
    # Seconds from the beginning of a change until its green, on average over the changes.
    intergreen: float

    @property
    def saturation(self) -> float:
        """Per second of green."""
        return len(self.lanes) * (
            _PEDESTRIANS_PER_SECOND if self.walking else VEHICLES_PER_LANE_SECOND
        )


def _movements_of(streets: Streets, signal: int, regime: Regime) -> list[Movement]:
    own, groups = streets.signals[signal], defaultdict(list)
    for number, connection in enumerate(own.connections, streets.first[signal]):
        rights = tuple(right_of(state[connection.light]) for state in regime.rules.stages)
        lane = connection.inside[0] if connection.walking else connection.source
        if max(rights) > RED:
            key = streets.lanes[lane].edge, rights, connection.walking
            groups[key].append((number, connection.light, lane))
    movements = []
    for (edge, rights, walking), members in groups.items():
        numbers, lights, lanes = (tuple(dict.fromkeys(c)) for c in zip(*members, strict=True))
        starts = [
            change.starts[lights[0]]
            for before, row in enumerate(regime.changes.table)
            for after, change in enumerate(row)
            if rights[before] < YIELDING <= rights[after]
        ]
        name = f"{own.name}/{edge}/{'+'.join(map(str, lights))}"
        intergreen = float(np.mean(starts)) if starts else 0.0
        movements.append(Movement(name, numbers, lanes, walking, rights, intergreen))
    return movements


class Queueing:
    """Which movement each arrival is counted with, where a model knows nothing of lanes."""

    def __init__(self, streets: Streets, regimes: Sequence[Regime]) -> None:
        self.regimes = regimes
        self.by_signal = [_movements_of(streets, n, regime) for n, regime in enumerate(regimes)]
        self.movements = [movement for own in self.by_signal for movement in own]
        # A connection that is never green belongs to one movement more, which is left out.
        self.movement_of = np.full(len(streets.connections), len(self.movements))
        for number, movement in enumerate(self.movements):
            self.movement_of[list(movement.connections)] = number

    def assign(self, arrivals: Array) -> Array:
        """Behind a queued vehicle that has fewer greens, one waits for that vehicle's."""
        own = self.movement_of[arrivals[:, column.CONNECTION].astype(int)].tolist()
        leaders = arrivals[:, column.LEADER].astype(int)
        behind = (leaders >= 0) & (arrivals[leaders, column.SPEED] < QUEUE_SPEED)
        for row, leader in zip(
            np.flatnonzero(behind).tolist(), leaders[behind].tolist(), strict=True
        ):
            if own[leader] != own[row] and max(own[leader], own[row]) < len(self.movements):
                rights = (self.movements[own[n]].rights for n in (leader, row))
                if any(ahead < mine for ahead, mine in zip(*rights, strict=True)):
                    own[row] = own[leader]
        return np.array(own, int)
