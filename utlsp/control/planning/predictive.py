"""`predictive`: a method plans the network every interval, and each signal times its changes."""

import time
from collections.abc import Sequence

import numpy as np

from utlsp.control.planning.forecast import Forecast
from utlsp.control.planning.modelling import INTERVAL_SECONDS
from utlsp.control.planning.network import NetworkPlanner, Search
from utlsp.control.planning.pressure import MaxPressure
from utlsp.control.planning.timing import Timing
from utlsp.control.planning.weights import Weights
from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.estimate import Estimate
from utlsp.control.sensing.streets import Streets
from utlsp.control.signals.guard import Guard


class Predictive:
    def __init__(self, streets: Streets, guards: Sequence[Guard], search: Search) -> None:
        self._streets, self._guards, self._seed = streets, guards, search.seed
        self.network = NetworkPlanner(streets, guards, search)
        self._fallback = MaxPressure(streets, guards)
        self._forecast = Forecast(streets)
        self._timings = [Timing(guard, streets.lanes, search.seed) for guard in guards]
        self._planned_at, self._failed = -np.inf, False
        self._weights = Weights(streets, guards)
        self.seconds: list[float] = []  # Spent in each interval.
        nobody, nothing = np.zeros((0, column.COLUMNS)), np.zeros(0)
        self._timings[0].plan(guards[0].chosen_at, nobody, nothing, nothing, nothing)  # Compiles.

    def wishes(self, estimate: Estimate) -> list[int]:
        began, overhead = time.perf_counter(), self.network.overhead
        for number, timing in enumerate(self._timings):
            if timing.regime is not timing.guard.regime:
                self._timings[number] = Timing(timing.guard, self._streets.lanes, self._seed)
        if estimate.time >= self._planned_at + INTERVAL_SECONDS - 1e-6:
            self._plan_network(estimate)
        wishes = self._fallback.wishes(estimate) if self._failed else self._time_changes(estimate)
        self.seconds[-1] += time.perf_counter() - began - (self.network.overhead - overhead)
        return wishes

    def _plan_network(self, estimate: Estimate) -> None:
        self._planned_at = estimate.time
        self.seconds.append(0.0)
        rows, first = estimate.arrivals, self._streets.first
        queued = np.bincount(
            rows[:, column.CONNECTION].astype(int), rows[:, column.COUNT], first[-1]
        )
        for number, timing in enumerate(self._timings):
            timing.look_ahead(queued[first[number] : first[number + 1]])
        self._forecast.review(estimate, np.array([timing.horizon for timing in self._timings]))
        self._weights.review(estimate)
        plan = self.network.plan(estimate)
        self._failed = plan is None
        for timing, stages in zip(self._timings, () if plan is None else plan, strict=False):
            timing.propose(stages, INTERVAL_SECONDS)

    def _time_changes(self, estimate: Estimate) -> list[int]:
        streets, seen = self._streets, len(estimate.arrivals)
        table = np.vstack([estimate.arrivals, self._forecast.unseen(estimate)])
        signal = streets.signal_of[table[:, column.CONNECTION].astype(int)]
        order = np.lexsort((table[:, column.METRES], signal))
        places = np.argsort(order)
        table, signal = table[order], signal[order]
        bounds = np.searchsorted(signal, np.arange(len(self._guards) + 1))
        leaders = table[:, column.LEADER].astype(int)
        table[:, column.LEADER] = np.where(leaders < 0, -1, places[leaders] - bounds[signal])
        table[:, column.CONNECTION] -= np.array(streets.first)[signal]
        departures, wishes = np.zeros(len(table)), []
        for number, timing in enumerate(self._timings):
            rows = slice(bounds[number], bounds[number + 1])
            own = slice(streets.first[number], streets.first[number + 1])
            room, weight = estimate.room[own], self._weights.values[own]
            wishes.append(timing.plan(estimate.time, table[rows], room, weight, departures[rows]))
        self._forecast.note_departures(estimate, departures[places[:seen]])
        return wishes
