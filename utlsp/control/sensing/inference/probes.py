"""What the vehicles that report themselves tell of those that do not."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.inference.loops import NONE, STOP_LOOP_METRES, Loops
from utlsp.control.sensing.inference.queues import Queues
from utlsp.control.sensing.readings import Passage
from utlsp.control.sensing.view import QUEUE_SPEED, TrafficView
from utlsp.model.network import Array

_TRUST = 0.9
# A vehicle leaves the loop this soon after its front has crossed the line.
_LEAVING_SECONDS = 3.0


class LineCounts(NamedTuple):
    """What the loops tell of each stop line's queue."""

    possible: Array  # Whether there can be one.
    gone: Array  # Vehicles that have left it since it began to discharge.
    watched: Array  # Whether a loop upstream works,
    coming: Array  # from which so many are on their way to it,
    sent: Array  # and so many have been since the begin.


class _Queued(NamedTuple):
    vehicle: str
    line: int
    place: float  # How many fit between it and the stop line.
    stops: bool  # Whether it stands or comes to a halt, rather than moving up.
    new: bool  # Whether it has just joined.


class Probes:
    def __init__(self, approaches: Approaches, loops: Loops, line_of: Array) -> None:
        self._approaches, self._line_of = approaches, line_of
        self._lines_after: dict[str, dict[int, float]] = defaultdict(dict)
        # By lane: where each loop begins, counted from the lane's start.
        self._loops_near: dict[str, dict[int, float]] = defaultdict(dict)
        for number, line in enumerate(loops.lines):
            for lane, metres in line.path:
                self._lines_after[lane][number] = metres
                self._loops_near[lane][number] = metres - STOP_LOOP_METRES
                if line.upstream != NONE:
                    self._loops_near[lane][line.upstream] = metres - line.upstream_metres
        self._loop_count, self._lines = len(loops.all), loops.lines
        self._streets = [line.approach[1] for line in loops.lines]
        self._street_of_upstream = {line.upstream: line.approach[1] for line in loops.lines}
        self._queued: dict[str, str] = {}  # Those in a queue, and its street.
        # For those past a loop upstream: its street, and what had been `sent` before them.
        self._passed: dict[str, tuple[str, Array]] = {}
        self._speeds: dict[str, float] = {}
        self.turns = np.zeros(len(line_of))  # [connection] how many have taken it.
        self._crossed_at = np.full(len(loops.lines), -np.inf)

    def crossings(self, now: float, passages: list[Passage]) -> Array:
        """[line]"""
        crossed = np.zeros(len(self._crossed_at))
        for passage in passages:
            if (number := self._approaches.connection(passage.lane, passage.light)) is not None:
                self.turns[number] += 1
                crossed[self._line_of[number]] += 1
        self._crossed_at[crossed > 0] = now
        return crossed

    def entering(self, seen: TrafficView, elapsed: float, sent: Array) -> Array:
        """[loop] those who have just reached it, and are followed one by one, not by its count.

        One who has joined a queue is counted as all the others are. `sent` is as in `LineCounts`.
        """
        entered, earlier, self._passed = np.zeros(self._loop_count), self._passed, {}
        for lane, vehicles in seen.vehicles.items():
            for vehicle in (v for v in vehicles if v.id not in self._queued):
                if vehicle.id in earlier:
                    self._passed[vehicle.id] = earlier[vehicle.id]
                for loop, start in self._loops_near.get(lane, {}).items():
                    if 0 <= vehicle.position - start < vehicle.speed * elapsed:
                        entered[loop] += 1
                        if street := self._street_of_upstream.get(loop):
                            self._passed[vehicle.id] = street, sent
        return entered

    def others_among(self, now: float, departed: Array) -> Array:
        """[line] of those who have left its loop."""
        known = (departed >= 1) & (now - self._crossed_at <= _LEAVING_SECONDS)
        self._crossed_at[known] = -np.inf
        return np.asarray(departed - known)

    def join(
        self, seen: TrafficView, queues: Queues, counts: LineCounts
    ) -> tuple[TrafficView, Array]:
        """One that stops in a queue tells its length, and is part of it.

        Returns the others; and for each line, how many are known to stand beyond its loop upstream.
        """
        others, queued = self._sort_out(seen, queues, counts.possible)
        hidden, spacing = np.zeros(len(self._lines)), self._approaches.traffic.queue_spacing
        for name, line, place, stops, new in queued:
            length, exact = max(place - counts.gone[line] if stops else 0.0, min(1.0, place)), new
            if stops and counts.watched[line]:
                # The loop will still count those beyond it. Of those whom it has counted, some
                # are behind this vehicle, and some are not yet due in the queue.
                beyond = max(0.0, place - self._lines[line].upstream_metres / spacing)
                hidden[line], exact = max(hidden[line], beyond), new and not beyond
                behind = self._behind(name, line, counts.sent) if exact else 0.0
                length += behind - beyond - counts.coming[line]
            queues.settle(line, max(0, round(length)), _TRUST, exact)
        return others, hidden

    def _sort_out(
        self, seen: TrafficView, queues: Queues, possible: Array
    ) -> tuple[TrafficView, list[_Queued]]:
        """Those who are in no queue, and those who are. They join their lane's longest."""
        lengths = queues.at_least.sum(axis=1) + possible
        spacing, others, queued = self._approaches.traffic.queue_spacing, defaultdict(list), []
        for lane, vehicles in seen.vehicles.items():
            lines = self._lines_after.get(lane, {})
            line = max(lines, key=lengths.__getitem__, default=0)
            for vehicle in vehicles:
                # One who sets out is slow too.
                stops = vehicle.speed <= min(QUEUE_SPEED, self._speeds.get(vehicle.id, -1.0))
                # One step can take a vehicle across a small junction, into the next queue's street.
                stays = self._queued.get(vehicle.id) == self._streets[line]
                if lines and possible[line] and (stops or stays) and not vehicle.at_stop:
                    place = (lines[line] - vehicle.position - 1) / spacing
                    queued.append(_Queued(vehicle.id, line, place, stops, not stays))
                else:
                    others[lane].append(vehicle)
        self._queued = {each.vehicle: self._streets[each.line] for each in queued}
        self._speeds = {v.id: v.speed for on_lane in seen.vehicles.values() for v in on_lane}
        return replace(seen, vehicles=dict(others)), queued

    def _behind(self, vehicle: str, line: int, sent: Array) -> float:
        """Those for this line who have passed the loop upstream after the vehicle."""
        street, before = self._passed.get(vehicle, (None, sent))
        return float(sent[line] - before[line]) if street == self._streets[line] else 0.0
