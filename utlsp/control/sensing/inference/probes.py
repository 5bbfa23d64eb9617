"""What the vehicles that report themselves tell of those that do not."""

from collections import defaultdict
from dataclasses import replace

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


class Probes:
    def __init__(self, approaches: Approaches, loops: Loops, line_of: Array) -> None:
        self._approaches, self._line_of = approaches, line_of
        self._lines_after: dict[str, dict[int, float]] = defaultdict(dict)
        for number, line in enumerate(loops.lines):
            for lane, metres in line.path:
                self._lines_after[lane][number] = metres
        # By lane: where each loop begins, counted from the lane's start.
        self._loops_near: dict[str, dict[int, float]] = defaultdict(dict)
        for number, line in enumerate(loops.lines):
            for lane, metres in line.path:
                self._loops_near[lane][number] = metres - STOP_LOOP_METRES
                if line.upstream != NONE:
                    self._loops_near[lane][line.upstream] = metres - line.upstream_metres
        self._loop_count = len(loops.all)
        self._queued: dict[str, str] = {}  # Those in a queue, and its street.
        self._streets = [line.approach[1] for line in loops.lines]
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

    def entering(self, seen: TrafficView, elapsed: float) -> Array:
        """[loop] those who have just reached it, and are followed one by one, not by its count.

        One who has joined a queue leaves that as all the others do, by the stop line's count.
        """
        entered = np.zeros(self._loop_count)
        for lane, vehicles in seen.vehicles.items():
            for loop, start in self._loops_near.get(lane, {}).items():
                queued = self._queued if loop < len(self._streets) else ()
                entered[loop] += sum(
                    0 <= v.position - start < v.speed * elapsed and v.id not in queued
                    for v in vehicles
                )
        return entered

    def others_among(self, now: float, departed: Array) -> Array:
        """[line] of those who have left its loop."""
        known = (departed >= 1) & (now - self._crossed_at <= _LEAVING_SECONDS)
        self._crossed_at[known] = -np.inf
        return np.asarray(departed - known)

    def join(self, seen: TrafficView, queues: Queues, busy: Array, gone: Array) -> TrafficView:
        """One that stops in a queue tells its length, and is part of it. Returns the others.

        `gone` is how many have left each queue since it began to discharge.
        """
        earlier, self._queued, others = self._queued, {}, defaultdict(list)
        speeds, self._speeds = (
            self._speeds,
            {v.id: v.speed for on_lane in seen.vehicles.values() for v in on_lane},
        )
        lengths, traffic = queues.at_least.sum(axis=1) + busy, self._approaches.traffic
        for lane, vehicles in seen.vehicles.items():
            lines = self._lines_after.get(lane, {})
            line = max(lines, key=lengths.__getitem__, default=0)
            for vehicle in vehicles:
                # One who sets out is slow too.
                stops = vehicle.speed <= min(QUEUE_SPEED, speeds.get(vehicle.id, -1.0))
                # One step can take a vehicle across a small junction, into the next queue's street.
                stays = earlier.get(vehicle.id) == self._streets[line]
                if not (lines and busy[line] and (stops or stays)) or vehicle.at_stop:
                    others[lane].append(vehicle)
                    continue
                self._queued[vehicle.id] = self._streets[line]
                place = (lines[line] - vehicle.position - 1) / traffic.queue_spacing
                ahead = max(place - gone[line] if stops else 0.0, min(1.0, place))
                queues.settle(line, max(0, round(ahead)), _TRUST, exact=not stays)
        return replace(seen, vehicles=dict(others))
