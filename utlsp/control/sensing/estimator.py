"""Turns each second's readings into an estimate, whatever the sensors are."""

import numpy as np

from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.blocking_turns import BlockingTurns
from utlsp.control.sensing.estimate import Estimate
from utlsp.control.sensing.flows import Flows
from utlsp.control.sensing.inference.inference import Inference
from utlsp.control.sensing.inference.loops import Loops
from utlsp.control.sensing.junctions import room_beyond
from utlsp.control.sensing.readings import Readings
from utlsp.control.sensing.seen_arrivals import SeenArrivals


class Estimator:
    """Those who report themselves are followed one by one. `loops` tell of all the others."""

    def __init__(self, approaches: Approaches, begin: float, next_turn: bool, loops: Loops | None):
        self._approaches, self._flows = approaches, Flows(approaches, begin, all_seen=loops is None)
        self._seen_arrivals = SeenArrivals(approaches, self._flows, begin, next_turn)
        self._inference = Inference(approaches, loops, begin) if loops else None
        self._blocking_turns = BlockingTurns(approaches, all_seen=loops is None)

    def faults(self) -> list[str]:
        return self._inference.health.findings() if self._inference else []

    def update(self, readings: Readings) -> Estimate:
        approaches, seen_arrivals, inference = (
            self._approaches,
            self._seen_arrivals,
            self._inference,
        )
        self._flows.update(readings.seen, readings.passages)
        seen, view = inference.update(readings) if inference else (readings.seen, readings.seen)
        seen_arrivals.update(seen, view, readings.people)
        rows, waiting, stay = seen_arrivals.rows, seen_arrivals.waiting, seen_arrivals.longest_stay
        demand = self._flows.demand()
        if inference:
            rows, demand = rows + inference.rows, inference.demand(demand)
            waiting = [lights | more for lights, more in zip(waiting, inference.calls, strict=True)]
            stay = np.maximum(stay, inference.longest_stay)

        table = np.array(rows).reshape(-1, column.COLUMNS)
        numbers = table[:, column.CONNECTION].astype(int)
        order = np.lexsort((table[:, column.METRES], approaches.signal_of[numbers]))
        places = np.append(np.argsort(order), -1)
        table[:, column.LEADER] = places[table[:, column.LEADER].astype(int)]
        first_arrival, room = np.full((2, len(approaches.connections)), np.inf)
        outside = table[:, column.METRES] >= 0
        np.minimum.at(first_arrival, numbers[outside], table[outside, column.DUE])
        for number in set(numbers.tolist()):
            if not approaches.connections[number].walking:
                room[number] = room_beyond(approaches, view, approaches.connections[number].target)
        risky = self._blocking_turns.risky_lights(view, table, demand.turns)
        return Estimate(view, table[order], first_arrival, stay, room, waiting, risky, demand)
