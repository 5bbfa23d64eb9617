"""Turns each second's readings into an estimate."""

import math

import numpy as np

from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.estimate import Estimate
from utlsp.control.sensing.flows import Flows, Track
from utlsp.control.sensing.intentions import guessed_intentions, known_intentions
from utlsp.control.sensing.junctions import room_beyond
from utlsp.control.sensing.readings import AT_THE_LINE_METRES, QUEUE_SPEED, Readings, Vehicle
from utlsp.control.sensing.stalls import expected_stall
from utlsp.control.sensing.streets import Streets

_ACCELERATION, _BRAKING = 2.0, 4.0
# Drivers make this share of the speed limit, and a queue leaves at no more than this speed.
_PACE, _LEAVING_SPEED = 0.88, 9.0
_REACTION_SECONDS, _GAP_METRES = 0.9, 2.5
_WALKER_HEADWAY = 0.2
# One who is stalled away from the stop line may be on a side street, and hold up nobody.
_STALLED_SHARE = 0.4

Row = tuple[float, ...]


class Traffic:
    def __init__(self, streets: Streets, begin: float, next_turn: bool) -> None:
        self.streets, self._next_turn, self._time = streets, next_turn, begin
        self.flows = Flows(streets, begin)
        lanes = streets.lanes
        self._signal_of = streets.signal_of.tolist()
        self._limit = [lanes[c.source].speed for c in streets.connections]
        self._turning_speed = [
            min(lanes[lane].speed for lane in (c.source, *c.inside[:1]))
            for c in streets.connections
        ]
        # A crossing can have a light for each direction. Its people call both.
        self._crossings: dict[str, list[int]] = {}
        for number, c in enumerate(streets.connections):
            if c.walking:
                self._crossings.setdefault(lanes[c.inside[0]].edge, []).append(number)
        # Where those who give way wait, inside the junction.
        self._pockets = {
            c.inside[0]: number for number, c in enumerate(streets.connections) if len(c.inside) > 1
        }
        self._people: dict[str, int] = {}

    def update(self, readings: Readings) -> Estimate:
        streets, flows = self.streets, self.flows
        elapsed, self._time = readings.time - self._time, readings.time
        flows.update(readings)
        rows: list[Row] = []
        self._longest_stay = np.zeros(len(streets.connections))
        waiting: list[set[int]] = [set() for _ in streets.signals]
        for lane, vehicles in readings.vehicles.items():
            if lane in streets.leads_to:
                self._add_lane(rows, waiting, vehicles, readings, elapsed)
            if lane in self._pockets:
                number = self._pockets[lane]
                rows += [(number, -1 - v.position, 0, 1, 2, v.speed, 0, -1) for v in vehicles]
        self._add_people(rows, waiting, readings)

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
                room[number] = room_beyond(streets, readings, streets.connections[number].target)
        return Estimate(
            readings.time,
            table[order],
            first_arrival,
            self._longest_stay,
            room,
            waiting,
            flows.outside_rate,
            flows.coupled_rate,
            flows.warning,
            flows.turns,
            list(flows.recent),
        )

    def _add_lane(
        self,
        rows: list[Row],
        waiting: list[set[int]],
        vehicles: list[Vehicle],
        readings: Readings,
        elapsed: float,
    ) -> None:
        """Front to back. Whoever is behind one that is stalled is stalled too."""
        streets, tracks = self.streets, self.flows.tracks
        tail_ahead, late, leader, leader_signal = math.inf, 0.0, -1, -1
        for vehicle in vehicles:
            gap, tail_ahead = tail_ahead - vehicle.position, vehicle.position - vehicle.length
            if self._next_turn:
                intentions = known_intentions(vehicle, streets)
            else:
                intentions = guessed_intentions(vehicle, streets, readings, self.flows.taken)
            if vehicle.at_stop or not intentions:
                continue
            track = tracks.get(vehicle.id) or tracks.setdefault(vehicle.id, Track(readings.time))
            track.seen_at, speed = readings.time, vehicle.speed
            if not self._next_turn:
                track.lanes.add(vehicle.lane)
            late = max(
                late, expected_stall(track, vehicle, gap, intentions, streets, readings, elapsed)
            )
            queued = speed < QUEUE_SPEED
            for number, share, metres in intentions:
                signal = self._signal_of[number]
                due, headway = self._approach(vehicle, number, metres)
                due += late
                if track.warning is None:
                    track.warning = due
                if late and metres > AT_THE_LINE_METRES:
                    share *= _STALLED_SHARE
                if queued:
                    waiting[signal].add(streets.connections[number].light)
                    track.headway = headway
                    if share > 0.5:
                        stay = readings.time - track.queued_at.setdefault(signal, readings.time)
                        self._longest_stay[number] = max(self._longest_stay[number], stay)
                headway *= self.flows.slowness[number]
                ahead = leader if leader_signal == signal else -1
                rows.append(
                    (number, metres, due, share, headway, speed, late if queued else due, ahead)
                )
            if len(intentions) == 1:
                leader, leader_signal = len(rows) - 1, signal

    def _approach(self, vehicle: Vehicle, number: int, metres: float) -> tuple[float, float]:
        """Seconds to the stop line on an empty street, and the headway that it needs there."""
        top = min(vehicle.top_speed, max(vehicle.speed, _PACE * self._limit[number]))
        due, turning = _seconds_to_drive(metres, vehicle.speed, top), self._turning_speed[number]
        if top > turning and metres > 5:
            due += (top - turning) ** 2 / (2 * _BRAKING * top)
        space = vehicle.length + _GAP_METRES
        return due, _REACTION_SECONDS + space / min(top, turning, _LEAVING_SPEED)

    def _add_people(self, rows: list[Row], waiting: list[set[int]], readings: Readings) -> None:
        for edge, people in readings.waiting.items():
            numbers = self._crossings.get(edge, [])
            newcomers = max(0, people - self._people.get(edge, 0))
            for number in numbers:
                self.flows.count_walkers(number, newcomers / len(numbers))
                rows.append((number, 0, 0, people / len(numbers), _WALKER_HEADWAY, 0, 0, -1))
                waiting[self._signal_of[number]].add(self.streets.connections[number].light)
        self._people = readings.waiting


def _seconds_to_drive(metres: float, speed: float, top: float) -> float:
    if speed >= top:
        return metres / speed
    if 2 * _ACCELERATION * metres < top * top - speed * speed:
        return (math.sqrt(speed * speed + 2 * _ACCELERATION * metres) - speed) / _ACCELERATION
    return metres / top + (top - speed) ** 2 / (2 * _ACCELERATION * top)
