"""What the vehicles that report themselves tell of those that do not."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.inference.loops import NONE, Loops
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
        # By lane: where each loop upstream begins, counted from the lane's start.
        self._loops_near: dict[str, dict[int, float]] = defaultdict(dict)
        for line in (line for line in loops.lines if line.upstream != NONE):
            for lane, metres in line.path:
                self._loops_near[lane][line.upstream] = metres - line.upstream_metres
        self._loop_count = len(loops.all)
        self._queued: set[str] = set()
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
        """[loop] those who have just reached a loop upstream, so that they do not count twice."""
        entered = np.zeros(self._loop_count)
        for lane, vehicles in seen.vehicles.items():
            for loop, start in self._loops_near.get(lane, {}).items():
                entered[loop] += sum(0 <= v.position - start < v.speed * elapsed for v in vehicles)
        return entered

    def others_among(self, now: float, departed: Array) -> Array:
        """[line] of those who have left its loop."""
        known = (departed >= 1) & (now - self._crossed_at <= _LEAVING_SECONDS)
        self._crossed_at[known] = -np.inf
        return np.asarray(departed - known)

    def join(self, seen: TrafficView, queues: Queues, busy: Array) -> TrafficView:
        """One that stops in a queue tells its length, and is part of it. Returns the others."""
        earlier, self._queued, others = self._queued, set(), defaultdict(list)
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
                if (
                    not (lines and busy[line] and (stops or vehicle.id in earlier))
                    or vehicle.at_stop
                ):
                    others[lane].append(vehicle)
                    continue
                self._queued.add(vehicle.id)
                spacing = traffic.queue_spacing + traffic.reaction_time * vehicle.speed
                ahead = round((lines[line] - vehicle.position - 1) / spacing)
                queues.settle(line, max(0, ahead), _TRUST, exact=vehicle.id not in earlier)
        return replace(seen, vehicles=dict(others))
