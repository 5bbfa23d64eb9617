"""Counts each movement's vehicles, delay and queue, once a second. It runs in SUMO's process."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cache
from statistics import fmean
from typing import Any

from utlsp.streets.demand import Trip, VehicleType
from utlsp.streets.measures import REACH_METRES, MovementMeasures, VehicleTrace
from utlsp.streets.network import Movement, Streets

# The time lost this far beyond a stop line, in the junction and speeding up, is still its own.
_BEYOND_METRES = 40.0
_QUEUE_GAP_METRES = 50.0
_QUEUEING_SPEED = 1.4
_ROUNDING_METRES = 0.1
_STOP_LINE_GAP_METRES = 1.0  # SUMO's drivers halt this far before it.


@dataclass(slots=True)
class _Vehicle:
    vehicle_class: str
    length: float
    spacing: float
    # Its first edge, and its wait to depart there, for as long as a stop line may have caused that.
    departure: tuple[str, float] | None
    metres: float = 0.0
    loss: float = 0.0
    movement: Movement | None = None
    line: float = math.inf  # The metres that it will have driven at that turn's stop line.
    counted: bool = False
    trace: VehicleTrace = field(default_factory=lambda: VehicleTrace([], [], []))


class MovementCounter:
    def __init__(self, api: Any, streets: Streets, traced: tuple[float, float]) -> None:
        """Between the two `traced` times, every position is kept."""
        self._api, self._streets, self._traced = api, streets, traced
        self._now: float = api.simulation.getTime()
        step = api.simulation.getDeltaT()
        self.control_step: float = math.ceil(1 / step - 1e-6) * step
        self._measures = MovementMeasures(self._now, self._now)
        self._measures.delay, self._measures.pedestrians_wait = (
            defaultdict(float),
            defaultdict(float),
        )
        self._measures.queues, self._measures.storage = defaultdict(Counter), defaultdict(Counter)
        self._vehicles: dict[str, _Vehicle] = {}
        # By first edge and approach.
        self._departures = defaultdict[tuple[str, str], list[tuple[Movement, float]]](list)
        self._queues: dict[str, float] = {}  # The metres of each approach's, by its edge.
        # All who have joined a movement's present queue, and the metres of one lane that they fill.
        self._joined: dict[Movement, tuple[set[str], float]] = {}
        self._before: dict[str, tuple[str, int]] = {}  # The crossing that each walker waits at.
        self._kind, self._length = cache(self._read_kind), cache(self._read_length)

    def take(self) -> None:
        api, measures, now = self._api.vehicle, self._measures, self._api.simulation.getTime()
        seconds, self._now = now - self._now, now
        since, until = self._traced
        queues: dict[Movement, float] = {}
        present = {name: self._vehicles.get(name) or self._meet(name) for name in api.getIDList()}
        for name, vehicle in present.items():
            metres, loss = api.getDistance(name), api.getTimeLoss(name)
            lost, slow = loss - vehicle.loss, metres - vehicle.metres < _QUEUEING_SPEED * seconds
            vehicle.metres, vehicle.loss = metres, loss
            if metres > vehicle.line + _ROUNDING_METRES:
                self._pass(name, vehicle)
            if since <= now < until:
                self._trace(vehicle)
            movement, ahead, passed = vehicle.movement, vehicle.line - metres, vehicle.trace.passed
            if passed and metres - passed[-1][1] < min(_BEYOND_METRES, ahead):
                measures.delay[passed[-1][0]] += lost
            elif movement and ahead < self._reach(movement):
                self._count(vehicle, movement)
                measures.delay[movement] += lost
                if slow and lost > 0:  # Nobody loses time at a planned stop.
                    queues[movement] = max(queues.get(movement, 0), ahead + vehicle.length)
                    self._join(name, vehicle, movement)
            else:
                vehicle.departure = None
        for name in self._vehicles.keys() - present.keys():
            if (gone := self._vehicles[name]).movement and gone.counted:
                measures.served[gone.movement] += 1
        self._vehicles, self._queues = present, {}
        self._joined = {movement: self._joined[movement] for movement in queues}
        for queued, metres in queues.items():
            measures.queues[queued][round(metres)] += 1
            measures.storage[queued][round(min(metres, self._joined[queued][1]))] += 1
            self._queues[queued.source] = max(self._queues.get(queued.source, 0), metres)
        measures.samples += 1
        if self._streets.crossings:
            self._take_pedestrians(seconds)

    def result(self) -> MovementMeasures:
        api, measures = self._api, self._measures
        for name in api.simulation.getPendingVehicles():
            trip = self._note_trip(name, 0.0)
            kind = trip.kind.vehicle_class
            if movement := next(
                self._streets.movements_along(trip.route, self._closed_to(kind)), None
            ):
                before = trip.route[: trip.route.index(movement.source) + 1]
                if sum(map(self._length, before)) < self._reach(movement):
                    departure = trip.route[0], self._now - trip.departure
                    self._count(_Vehicle(kind, 0.0, 0.0, departure), movement)
        # Those at one entry wait in one queue. SUMO routes a trip only when it gets in, and sends
        # it around a jam, so its own wait would be blamed on the turn that avoids the jam.
        for waits in self._departures.values():
            mean = fmean(seconds for _, seconds in waits)
            for movement, _ in waits:
                measures.delay[movement] += mean
        measures.end = self._now
        return measures

    def _meet(self, name: str) -> _Vehicle:
        api = self._api.vehicle
        metres = api.getDistance(name)
        trip = self._note_trip(name, max(0.0, api.getLanePosition(name) - metres))
        departure = trip.route[0], api.getDepartDelay(name)
        kind = trip.kind
        vehicle = _Vehicle(kind.vehicle_class, api.getLength(name), kind.spacing, departure, metres)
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
        self._measures.trips.append(trip)
        return trip

    def _pass(self, name: str, vehicle: _Vehicle) -> None:
        movement = vehicle.movement
        assert movement
        self._count(vehicle, movement)
        self._measures.served[movement] += 1
        vehicle.trace.passed.append((movement, vehicle.line))
        self._look_ahead(name, vehicle)

    def _look_ahead(self, name: str, vehicle: _Vehicle) -> None:
        api = self._api.vehicle
        # Inside a junction, the index is still that of the edge before it.
        route = api.getRoute(name)[api.getRouteIndex(name) + api.getRoadID(name).startswith(":") :]
        movements = self._streets.movements_along(route, self._closed_to(vehicle.vehicle_class))
        vehicle.movement, vehicle.line, vehicle.counted = next(movements, None), math.inf, False
        if movement := vehicle.movement:
            ahead = api.getDrivingDistance(name, movement.source, self._length(movement.source))
            vehicle.line = vehicle.metres + max(ahead, 0.0)

    def _count(self, vehicle: _Vehicle, movement: Movement) -> None:
        if not vehicle.counted:
            self._measures.arrived[movement] += 1
            if vehicle.departure:
                edge, seconds = vehicle.departure
                self._departures[edge, movement.source].append((movement, seconds))
            vehicle.counted, vehicle.departure = True, None

    def _join(self, name: str, vehicle: _Vehicle, movement: Movement) -> None:
        if movement not in self._joined:
            self._joined[movement] = {name}, _STOP_LINE_GAP_METRES + vehicle.length
        names, metres = self._joined[movement]
        if name not in names:
            names.add(name)
            self._joined[movement] = names, metres + vehicle.spacing

    def _reach(self, movement: Movement) -> float:
        return max(REACH_METRES, self._queues.get(movement.source, 0) + _QUEUE_GAP_METRES)

    def _trace(self, vehicle: _Vehicle) -> None:
        if not vehicle.trace.times:
            self._measures.traces.append(vehicle.trace)
        vehicle.trace.times.append(self._now)
        vehicle.trace.metres.append(vehicle.metres)

    def _take_pedestrians(self, seconds: float) -> None:
        """Those who are before a crossing count once, and their time standing there."""
        api, measures, waiting = self._api.person, self._measures, {}
        for name in api.getIDList():
            if api.getRoadID(name).startswith(":") and (
                lights := self._streets.crossings.get(api.getNextEdge(name))
            ):
                waiting[name] = light = lights[0]
                measures.pedestrians[light] += self._before.get(name) != light
                measures.pedestrians_wait[light] += seconds * (api.getWaitingTime(name) > 0)
        self._before = waiting

    def _closed_to(self, vehicle_class: str) -> set[str]:
        lanes, known = self._api.lane, self._measures.closed_to
        if vehicle_class not in known:
            known[vehicle_class] = {
                lane for lane in lanes.getIDList() if vehicle_class in lanes.getDisallowed(lane)
            }
        return known[vehicle_class]

    def _read_kind(self, name: str) -> VehicleType:
        types = self._api.vehicletype
        return VehicleType(
            types.getVehicleClass(name),
            types.getLength(name) + types.getMinGap(name),
            types.getAccel(name),
            types.getTau(name),
            types.getMaxSpeed(name),
        )

    def _read_length(self, edge: str) -> float:
        return float(self._api.lane.getLength(f"{edge}_0"))
