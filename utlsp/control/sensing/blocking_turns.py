"""Turns across traffic, back to back on a very short street: each queue can block the other's turn.

One shortest green can fill such a street, so the two directions take turns before it is full.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.estimate import Turns
from utlsp.control.sensing.view import TrafficView
from utlsp.model.network import Array

_SHORT_METRES = 30.0
_SOON_SECONDS = 10.0
_PROBABLY_SOMEONE = 0.4
_TOO_MANY = 2  # Bound for each turn: one more on each side can lock the shortest of streets.
_TOO_LIKELY = 0.035
# The maximum red would force a green into a street that the other direction still has. So after
# this share of it, that direction makes way.
_OVERDUE_SHARE = 0.6


class _Turn(NamedTuple):
    lane: list[int]  # The connections from its lane.
    oncoming: list[int]


class _Direction(NamedTuple):
    lane: list[int]
    feeders: list[int]  # They cross the other direction's turn.


class BlockingTurns:
    """Finds such pairs of turns, and says which lights must wait for the other direction."""

    def __init__(self, approaches: Approaches, all_seen: bool) -> None:
        self._approaches, self._first_goes = approaches, False
        self._all_seen, self._pairs = all_seen, list(_pairs(approaches))
        self._red_since: dict[int, float] = {}  # By feeder.

    def risky_lights(self, view: TrafficView, arrivals: Array, turns: Turns) -> list[set[int]]:
        """[signal] those that feed one such turn while the other has the street."""
        approaches = self._approaches
        near = arrivals[:, column.METRES] <= _SHORT_METRES
        soon = arrivals[near | (arrivals[:, column.DUE] <= _SOON_SECONDS)]
        numbers = soon[:, column.CONNECTION].astype(int)
        counts = np.bincount(numbers, soon[:, column.COUNT], len(approaches.connections))
        lights: list[set[int]] = [set() for _ in approaches.signals]
        # An empty street is offered to each in turn, so that they never start in the same step.
        self._first_goes = not self._first_goes
        for pair in self._pairs:
            overdue = [self._is_overdue(side, view) for side in pair]
            if not may_lock([_bound_for(side, counts, turns) for side in pair], self._all_seen):
                continue
            held = [self._has_the_street(side, view, counts) for side in reversed(pair)]
            if sum(overdue) == 1:
                held[overdue.index(False)] = True
            if not any(held):
                held[self._first_goes] = True
            for number in (
                n for side, h in zip(pair, held, strict=True) if h for n in side.feeders
            ):
                lights[approaches.signal_of[number]].add(approaches.connections[number].light)
        return lights

    def _is_overdue(self, direction: _Direction, view: TrafficView) -> bool:
        approaches, shares = self._approaches, []
        for number in direction.feeders:
            signal, light = approaches.lights[number]
            if view.states[signal][light] != "r":
                self._red_since[number] = view.time
            red = view.time - self._red_since.setdefault(number, view.time)
            shares.append(red / approaches.signals[approaches.signal_of[number]].max_red)
        return max(shares) > _OVERDUE_SHARE

    def _has_the_street(self, direction: _Direction, view: TrafficView, counts: Array) -> bool:
        lights = (self._approaches.lights[number] for number in direction.feeders)
        return counts[direction.lane].sum() >= _PROBABLY_SOMEONE or any(
            view.states[signal][light] != "r" for signal, light in lights
        )


def may_lock(expected: Sequence[float], all_seen: bool) -> bool:
    """By the vehicles expected at each turn. Inferred numbers are taken as Poisson means."""
    if all_seen:
        return min(expected) >= _TOO_MANY
    fewer = (
        math.exp(-mean) * sum(mean**n / math.factorial(n) for n in range(_TOO_MANY))
        for mean in expected
    )
    return math.prod(1 - chance for chance in fewer) >= _TOO_LIKELY


def _bound_for(direction: _Direction, counts: Array, turns: Turns) -> float:
    feeding = np.isin(turns.source, direction.feeders) & np.isin(turns.target, direction.lane)
    return float(
        counts[direction.lane].sum() + counts[turns.source[feeding]] @ turns.share[feeding]
    )


def _pairs(approaches: Approaches) -> Iterator[tuple[_Direction, _Direction]]:
    turns = {turn.lane[0]: turn for turn in _turns(approaches)}
    feeders: dict[tuple[int, int], list[int]] = defaultdict(list)  # By the turns fed and crossed.
    for crossed, turn in turns.items():
        for number in turn.oncoming:
            ahead = approaches.leads_to.get(approaches.connections[number].target, {})
            for fed in turns.keys() & {n for n in ahead if ahead[n] <= _SHORT_METRES}:
                feeders[fed, crossed].append(number)

    def direction(fed: int, crossed: int) -> _Direction:
        """Those into its own lane; or if there are none, those from which drivers change to it."""
        source, near = approaches.connections[fed].source, feeders[fed, crossed]
        direct = [
            n for n in near if source in dict(approaches.beyond[approaches.connections[n].target])
        ]
        return _Direction(turns[fed].lane, direct or near)

    for one, other in sorted(feeders):
        if one < other and (other, one) in feeders:
            yield direction(one, other), direction(other, one)


def _turns(approaches: Approaches) -> Iterator[_Turn]:
    """Those that wait inside their junction."""
    for signal, first in zip(approaches.signals, approaches.first, strict=False):
        geometry, lanes = signal.geometry, defaultdict(list)
        for way, connection in enumerate(signal.connections):
            lanes[connection.source].append(way)
        for ways in lanes.values():
            oncoming = {
                first + foe
                for way in ways
                if len(signal.connections[way].inside) > 1
                for foe in geometry.foes[way].nonzero()[0].tolist()
                if geometry.oncoming(way, foe)
            }
            if oncoming:
                yield _Turn([first + way for way in ways], sorted(oncoming))
