"""The streets before and beyond each connection, by distance: edges can be shorter than a car."""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from utlsp.control.scene import Point, Scene
from utlsp.control.sensing.view import SENSING_METRES, Light
from utlsp.control.signals.signal import Signal

_BEYOND_METRES = 60.0
_SHORT_METRES = 100.0


class Streets:
    """Numbers the connections of all signals in one row, signal by signal."""

    def __init__(self, scene: Scene, signals: Sequence[Signal]) -> None:
        self.lanes, self.signals = scene.lanes, signals
        self.connections = [c for signal in signals for c in signal.connections]
        counts = [len(signal.connections) for signal in signals]
        self.first = [0, *accumulate(counts)]  # [signal] its first connection.
        self.signal_of = np.repeat(np.arange(len(signals)), counts)
        self.lights: list[Light] = [(s.name, c.light) for s in signals for c in s.connections]
        self.beside, self.before = defaultdict(list), defaultdict(list)
        for name, lane in scene.lanes.items():
            self.beside[lane.edge].append(name)
            for successor in lane.successors:
                self.before[successor].append(name)
        self.stop_lines = {c.source for i in scene.installations.values() for c in i.connections}
        # For each lane in view, the connections that it leads to, and how far its start is.
        self.leads_to: dict[str, dict[int, float]] = defaultdict(dict)
        self._by_light: dict[Light, list[int]] = defaultdict(list)
        for number, connection in enumerate(self.connections):
            if not connection.walking:
                self._by_light[self.lights[number]].append(number)
                for name, distance in self._upstream(
                    connection.source, SENSING_METRES, True
                ).items():
                    self.leads_to[name][number] = distance
        # For each lane out of a junction, the lanes straight on, and how far their starts are.
        self.beyond = {
            c.target: self._downstream(c.target) for c in self.connections if not c.walking
        }
        # [signal] for each stop line that is close behind a junction: the lanes out of that one
        # which lead to it, and the signal's connections from it.
        self.short_approaches = [self._short_approaches(signal) for signal in signals]
        self.short_exits = {
            lane for own in self.short_approaches for exits, _ in own.values() for lane in exits
        }
        self._chosen: dict[tuple[str, Light], int | None] = {}

    @property
    def in_view(self) -> set[str]:
        inside = {lane for connection in self.connections for lane in connection.inside}
        return {*self.leads_to, *inside, *(lane for b in self.beyond.values() for lane, _ in b)}

    def connection(self, lane: str, light: Light) -> int | None:
        """The one that a vehicle on this lane takes at that light, if we control it."""
        if (lane, light) not in self._chosen:
            reachable = self.leads_to.get(lane, {})
            self._chosen[lane, light] = max(
                self._by_light.get(light, ()),
                key=lambda n: (self.connections[n].source == lane, n in reachable),
                default=None,
            )
        return self._chosen[lane, light]

    def junctions_behind(self, source: str) -> tuple[bool, bool]:
        """Whether a queue longer than the view would block a signal; and another junction."""
        behind = self._upstream(source, 2 * SENSING_METRES, turning_back=False)
        edges = {self.lanes[name].edge for name in behind}
        signal = any(not self.stop_lines.isdisjoint(self.before[name]) for name in behind)
        return signal, any(
            metres > SENSING_METRES
            and self.lanes[name].edge != self.lanes[source].edge
            and any(self.lanes[n].edge not in edges for n in self.lanes[name].successors)
            for name, metres in behind.items()
        )

    def approach_shape(self, name: str, metres: float) -> list[Point]:
        """The lane and those that lead straight to it, for at least that far if they go on."""
        points, length = list(self.lanes[name].shape), self.lanes[name].length
        for _ in range(100):
            feeders = [lane for lane in self.before[name] if lane not in self.stop_lines]
            if length >= metres or not feeders:
                break
            name = max(feeders, key=lambda lane: self.lanes[lane].speed)  # Turns are slower.
            points, length = [*self.lanes[name].shape, *points], length + self.lanes[name].length
        return points

    def _upstream(self, source: str, reach: float, turning_back: bool) -> dict[str, float]:
        """Dijkstra against the traffic, with free lane changes, up to the previous signal."""
        distances: dict[str, float] = {}
        frontier = [(0.0, source)]
        while frontier:
            ahead, name = heapq.heappop(frontier)
            if name in distances or ahead > reach:
                continue
            distances[name] = ahead + self.lanes[name].length
            for other in () if name.startswith(":") else self.beside[self.lanes[name].edge]:
                heapq.heappush(frontier, (ahead, other))
            for other in self.before[name]:
                if other not in self.stop_lines and (turning_back or not self.turns_back(other)):
                    heapq.heappush(frontier, (distances[name], other))
        return distances

    def turns_back(self, name: str) -> bool:
        """Whether this lane, inside a junction, is a U-turn."""
        if not (name.startswith(":") and self.before[name] and self.lanes[name].successors):
            return False
        coming = np.diff(self.lanes[self.before[name][0]].shape[-2:], axis=0)[0]
        going = np.diff(self.lanes[self.lanes[name].successors[0]].shape[:2], axis=0)[0]
        return bool(coming @ going < -0.9 * np.hypot(*coming) * np.hypot(*going))

    def _short_approaches(self, signal: Signal) -> dict[str, tuple[list[str], list[int]]]:
        approaches = {}
        for source in dict.fromkeys(c.source for c in signal.connections if not c.walking):
            behind = [(source, self.lanes[source].length)]
            for name, metres in behind:
                feeders = self.before[name] if metres < _SHORT_METRES else ()
                behind += [
                    (n, metres + self.lanes[n].length) for n in feeders if n not in self.stop_lines
                ][: 50 - len(behind)]
            if exits := [
                name for name, metres in behind if name in self.beyond and metres < _SHORT_METRES
            ]:
                ways = [n for n, c in enumerate(signal.connections) if c.source == source]
                approaches[source] = exits, ways
        return approaches

    def _downstream(self, name: str) -> list[tuple[str, float]]:
        chain = [(name, 0.0)]
        while True:
            lane, metres = self.lanes[name], chain[-1][1] + self.lanes[name].length
            if metres > _BEYOND_METRES or not lane.successors:
                return chain
            if name in self.stop_lines:  # Whoever waits to turn just beyond it blocks it too.
                return chain + [(n, metres) for n in lane.successors if n.startswith(":")]
            name = lane.successors[0]
            chain.append((name, metres))
