"""Arrivals that are not yet in view: platoons from the signals upstream, and the usual flow."""

import numpy as np

from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.estimate import Estimate
from utlsp.control.sensing.streets import Streets
from utlsp.control.sensing.view import SENSING_METRES
from utlsp.model.network import Array

_HEADWAY = 2.0
_WALKER_HEADWAY = 0.2
# The usual flow comes in shares of a vehicle, at least and at most this far apart.
_SHARE, _CLOSEST_SECONDS, _FARTHEST_SECONDS = 0.5, 3.0, 20.0
_RAREST_RATE = 0.002
# The signal upstream sees about this far ahead.
_UPSTREAM_VIEW_SECONDS = 14.0


class Forecast:
    def __init__(self, streets: Streets) -> None:
        self._streets = streets
        walking = np.array([c.walking for c in streets.connections])
        limits = np.array([streets.lanes[c.source].speed for c in streets.connections])
        self._speed = np.where(walking, 0.0, limits)
        self._headway = np.where(walking, _WALKER_HEADWAY, _HEADWAY)
        self._usual = np.zeros((0, column.COLUMNS))
        # Of those who were in view a tick ago: their connection, count, and planned departure.
        self._planned = np.zeros(0, int), np.zeros(0), np.zeros(0)

    def note_departures(self, estimate: Estimate, departures: Array) -> None:
        seen = estimate.arrivals
        outside = seen[:, column.METRES] >= 0
        numbers, counts = seen[outside, column.CONNECTION], seen[outside, column.COUNT]
        self._planned = numbers.astype(int), counts, estimate.time + departures[outside]

    def review(self, estimate: Estimate, horizons: Array) -> None:
        """The usual flow changes slowly. `horizons` are the signals'."""
        demand, turns, count = estimate.demand, estimate.demand.turns, len(self._speed)
        nearest = np.full(count, np.inf)
        np.minimum.at(nearest, turns.target, self._travel(turns.metres, turns.target))
        rates = np.concatenate([demand.outside_rate, demand.coupled_rate, demand.unseen_rate])
        unseen = np.concatenate(
            [demand.warning, np.minimum(nearest, 30) + _UPSTREAM_VIEW_SECONDS, np.zeros(count)]
        )
        which = np.flatnonzero(rates > _RAREST_RATE)
        spacing = np.clip(_SHARE / rates[which], _CLOSEST_SECONDS, _FARTHEST_SECONDS)
        span = horizons[self._streets.signal_of[which % count]] - unseen[which]
        owner, turn = _spread(np.maximum(0, np.round(span / spacing)).astype(int))
        self._usual = self._rows(
            which[owner] % count,
            unseen[which][owner] + (turn + 0.5) * spacing[owner],
            np.minimum(0.98, (rates[which] * spacing)[owner]),
        )

    def unseen(self, estimate: Estimate) -> Array:
        """A table of arrivals, in no order."""
        turns, now = estimate.demand.turns, estimate.time
        passed_at, passed = np.array(estimate.demand.recent).reshape(-1, 2).T
        numbers, counts, times = self._planned
        future = times > now
        source = np.concatenate([passed.astype(int), numbers[future]])
        counts = np.concatenate([np.ones(len(passed)), counts[future]])
        leaves = np.concatenate([passed_at, times[future]]) - now
        first = np.searchsorted(turns.source, source)
        owner, turn = _spread(np.searchsorted(turns.source, source, "right") - first)
        turn += first[owner]
        target = turns.target[turn]
        due = leaves[owner] + self._travel(turns.metres[turn], target)
        # Those who have left and are within view by now are counted already.
        hidden = (leaves[owner] > 0) | (due * self._speed[target] > SENSING_METRES)
        shares = np.minimum(0.98, counts[owner] * turns.share[turn])
        return np.vstack([self._rows(target, due, shares)[hidden], self._usual])

    def _travel(self, metres: Array, target: Array) -> Array:
        return metres / (0.9 * self._speed[target]) + 1.5

    def _rows(self, numbers: Array, due: Array, counts: Array) -> Array:
        rows = np.empty((len(numbers), column.COLUMNS))
        rows[:, column.CONNECTION] = numbers
        rows[:, column.COUNT] = rows[:, column.WEIGHT] = counts
        rows[:, column.DUE] = rows[:, column.JOINS] = due
        rows[:, column.METRES] = SENSING_METRES + due
        rows[:, column.HEADWAY], rows[:, column.SPEED] = (
            self._headway[numbers],
            self._speed[numbers],
        )
        rows[:, column.LEADER] = -1
        return rows


def _spread(counts: Array) -> tuple[Array, Array]:
    """Each position as often as its count says, and 0, 1, … beside its repeats."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
