"""The likely vehicles before one stop line, as arrivals and as they stand on the street."""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

from utlsp.control.sensing.driving import PACE, Driving
from utlsp.control.sensing.estimate import Row
from utlsp.control.sensing.inference.loops import STOP_LOOP_METRES, StopLine
from utlsp.control.sensing.stalls import stall, unexplained_by
from utlsp.control.sensing.streets import Streets
from utlsp.control.sensing.view import METRES_PER_VEHICLE, QUEUE_SPEED, Vehicle

LEAST_CHANCE = 0.04
_LENGTH = 5.0
_FIRST_METRES = 1.0
_LEAVING_SPEED, _FOLLOWING_SECONDS = 7.0, 0.9
_RAREST_TURN = 0.08
# The chance that one who has this right of way stands on for another second.
_STANDS_ON = {0.0: 1.0, 1.0: 0.25}
_STANDS_ON_YIELDING = 0.85
_REACTION_SECONDS = 3.0


class Body(NamedTuple):
    metres: float
    speed: float
    chance: float


class LineUp:
    def __init__(self, line: StopLine, streets: Streets, driving: Driving, tick: float) -> None:
        self.line, self._driving, self._tick = line, driving, tick
        self.speed = PACE * streets.lanes[line.lane].speed
        self._starts = [metres for _, metres in line.path]
        self._stalled = self._late = 0.0
        # For each connection: for how long the first vehicle has let its green pass, and the odds
        # that this leaves for it.
        self._ignored = [0.0] * len(line.connections)
        self._odds = [1.0] * len(line.connections)

    def place(
        self, head: float, queue: list[float], coming: list[tuple[float, float]], flowing: float
    ) -> list[Body]:
        """The chances of one on the loop and of each behind it; and ticks and chances to come."""
        bodies = [Body(_FIRST_METRES, 0.0, head)] if head > LEAST_CHANCE else []
        metres = end = _FIRST_METRES
        for place, chance in enumerate(queue):
            speed = min(_LEAVING_SPEED, max(0.0, 2 * (flowing - 2 * place + 1))) if flowing else 0.0
            spacing = METRES_PER_VEHICLE + _FOLLOWING_SECONDS * speed * (place > 0)
            metres, end = metres + spacing, end + spacing * chance
            bodies.append(Body(metres, speed, chance))
        held = head > 0.5 or bool(queue and bodies[-1].speed < QUEUE_SPEED and queue[0] > 0.5)
        for ticks, chance in coming:
            free = STOP_LOOP_METRES + ticks * self._tick * self.speed
            end += METRES_PER_VEHICLE * chance
            queued = held and free < end
            bodies.append(Body(end if queued else free, 0.0 if queued else self.speed, chance))
        return bodies

    def hidden(self, count: float) -> list[Body]:
        """Those in the queue beyond the upstream loop."""
        return [
            Body(self.line.upstream_metres + METRES_PER_VEHICLE * (n + 1), 0.0, min(1.0, count - n))
            for n in range(int(count + 1 - LEAST_CHANCE))
        ]

    def watch_head(self, standing: bool, rights: list[int], shares: list[float]) -> None:
        """One who stands through a green probably wants another."""
        count = len(rights)
        if not standing:
            self._stalled, self._late = 0.0, 0.0
            self._ignored, self._odds = [0.0] * count, [1.0] * count
            return
        for n, right in enumerate(rights):
            unexplained = unexplained_by(right)
            self._ignored[n] = self._ignored[n] + self._tick if unexplained else 0.0
            if self._ignored[n] > _REACTION_SECONDS:
                self._odds[n] *= _STANDS_ON.get(unexplained, _STANDS_ON_YIELDING)
        top = max(self._odds)
        self._odds = [max(0.001, odds / top) for odds in self._odds]
        likeliest = max(range(count), key=lambda n: self._odds[n] * shares[n])
        self._stalled, self._late = stall(
            self._stalled, unexplained_by(rights[likeliest]), self._tick
        )

    def rows(self, bodies: list[Body], shares: list[float]) -> Iterator[Row]:
        usual = self._turns(shares)
        first = self._turns([odds * share for odds, share in zip(self._odds, shares, strict=True)])
        for metres, speed, chance in bodies:
            for number, share in first if metres == _FIRST_METRES else usual:
                due, headway = self._driving.approach(number, metres, speed, self.speed, _LENGTH)
                due += self._late
                joins, count = self._late if speed < QUEUE_SPEED else due, chance * share
                yield number, metres, due, count, headway, speed, joins, -1, count

    def vehicles(self, bodies: list[Body]) -> Iterator[Vehicle]:
        """One wherever the chances add up to another."""
        total, count = 0.5, 0
        for metres, speed, chance in bodies:
            total += chance
            if total >= count + 1 and (step := bisect.bisect(self._starts, metres)) < len(
                self._starts
            ):
                (lane, start), count = self.line.path[step], count + 1
                name = f"{self.line.lane}#{count}"
                yield Vehicle(
                    name, lane, start - metres, speed, _LENGTH, self.speed, False, None, None
                )

    def _turns(self, weights: list[float]) -> list[tuple[int, float]]:
        least = _RAREST_TURN * sum(weights)
        common = [(n, w) for n, w in zip(self.line.connections, weights, strict=True) if w >= least]
        total = sum(weight for _, weight in common)
        return [(number, weight / total) for number, weight in common]
