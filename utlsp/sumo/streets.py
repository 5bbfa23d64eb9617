"""The streets that lead to each movement, by distance: edges can be shorter than a car."""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from utlsp.sumo.scene import SENSING_METRES, Scene
from utlsp.sumo.signals import Movement


class Streets:
    def __init__(self, scene: Scene, movements: Sequence[Movement]) -> None:
        self.lanes = scene.lanes
        self._beside, self._before = defaultdict(list), defaultdict(list)
        for name, lane in scene.lanes.items():
            self._beside[lane.edge].append(name)
            for successor in lane.successors:
                self._before[successor].append(name)
        programmes = scene.programmes.values()
        self._stop_lines = {
            link[0] for p in programmes for links in p.connections for link in links
        }
        # For each lane in view, the movements that it leads to, and how far its start is from each.
        self.leads_to: dict[str, dict[Movement, float]] = defaultdict(dict)
        for movement in movements:
            if not movement.crossings:
                for name, distance in self._upstream(movement).items():
                    self.leads_to[name][movement] = distance

    def speed(self, movement: Movement) -> float:
        return self.lanes[movement.lanes[0]].speed

    def cell_shapes(self, movement: Movement, cells: int, metres: float) -> list[list[list[float]]]:
        """The approach cut into cells, the stop line's first. Each runs with the traffic."""
        name = self._beside[movement.crossings[0]][0] if movement.crossings else movement.lanes[-1]
        points, length = list(self.lanes[name].shape), self.lanes[name].length
        for _ in range(0 if movement.crossings else 100):
            feeders = [lane for lane in self._before[name] if lane not in self._stop_lines]
            if length >= cells * metres or not feeders:
                break
            name = max(feeders, key=lambda lane: self.lanes[lane].speed)  # Turns are slower.
            points, length = [*self.lanes[name].shape, *points], length + self.lanes[name].length
        line = np.array(points[::-1])
        along = np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())
        cuts = np.linspace(0, min(along[-1], cells * metres), cells + 1)
        shapes = []
        for near, far in pairwise(cuts):
            marks = [far, *along[(near < along) & (along < far)][::-1], near]
            shape = np.column_stack([np.interp(marks, along, axis) for axis in line.T])
            shapes.append(shape.round(1).tolist())
        return shapes

    def _upstream(self, movement: Movement) -> dict[str, float]:
        """Dijkstra against the traffic, with free lane changes, up to the previous signal."""
        distances: dict[str, float] = {}
        frontier = [(0.0, lane) for lane in movement.lanes]
        while frontier:
            ahead, name = heapq.heappop(frontier)
            if name in distances or ahead > SENSING_METRES:
                continue
            distances[name] = ahead + self.lanes[name].length
            for other in () if name.startswith(":") else self._beside[self.lanes[name].edge]:
                heapq.heappush(frontier, (ahead, other))
            for other in self._before[name]:
                if other not in self._stop_lines:
                    heapq.heappush(frontier, (distances[name], other))
        return distances
