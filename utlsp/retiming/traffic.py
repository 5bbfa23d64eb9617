"""What a census of one simulation finds. Units are metres and seconds."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from utlsp.control.scene import Scene

# Delay and queues this far before a stop line are the signal's; and further, while a queue is.
REACH_METRES = 200.0


class Turn(NamedTuple):
    """The way from one edge to the next through a signal."""

    signal: str
    source: str
    target: str


class Junctions(NamedTuple):
    turns: dict[tuple[str, str], Turn]  # By its two edges.
    lanes: dict[Turn, list[set[str]]]  # Of each way that has a light. A turn can have others too.
    crossings: dict[str, tuple[str, int]]  # The signal and light of each, by its edge.
    traced: tuple[float, float] = (0.0, 0.0)  # Between these times, every position is kept.

    @classmethod
    def of(cls, scene: Scene) -> "Junctions":
        found = cls({}, {}, {})
        for name, installation in scene.installations.items():
            for way in installation.connections:
                source, target = scene.lanes[way.source].edge, scene.lanes[way.target].edge
                if way.walking:
                    found.crossings[scene.lanes[way.inside[0]].edge] = name, way.light
                elif not source.startswith(":"):
                    found.turns[source, target] = turn = Turn(name, source, target)
                    found.lanes.setdefault(turn, []).append({way.source, *way.inside, way.target})
        return found

    def along(self, route: Sequence[str], closed: set[str]) -> Iterator[Turn]:
        """Those at which a vehicle that may not use the `closed` lanes meets a light."""
        turns = filter(None, map(self.turns.get, itertools.pairwise(route)))
        return (turn for turn in turns if any(map(closed.isdisjoint, self.lanes[turn])))


class Kind(NamedTuple):
    vehicle_class: str
    spacing: float  # Its length and its gap, standing.
    acceleration: float
    reaction: float
    top_speed: float


class Trip(NamedTuple):
    kind: Kind
    departure: float  # As wanted.
    position: float  # On its first edge.
    speed_factor: float
    route: tuple[str, ...]
    dwells: dict[str, float]  # By edge.


class Trace(NamedTuple):
    times: list[float]
    metres: list[float]  # Driven so far.
    passed: list[tuple[Turn, float]]  # Each with the metres driven up to its stop line.


@dataclass
class Traffic:
    begin: float
    end: float
    trips: list[Trip] = field(default_factory=list)
    closed_to: dict[str, set[str]] = field(default_factory=dict)  # Lanes, by vehicle class.
    arrived: Counter[Turn] = field(default_factory=Counter)
    served: Counter[Turn] = field(default_factory=Counter)
    delay: dict[Turn, float] = field(default_factory=dict)  # Summed over those that arrived.
    # For each approach, by its edge: how often the back of its queue was how many metres away.
    queues: dict[str, Counter[int]] = field(default_factory=dict)
    samples: int = 0
    walkers: Counter[tuple[str, int]] = field(default_factory=Counter)  # By signal and light.
    walkers_wait: dict[tuple[str, int], float] = field(default_factory=dict)
    traces: list[Trace] = field(default_factory=list)

    @property
    def busy_share(self) -> float:
        """Of the run, that in which vehicles depart. It may go on long after the last has."""
        departures = [trip.departure for trip in self.trips]
        if len(set(departures)) < 2:
            return 1.0
        seconds = (max(departures) - min(departures)) * len(departures) / (len(departures) - 1)
        return min(1.0, seconds / (self.end - self.begin))
