"""Follows everyone through the signals, once a second. It runs in SUMO's process."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from utlsp.retiming.traffic import REACH_METRES, Junctions, Kind, Trace, Traffic, Trip, Turn

# The time lost this far beyond a stop line, in the junction and speeding up, is still its own.
_BEYOND_METRES = 40.0
_QUEUE_GAP_METRES = 50.0
_QUEUEING_SPEED = 1.4
_ROUNDING_METRES = 0.1


@dataclass(slots=True)
class _Vehicle:
    vehicle_class: str
    length: float
    owed: float  # Its wait to depart, which its first stop line may have caused.
    metres: float = 0.0
    loss: float = 0.0
    turn: Turn | None = None
    line: float = math.inf  # The metres that it will have driven at that turn's stop line.
    counted: bool = False
    trace: Trace = field(default_factory=lambda: Trace([], [], []))


class Census:
    def __init__(self, api: Any, junctions: Junctions) -> None:
        self._api, self._junctions = api, junctions
        self._now: float = api.simulation.getTime()
        step = api.simulation.getDeltaT()
        self.tick: float = math.ceil(1 / step - 1e-6) * step
        self._traffic = Traffic(self._now, self._now)
        self._traffic.delay, self._traffic.walkers_wait = defaultdict(float), defaultdict(float)
        self._traffic.queues = defaultdict(Counter)
        self._vehicles: dict[str, _Vehicle] = {}
        self._queues: dict[str, float] = {}
        self._before: dict[str, tuple[str, int]] = {}  # The crossing that each walker waits at.
        self._kind, self._length = cache(self._read_kind), cache(self._read_length)

    def take(self) -> None:
        api, traffic, now = self._api.vehicle, self._traffic, self._api.simulation.getTime()
        seconds, self._now = now - self._now, now
        since, until = self._junctions.traced
        queues: dict[str, float] = {}
        present = {name: self._vehicles.get(name) or self._meet(name) for name in api.getIDList()}
        for name, vehicle in present.items():
            metres, loss = api.getDistance(name), api.getTimeLoss(name)
            lost, slow = loss - vehicle.loss, metres - vehicle.metres < _QUEUEING_SPEED * seconds
            vehicle.metres, vehicle.loss = metres, loss
            if metres > vehicle.line + _ROUNDING_METRES:
                self._pass(name, vehicle)
            if since <= now < until:
                self._trace(vehicle)
            turn, ahead, passed = vehicle.turn, vehicle.line - metres, vehicle.trace.passed
            if passed and metres - passed[-1][1] < min(_BEYOND_METRES, ahead):
                traffic.delay[passed[-1][0]] += lost
            elif turn and ahead < self._reach(turn):
                self._count(vehicle, turn)
                traffic.delay[turn] += lost
                if slow and lost > 0:  # Nobody loses time at a planned stop.
                    queues[turn.source] = max(queues.get(turn.source, 0), ahead + vehicle.length)
            else:
                vehicle.owed = 0.0
        for name in self._vehicles.keys() - present.keys():
            if (gone := self._vehicles[name]).turn and gone.counted:
                traffic.served[gone.turn] += 1
        for edge, metres in queues.items():
            traffic.queues[edge][round(metres)] += 1
        traffic.samples += 1
        self._vehicles, self._queues = present, queues
        if self._junctions.crossings:
            self._take_walkers(seconds)

    def result(self) -> Traffic:
        api, traffic = self._api, self._traffic
        for name in api.simulation.getPendingVehicles():
            trip = self._note_trip(name, 0.0)
            kind = trip.kind.vehicle_class
            if turn := next(self._junctions.along(trip.route, self._closed_to(kind)), None):
                before = trip.route[: trip.route.index(turn.source) + 1]
                if sum(map(self._length, before)) < self._reach(turn):
                    self._count(_Vehicle(kind, 0.0, self._now - trip.departure), turn)
        traffic.end = self._now
        return traffic

    def _meet(self, name: str) -> _Vehicle:
        api = self._api.vehicle
        metres = api.getDistance(name)
        trip = self._note_trip(name, max(0.0, api.getLanePosition(name) - metres))
        vehicle = _Vehicle(
            trip.kind.vehicle_class, api.getLength(name), api.getDepartDelay(name), metres
        )
        self._look_ahead(name, vehicle)
        return vehicle

    def _note_trip(self, name: str, position: float) -> Trip:
        api = self._api.vehicle
        departed = api.getDeparture(name)
        dwells: dict[str, float] = defaultdict(float)
        for stop in api.getStops(name):
            dwells[self._api.lane.getEdgeID(stop.lane)] += max(0.0, stop.duration)
        trip = Trip(
            self._kind(api.getTypeID(name)),
            (departed if departed >= 0 else self._now) - api.getDepartDelay(name),
            position,
            api.getSpeedFactor(name),
            tuple(api.getRoute(name)),
            dict(dwells),
        )
        self._traffic.trips.append(trip)
        return trip

    def _pass(self, name: str, vehicle: _Vehicle) -> None:
        turn = vehicle.turn
        assert turn
        self._count(vehicle, turn)
        self._traffic.served[turn] += 1
        vehicle.trace.passed.append((turn, vehicle.line))
        self._look_ahead(name, vehicle)

    def _look_ahead(self, name: str, vehicle: _Vehicle) -> None:
        api = self._api.vehicle
        # Inside a junction, the index is still that of the edge before it.
        route = api.getRoute(name)[api.getRouteIndex(name) + api.getRoadID(name).startswith(":") :]
        turns = self._junctions.along(route, self._closed_to(vehicle.vehicle_class))
        vehicle.turn, vehicle.line, vehicle.counted = next(turns, None), math.inf, False
        if turn := vehicle.turn:
            ahead = api.getDrivingDistance(name, turn.source, self._length(turn.source))
            vehicle.line = vehicle.metres + max(ahead, 0.0)

    def _count(self, vehicle: _Vehicle, turn: Turn) -> None:
        if not vehicle.counted:
            self._traffic.arrived[turn] += 1
            self._traffic.delay[turn] += vehicle.owed
            vehicle.counted, vehicle.owed = True, 0.0

    def _reach(self, turn: Turn) -> float:
        return max(REACH_METRES, self._queues.get(turn.source, 0) + _QUEUE_GAP_METRES)

    def _trace(self, vehicle: _Vehicle) -> None:
        if not vehicle.trace.times:
            self._traffic.traces.append(vehicle.trace)
        vehicle.trace.times.append(self._now)
        vehicle.trace.metres.append(vehicle.metres)

    def _take_walkers(self, seconds: float) -> None:
        """Those who are before a crossing count once, and their time standing there."""
        api, traffic, waiting = self._api.person, self._traffic, {}
        for name in api.getIDList():
            if api.getRoadID(name).startswith(":") and (
                light := self._junctions.crossings.get(api.getNextEdge(name))
            ):
                waiting[name] = light
                traffic.walkers[light] += self._before.get(name) != light
                traffic.walkers_wait[light] += seconds * (api.getWaitingTime(name) > 0)
        self._before = waiting

    def _closed_to(self, vehicle_class: str) -> set[str]:
        lanes, known = self._api.lane, self._traffic.closed_to
        if vehicle_class not in known:
            known[vehicle_class] = {
                lane for lane in lanes.getIDList() if vehicle_class in lanes.getDisallowed(lane)
            }
        return known[vehicle_class]

    def _read_kind(self, name: str) -> Kind:
        types = self._api.vehicletype
        return Kind(
            types.getVehicleClass(name),
            types.getLength(name) + types.getMinGap(name),
            types.getAccel(name),
            types.getTau(name),
            types.getMaxSpeed(name),
        )

    def _read_length(self, edge: str) -> float:
        return float(self._api.lane.getLength(f"{edge}_0"))
