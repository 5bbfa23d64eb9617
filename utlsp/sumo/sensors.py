"""Takes the controller's readings. It runs in SUMO's process."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from utlsp.control.sensing.readings import (
    SENSING_METRES,
    Light,
    Passage,
    Readings,
    Vehicle,
    Walker,
)


@dataclass(slots=True)
class _Known:
    """What stays true of a vehicle while it is on one lane."""

    length: float
    top_speed: float
    lane: str = ""
    start: float = 0.0  # Its odometer's reading at the start of that lane.
    ahead: Sequence[tuple[Light, float]] = ()  # Lights, and the reading at each.


class Sensors:
    def __init__(
        self, api: Any, lanes: Collection[str], signals: Sequence[str], next_turn: bool
    ) -> None:
        self._api, self._lanes, self._signals, self._next_turn = api, lanes, signals, next_turn
        self._known: dict[str, _Known] = {}

    def read(self) -> Readings:
        api = self._api
        passages: list[Passage] = []
        vehicles = self._vehicles(passages)
        states = {name: api.trafficlight.getRedYellowGreenState(name) for name in self._signals}
        return Readings(api.simulation.getTime(), vehicles, passages, *self._people(), states)

    def _vehicles(self, passages: list[Passage]) -> dict[str, list[Vehicle]]:
        api, earlier, self._known = self._api.vehicle, self._known, {}
        vehicles = defaultdict(list)
        for name in api.getIDList():
            lane, known = api.getLaneID(name), earlier.get(name)
            if known and lane != known.lane:
                # What stop-line detectors would report. A route is used only once it is driven.
                driven = api.getDistance(name) - 0.01
                passages += [
                    Passage(name, known.lane, n, at) for n, at in known.ahead if at < driven
                ]
            if lane not in self._lanes:
                continue
            position, speed = api.getLanePosition(name), api.getSpeed(name)
            known = known or _Known(api.getLength(name), self._top_speed(name))
            if lane != known.lane:
                odometer = api.getDistance(name)
                known.lane, known.start = lane, odometer - position
                known.ahead = [((s, n), odometer + d) for s, n, d, _ in api.getNextTLS(name)[:3]]
            self._known[name] = known
            light = distance = None
            if self._next_turn and known.ahead:
                metres = known.ahead[0][1] - known.start - position
                if metres <= SENSING_METRES:
                    light, distance = known.ahead[0][0], max(0.0, metres)
            at_stop = speed < 0.1 and api.isStopped(name)
            vehicles[lane].append(
                Vehicle(
                    name,
                    lane,
                    position,
                    speed,
                    known.length,
                    known.top_speed,
                    at_stop,
                    light,
                    distance,
                )
            )
        for own in vehicles.values():
            own.sort(key=lambda vehicle: -vehicle.position)
        return dict(vehicles)

    def _top_speed(self, name: str) -> float:
        api = self._api.vehicle
        cycling = api.getVehicleClass(name) == "bicycle"
        return float(min(api.getMaxSpeed(name), api.getAllowedSpeed(name) if cycling else math.inf))

    def _people(self) -> tuple[dict[str, int], list[Walker]]:
        api, waiting, walkers = self._api.person, Counter[str](), []
        for name in api.getIDList():
            if not api.getRoadID(name).startswith(":") or api.getVehicle(name):
                continue
            lane = api.getLaneID(name)
            if lane in self._lanes and "_c" in lane:
                turn = abs(api.getAngle(name) - self._api.lane.getAngle(lane)) % 360
                walkers.append(Walker(lane, api.getLanePosition(name), not 90 < turn < 270))
            else:
                waiting[api.getNextEdge(name)] += 1
        return dict(waiting), walkers
