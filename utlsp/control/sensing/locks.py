"""Turns across traffic, back to back on a very short street: each queue can block the other's turn.

One shortest green can fill such a street, so the two directions take turns before it is full.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.streets import Streets
from utlsp.control.sensing.view import View
from utlsp.model.network import Array

_SHORT_METRES = 30.0
_SOON_SECONDS = 10.0
_PROBABLY_SOMEONE = 0.4
# In each direction. One more on each side can lock the shortest of streets.
_TOO_MANY = 2.0


class _Turn(NamedTuple):
    lane: list[int]  # The connections from its lane.
    exits: set[str]  # The lanes out of the junction before that lead to it.
    oncoming: list[int]


class _Direction(NamedTuple):
    lane: list[int]
    feeders: list[int]  # They cross the other direction's turn.


class Locks:
    def __init__(self, streets: Streets, all_seen: bool) -> None:
        self._streets, self._first_goes = streets, False
        # Behind one whom a loop shows, there may be more.
        self._too_many = _TOO_MANY if all_seen else _PROBABLY_SOMEONE
        self._pairs = [
            (_Direction(one.lane, there), _Direction(other.lane, back))
            for one, other in combinations(_turns(streets), 2)
            if (there := self._feeders(one, other)) and (back := self._feeders(other, one))
        ]

    def risky_lights(self, view: View, arrivals: Array) -> list[set[int]]:
        """[signal] those that feed one such turn while the other has the street."""
        streets = self._streets
        near = arrivals[:, column.METRES] <= _SHORT_METRES
        soon = arrivals[near | (arrivals[:, column.DUE] <= _SOON_SECONDS)]
        numbers = soon[:, column.CONNECTION].astype(int)
        counts = np.bincount(numbers, soon[:, column.COUNT], len(streets.connections))
        lights: list[set[int]] = [set() for _ in streets.signals]
        # An empty street is offered to each in turn, so that they never start in the same tick.
        self._first_goes = not self._first_goes
        for pair in self._pairs:
            if min(counts[own.lane + own.feeders].sum() for own in pair) < self._too_many:
                continue
            held = [self._has_the_street(own, view, counts) for own in reversed(pair)]
            if not any(held):
                held[self._first_goes] = True
            for number in (n for own, h in zip(pair, held, strict=True) if h for n in own.feeders):
                lights[streets.signal_of[number]].add(streets.connections[number].light)
        return lights

    def _has_the_street(self, direction: _Direction, view: View, counts: Array) -> bool:
        lights = (self._streets.lights[number] for number in direction.feeders)
        return counts[direction.lane].sum() >= _PROBABLY_SOMEONE or any(
            view.states[signal][light] != "r" for signal, light in lights
        )

    def _feeders(self, fed: _Turn, crossed: _Turn) -> list[int]:
        return [n for n in crossed.oncoming if self._streets.connections[n].target in fed.exits]


def _turns(streets: Streets) -> Iterator[_Turn]:
    """Those that wait inside their junction, close behind another."""
    for number, signal in enumerate(streets.signals):
        first, geometry = streets.first[number], signal.geometry
        for exits, ways in streets.short_approaches[number].values():
            metres = {n: streets.leads_to.get(n, {}).get(first + ways[0], np.inf) for n in exits}
            oncoming = {
                first + foe
                for way in ways
                if len(signal.connections[way].inside) > 1
                for foe in geometry.foes[way].nonzero()[0].tolist()
                if geometry.oncoming(way, foe)
            }
            near = {lane for lane in exits if metres[lane] <= _SHORT_METRES}
            if near and oncoming:
                yield _Turn([first + way for way in ways], near, sorted(oncoming))
