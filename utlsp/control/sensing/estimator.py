"""Turns each second's readings into an estimate, whatever the sensors are."""

import numpy as np

from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.estimate import Estimate
from utlsp.control.sensing.flows import Flows
from utlsp.control.sensing.inference.inference import Inference
from utlsp.control.sensing.inference.loops import Loops
from utlsp.control.sensing.junctions import room_beyond
from utlsp.control.sensing.locks import Locks
from utlsp.control.sensing.readings import Readings
from utlsp.control.sensing.sightings import Sightings
from utlsp.control.sensing.streets import Streets


class Estimator:
    """Those who report themselves are followed one by one. `loops` tell of all the others."""

    def __init__(self, streets: Streets, begin: float, next_turn: bool, loops: Loops | None):
        self._streets, self._flows = streets, Flows(streets, begin)
        self._sightings = Sightings(streets, self._flows, begin, next_turn)
        self._inference = Inference(streets, loops, begin) if loops else None
        self._locks = Locks(streets, all_seen=loops is None)

    def faults(self) -> list[str]:
        return self._inference.health.findings() if self._inference else []

    def update(self, readings: Readings) -> Estimate:
        streets, sightings, inference = self._streets, self._sightings, self._inference
        self._flows.update(readings.seen, readings.passages)
        seen, view = inference.update(readings) if inference else (readings.seen, readings.seen)
        sightings.update(seen, view, readings.people)
        rows, waiting, stay = sightings.rows, sightings.waiting, sightings.longest_stay
        demand = self._flows.demand()
        if inference:
            rows, demand = rows + inference.rows, inference.demand(demand)
            waiting = [own | more for own, more in zip(waiting, inference.calls, strict=True)]
            stay = np.maximum(stay, inference.longest_stay)

        table = np.array(rows).reshape(-1, column.COLUMNS)
        numbers = table[:, column.CONNECTION].astype(int)
        order = np.lexsort((table[:, column.METRES], streets.signal_of[numbers]))
        places = np.append(np.argsort(order), -1)
        table[:, column.LEADER] = places[table[:, column.LEADER].astype(int)]
        first_arrival, room = np.full((2, len(streets.connections)), np.inf)
        outside = table[:, column.METRES] >= 0
        np.minimum.at(first_arrival, numbers[outside], table[outside, column.DUE])
        for number in set(numbers.tolist()):
            if not streets.connections[number].walking:
                room[number] = room_beyond(streets, view, streets.connections[number].target)
        risky = self._locks.risky_lights(view, table, demand.turns)
        return Estimate(view, table[order], first_arrival, stay, room, waiting, risky, demand)
