"""What is learned from the vehicles that cross stop lines: rates, and where they go next."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

import numpy as np

from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.estimate import RAREST_TURN, Demand, Turns
from utlsp.control.sensing.readings import Passage
from utlsp.control.sensing.view import TrafficView
from utlsp.signals.colours import PROTECTED, right_of

# Signals further apart than this are independent: platoons have dispersed.
COUPLED_METRES = 450.0
_MEMORY_SECONDS = 300.0
_FIRST_MEMORY_SECONDS = 30.0
_LONGEST_HEADWAY, _HEADWAY_WEIGHT = 6.0, 0.03
_REVIEW_SECONDS = 20.0
_IN_TRANSIT_SECONDS = 40.0


@dataclass(slots=True)
class Track:
    """A vehicle between two stop lines."""

    seen_at: float
    came_from: tuple[int, float] | None = None  # A connection, and the odometer there.
    warning: float | None = None  # How many seconds from the stop line it was first seen.
    stalled: float = 0.0  # Seconds that it has stood with nothing visible in its way.
    headway: float | None = None  # What its length and turn suggest, if it has been in a queue.
    queued_at: dict[int, float] = field(default_factory=dict)  # By signal.
    lanes: set[str] = field(default_factory=set)


def weight_of_news(seconds: float) -> float:
    """What one vehicle adds to a rate, that long into a run."""
    return 1 / min(seconds + _FIRST_MEMORY_SECONDS, _MEMORY_SECONDS)


class Flows:
    """Learns arrival rates, turning ratios and headways from the vehicles that cross stop lines."""

    def __init__(self, approaches: Approaches, begin: float, all_seen: bool) -> None:
        self._all_seen = all_seen  # Else the time between two passages is no headway.
        self._approaches, self._begin, self._now = approaches, begin, begin
        count = len(approaches.connections)
        self.tracks: dict[str, Track] = {}
        # [connection] per second, of those who came from a coupled signal, and of the rest.
        self.coupled_rate, self.outside_rate = np.zeros((2, count))
        self.warning = np.full(count, 10.0)  # [connection] the usual `Track.warning` of the rest.
        self.recent: deque[tuple[float, int]] = deque()  # Passages: when, and by which connection.
        # For each lane, which connection the vehicles seen on it went on to take, if any.
        self.taken: dict[str, Counter[int | None]] = defaultdict(Counter)
        self.turns = Turns(*np.zeros((2, 0), int), *np.zeros((2, 0)))
        # [connection] the headways of its queues as they leave, over those suggested.
        self.slowness = [1.0] * count
        self._left_at: dict[str, float] = {}  # By stop line, if the last to cross had queued.
        self._passed = np.zeros(count)
        self._onward: Counter[tuple[int, int]] = Counter()
        self._metres: dict[tuple[int, int], float] = {}
        self._reviewed_at = begin
        self._weight = 0.0

    def update(self, view: TrafficView, passages: list[Passage]) -> None:
        now, elapsed = view.time, view.time - self._now
        self._now = now
        self._weight = weight_of_news(now - self._begin)
        self.coupled_rate *= 1 - self._weight * elapsed
        self.outside_rate *= 1 - self._weight * elapsed
        for vehicle, lane, light, odometer in passages:
            track, number = self.tracks.pop(vehicle, None), self._approaches.connection(lane, light)
            if number is not None:
                self._count(track or Track(now), number, odometer)
                self._time(track, number, view.states[light[0]][light[1]])
                self.tracks[vehicle] = Track(now, (number, odometer))
        while self.recent and self.recent[0][0] < now - _IN_TRANSIT_SECONDS:
            self.recent.popleft()
        if now >= self._reviewed_at + _REVIEW_SECONDS:
            self._review()

    def demand(self) -> Demand:
        rates = self.coupled_rate, self.outside_rate, self.warning, np.zeros_like(self.warning)
        return Demand(*rates, self.turns, list(self.recent))

    def count_pedestrians(self, connection: int, people: float) -> None:
        self.outside_rate[connection] += people * self._weight
        self.warning[connection] = 0.0

    def _count(self, track: Track, number: int, odometer: float) -> None:
        self._passed[number] += 1
        self.recent.append((self._now, number))
        for lane in track.lanes:
            self.taken[lane][number] += 1
        if track.came_from and odometer - track.came_from[1] <= COUPLED_METRES:
            self._onward[track.came_from[0], number] += 1
            self._metres[track.came_from[0], number] = odometer - track.came_from[1]
            self.coupled_rate[number] += self._weight
        else:
            self.outside_rate[number] += self._weight
            if track.warning is not None:
                self.warning[number] += 0.2 * (track.warning - self.warning[number])

    def _time(self, track: Track | None, number: int, letter: str) -> None:
        """Only under protection: waiting for gaps is no property of the lane."""
        source = self._approaches.connections[number].source
        seconds = self._now - self._left_at.pop(source, -np.inf)
        if self._all_seen and track and track.headway and right_of(letter) == PROTECTED:
            self._left_at[source] = self._now
            if seconds <= _LONGEST_HEADWAY:
                self.slowness[number] += _HEADWAY_WEIGHT * (
                    seconds / track.headway - self.slowness[number]
                )

    def _review(self) -> None:
        self._reviewed_at = self._now
        for vehicle in [
            v for v, t in self.tracks.items() if t.seen_at < self._now - _MEMORY_SECONDS
        ]:
            for lane in self.tracks.pop(vehicle).lanes:
                self.taken[lane][None] += 1
        shares = {pair: n / (self._passed[pair[0]] + 1) for pair, n in sorted(self._onward.items())}
        rows = [(*pair, s, self._metres[pair]) for pair, s in shares.items() if s >= RAREST_TURN]
        source, target, share, metres = np.array(rows).reshape(-1, 4).T
        self.turns = Turns(source.astype(int), target.astype(int), share, metres)
