"""Watches a run for the audit, apart from any controller. It runs in SUMO's process."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

from utlsp.control.jams import JAM_SECONDS, Standing
from utlsp.control.sensing.view import QUEUE_SPEED, SENSING_METRES, Light
from utlsp.sumo.modes import BUS, TRAM, mode_of

_AT_THE_LINE_METRES = 15.0
_AT_THE_STOP_METRES = 50.0
NEAR_METRES = 100.0


class Inspection(NamedTuple):
    calls: list[Light]  # Someone stands at each of these.
    standing: list[Standing]
    frozen: bool  # There are vehicles, and all of them stand still.
    queued: Counter[Light]  # Vehicles in view, by their next light;
    near: Counter[Light]  # and all within `NEAR_METRES` of it.


class Travellers(NamedTuple):
    modes: dict[str, str]  # By vehicle type.
    on_board: dict[str, float]  # The mean number of people in each bus and tram.


class Referee:
    def __init__(self, api: Any) -> None:
        self._api = api
        self.counts_traffic = False
        self._on_board: dict[str, list[int] | None] = {}
        self._sources: dict[Light, set[str]] = {}
        self._crossings: dict[str, Light] = {}
        for signal in api.trafficlight.getIDList():
            for light, links in enumerate(api.trafficlight.getControlledLinks(signal)):
                self._sources[signal, light] = {source for source, _, _ in links}
                for _, target, _ in links:
                    if target.startswith(":") and "_c" in target:
                        self._crossings[api.lane.getEdgeID(target)] = signal, light
        self._stop_lines = {
            lane: api.lane.getLength(lane) for lanes in self._sources.values() for lane in lanes
        }

    def inspect(self) -> Inspection:
        api, people = self._api.vehicle, self._api.person
        calls, standing, vehicles = [], [], api.getIDList()
        halted = [name for name in vehicles if api.getSpeed(name) <= 0.1]
        for name in halted:
            lane, seconds = api.getLaneID(name), api.getWaitingTime(name)
            if seconds >= JAM_SECONDS:
                standing.append(self._standing(name, seconds, lane))
            metres = self._stop_lines.get(lane, float("inf")) - api.getLanePosition(name)
            if seconds > 0 and metres < _AT_THE_LINE_METRES:
                lights = [(signal, light) for signal, light, _, _ in api.getNextTLS(name)[:1]]
                calls += [light for light in lights if lane in self._sources[light]]
        for name in people.getIDList() if self._crossings else ():
            if people.getWaitingTime(name) > 0 and people.getRoadID(name).startswith(":"):
                calls += filter(None, [self._crossings.get(people.getNextEdge(name))])
        self._count_riders(vehicles)
        frozen = bool(vehicles) and len(halted) == len(vehicles)
        return Inspection(calls, standing, frozen, *self._traffic(vehicles * self.counts_traffic))

    def travellers(self) -> Travellers:
        types = self._api.vehicletype
        modes = {name: mode_of(types.getVehicleClass(name)) for name in types.getIDList()}
        return Travellers(modes, {v: fmean(own) for v, own in self._on_board.items() if own})

    def _count_riders(self, vehicles: Sequence[str]) -> None:
        api = self._api.vehicle
        for name in vehicles:
            if name not in self._on_board:
                public = mode_of(api.getVehicleClass(name)) in (BUS, TRAM)
                self._on_board[name] = [] if public else None
            if (counts := self._on_board[name]) is not None:
                counts.append(api.getPersonNumber(name))

    def _traffic(self, vehicles: Sequence[str]) -> tuple[Counter[Light], Counter[Light]]:
        api, queued, near = self._api.vehicle, Counter[Light](), Counter[Light]()
        for name in vehicles:
            for signal, light, metres, _ in api.getNextTLS(name)[:1]:
                if metres <= SENSING_METRES and not api.isStopped(name):
                    queued[signal, light] += api.getSpeed(name) < QUEUE_SPEED
                    near[signal, light] += metres <= NEAR_METRES
        return queued, near

    def _standing(self, name: str, seconds: float, lane: str) -> Standing:
        """A vehicle that cannot pull out of its bay is on no lane."""
        api = self._api.vehicle
        position, stops = api.getLanePosition(name), api.getStops(name, 1)
        near = any(s.lane == lane and 0 <= s.endPos - position < _AT_THE_STOP_METRES for s in stops)
        place = lane or f"{api.getRoadID(name)}_0"
        return Standing(name, seconds, place, api.getPosition(name), near or not lane)
