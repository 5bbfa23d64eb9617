"""What the controller knows: who is approaching each movement, and what it has learned so far."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from utlsp.sumo.scene import SENSING_METRES, Observation, Scene, Sighting
from utlsp.sumo.settings import INTERVAL_SECONDS
from utlsp.sumo.signals import YIELDING, Movement, Signal, movements_by_light, right_of
from utlsp.sumo.streets import Streets

CELLS = 5
VEHICLES_PER_LANE_SECOND = 0.48
_QUEUE_SPEED = 2.5
# Approaching traffic makes at least this share of the speed limit.
_PACE = 0.8
# Signals further apart than this are independent: traffic between them is out of view.
_COUPLED_METRES = SENSING_METRES + 50
_METRES_PER_VEHICLE = 7.0
_MEMORY_INTERVALS = 60
_LEAST_DISCHARGE = 0.05


@dataclass(eq=False)
class Approach:
    """One movement's traffic. A cell is an interval of free flow, counted from the stop line."""

    speed: float
    cells: list[float] = field(default_factory=lambda: [0.0] * CELLS)
    waiting: bool = False
    # The share of the saturation flow that a green achieves: less if the exit is blocked.
    discharge: float = 1.0
    # How many lanes its queue fills evenly: drivers keep to the one that suits their next turn.
    lanes: float = 1.0
    passed: int = 0
    onward: Counter[Movement] = field(default_factory=Counter)
    # Vehicles that fit between it and the nearest coupled signal upstream.
    storage: float | None = None
    metres_to: dict[Movement, float] = field(default_factory=dict)
    # Per interval and cell, of vehicles that did not come from a coupled signal.
    arrivals: list[float] = field(default_factory=lambda: [0.0] * CELLS)

    @property
    def full(self) -> bool:
        return self.storage is not None and self.cells[0] >= 0.7 * self.storage

    def cell(self, metres: float, speed: float = 0.0) -> int:
        return min(CELLS - 1, int(metres / max(speed, _PACE * self.speed, 1) / INTERVAL_SECONDS))


@dataclass
class _Track:
    """A vehicle between two stop lines."""

    seen_at: float
    came_from: tuple[Movement, float] | None = None  # With the odometer there.
    counted: bool = False
    lanes: set[str] = field(default_factory=set)


class Traffic:
    def __init__(self, scene: Scene, signals: Sequence[Signal], next_turn: bool) -> None:
        self.next_turn = next_turn
        self.movement_of = movements_by_light(signals)
        movements = [movement for signal in signals for movement in signal.movements]
        self.streets = Streets(scene, movements)
        self.approaches = {
            m: Approach(self.streets.speed(m), lanes=len(m.lanes)) for m in movements
        }
        self._tracks: dict[str, _Track] = {}
        # For each lane, which movement the vehicles seen on it went on to take, if any.
        self._taken: dict[str, Counter[Movement | None]] = defaultdict(Counter)
        self._could_discharge: dict[Movement, float] = {}
        self._intervals = 0

    @property
    def waiting(self) -> set[Movement]:
        return {movement for movement, approach in self.approaches.items() if approach.waiting}

    def update(self, observation: Observation) -> None:
        self._intervals += 1
        discharged = self._learn_turns(observation)
        self._count(observation)
        self._learn_discharge(observation, discharged)

    def _learn_turns(self, observation: Observation) -> Counter[Movement]:
        discharged: Counter[Movement] = Counter()
        for vehicle, light, odometer in observation.passages:
            track, movement = self._tracks.pop(vehicle, None), self.movement_of.get(light)
            if movement is None:
                continue
            discharged[movement] += 1
            self.approaches[movement].passed += 1
            self._tracks[vehicle] = _Track(observation.time, (movement, odometer))
            for lane in track.lanes if track else ():
                self._taken[lane][movement] += 1
            if track and track.came_from and odometer - track.came_from[1] <= _COUPLED_METRES:
                earlier = self.approaches[track.came_from[0]]
                earlier.onward[movement] += 1
                metres = earlier.metres_to[movement] = odometer - track.came_from[1]
                storage, own = (
                    metres / _METRES_PER_VEHICLE * len(movement.lanes),
                    self.approaches[movement],
                )
                own.storage = min(storage, own.storage or storage)
        forgotten = observation.time - _MEMORY_INTERVALS * INTERVAL_SECONDS
        for vehicle in [v for v, track in self._tracks.items() if track.seen_at < forgotten]:
            for lane in self._tracks.pop(vehicle).lanes:
                self._taken[lane][None] += 1
        return discharged

    def _count(self, observation: Observation) -> None:
        weight = 1 / min(self._intervals + 5, _MEMORY_INTERVALS)
        for movement, approach in self.approaches.items():
            people = sum(observation.waiting_pedestrians.get(c, 0) for c in movement.crossings)
            approach.cells, approach.waiting = [float(people)] + [0.0] * (CELLS - 1), people > 0
            approach.arrivals = [rate * (1 - weight) for rate in approach.arrivals]
        blocker: dict[str, Movement] = {}
        by_lane: dict[Movement, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for sighting in sorted(observation.sightings, key=lambda s: -s.position):
            intentions = self._intentions(sighting)
            if not intentions:
                continue
            track = self._tracks.setdefault(sighting.vehicle, _Track(observation.time))
            track.seen_at = observation.time
            track.lanes.add(sighting.lane)
            queued = sighting.speed < _QUEUE_SPEED
            for movement, share, metres in intentions:
                own = self.approaches[movement]
                own.waiting |= queued
                if not track.counted and not self._coupled(track, movement):
                    own.arrivals[own.cell(metres, sighting.speed)] += share * weight
                # Behind a vehicle that has fewer greens, it waits for that one's.
                ahead = blocker.get(sighting.lane)
                if ahead and _holds_up(ahead, movement):
                    movement = ahead
                elif queued and share == 1:
                    blocker[sighting.lane] = movement
                approach = self.approaches[movement]
                approach.cells[0 if queued else approach.cell(metres, sighting.speed)] += share
                by_lane[movement][sighting.lane] += share
            track.counted = True
        for movement, counts in by_lane.items():
            self.approaches[movement].lanes = self._lanes_in_use(movement, counts)

    def _lanes_in_use(self, movement: Movement, counts: dict[str, float]) -> float:
        fullest: dict[str, float] = defaultdict(float)
        for lane, count in counts.items():
            edge = self.streets.lanes[lane].edge
            fullest[edge] = max(fullest[edge], count)
        lanes, vehicles = len(movement.lanes), sum(counts.values())
        return lanes if vehicles < 2 * lanes else min(lanes, vehicles / sum(fullest.values()))

    def _coupled(self, track: _Track, movement: Movement) -> bool:
        return bool(track.came_from and movement in self.approaches[track.came_from[0]].onward)

    def _intentions(self, sighting: Sighting) -> list[tuple[Movement, float, float]]:
        """(movement, probability, metres to its stop line)."""
        if self.next_turn:
            light, metres = sighting.next_turn or (("", 0), 0.0)
            return [(self.movement_of[light], 1.0, metres)] if light in self.movement_of else []
        reachable = self.streets.leads_to[sighting.lane]
        # At the stop line, the lane narrows the choice.
        if sighting.speed < _QUEUE_SPEED and any(sighting.lane in m.lanes for m in reachable):
            reachable = {m: d for m, d in reachable.items() if sighting.lane in m.lanes}
        taken = self._taken[sighting.lane]
        weights = {m: taken[m] + (1.0 if sighting.lane in m.lanes else 0.3) for m in reachable}
        total = sum(weights.values()) + taken[None]
        return [
            (movement, weights[movement] / total, max(0.0, start - sighting.position))
            for movement, start in reachable.items()
            if start - sighting.position <= SENSING_METRES
        ]

    def _learn_discharge(self, observation: Observation, discharged: Counter[Movement]) -> None:
        """Compares what a queue discharged in an interval of its best green with what it could.

        A full street ahead is in the model already, so it is no reason to think less of a green.
        """
        could_before, self._could_discharge = self._could_discharge, {}
        for movement, approach in self.approaches.items():
            right = right_of(observation.states[movement.signal][movement.indices[0]])
            blocked = any(
                self.approaches[ahead].full and count > approach.passed / 4
                for ahead, count in approach.onward.items()
            )
            if (
                approach.waiting
                and not movement.crossings
                and right >= max(YIELDING, *movement.rights)
                and not blocked
            ):
                saturation = VEHICLES_PER_LANE_SECOND * INTERVAL_SECONDS * approach.lanes
                self._could_discharge[movement] = max(1.0, min(saturation, approach.cells[0]))
            if movement in could_before and movement in self._could_discharge:
                achieved = min(1.2, discharged[movement] / could_before[movement])
                # Learns quickly when it is stuck, and when it comes free again.
                surprise = not discharged[movement] or achieved > 2 * approach.discharge
                rate = 0.3 if surprise else 0.15
            else:
                achieved, rate = (
                    1.0,
                    0.5 if discharged[movement] and approach.discharge < 0.4 else 0.05,
                )
            approach.discharge += rate * (achieved - approach.discharge)
            approach.discharge = min(1.0, max(_LEAST_DISCHARGE, approach.discharge))


def _holds_up(ahead: Movement, behind: Movement) -> bool:
    pairs = zip(ahead.rights, behind.rights, strict=False)
    return ahead.signal == behind.signal and any(theirs < own for theirs, own in pairs)
