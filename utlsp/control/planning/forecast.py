"""Arrivals that are not yet in view: platoons from the signals upstream, and the usual flow."""

import numpy as np

from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.estimate import Estimate
from utlsp.control.sensing.view import SENSING_METRES
from utlsp.model.network import Array

# The usual flow comes in shares of a vehicle, at least and at most this far apart.
_SHARE, _CLOSEST_SECONDS, _FARTHEST_SECONDS = 0.5, 3.0, 20.0
_RAREST_RATE = 0.002  # Vehicles a second.
_LARGEST_SHARE = 0.98  # The queue model takes any more for a vehicle that is seen.
_LONGEST_TRAVEL_SECONDS = 30
# The signal upstream sees about this far ahead.
_UPSTREAM_VIEW_SECONDS = 14.0


class Forecast:
    """Turns rates and upstream departures into rows of a table of arrivals."""

    def __init__(self, approaches: Approaches) -> None:
        self._approaches, traffic = approaches, approaches.traffic
        walking = np.array([c.walking for c in approaches.connections])
        limits = np.array([approaches.lanes[c.source].speed for c in approaches.connections])
        self._speed = np.where(walking, 0.0, limits)
        self._headway = np.where(walking, traffic.pedestrian_headway, traffic.saturation_headway)
        self._usual = np.zeros((0, column.COLUMNS))
        # Of those who were in view a step ago: their connection, count, and planned departure.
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
        np.minimum.at(nearest, turns.target, self.travel(turns.metres, turns.target))
        rates = np.concatenate([demand.outside_rate, demand.coupled_rate, demand.unseen_rate])
        unseen = np.concatenate(
            [
                demand.warning,
                np.minimum(nearest, _LONGEST_TRAVEL_SECONDS) + _UPSTREAM_VIEW_SECONDS,
                np.zeros(count),
            ]
        )
        which = np.flatnonzero(rates > _RAREST_RATE)
        spacing = np.clip(_SHARE / rates[which], _CLOSEST_SECONDS, _FARTHEST_SECONDS)
        span = horizons[self._approaches.signal_of[which % count]] - unseen[which]
        owner, turn = _spread(np.maximum(0, np.round(span / spacing)).astype(int))
        self._usual = self._rows(
            which[owner] % count,
            unseen[which][owner] + (turn + 0.5) * spacing[owner],
            np.minimum(_LARGEST_SHARE, (rates[which] * spacing)[owner]),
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
        due = leaves[owner] + self.travel(turns.metres[turn], target)
        # Those who have left and are within view by now are counted already.
        hidden = (leaves[owner] > 0) | (due * self._speed[target] > SENSING_METRES)
        shares = np.minimum(_LARGEST_SHARE, counts[owner] * turns.share[turn])
        return np.vstack([self._rows(target, due, shares)[hidden], self._usual])

    def travel(self, metres: Array, target: Array) -> Array:
        """The seconds from a stop line to each `target` connection."""
        traffic = self._approaches.traffic
        return metres / (traffic.cruise_speed_ratio * self._speed[target]) + traffic.net_lost_time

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
