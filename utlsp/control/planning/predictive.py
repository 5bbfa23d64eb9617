"""`predictive` and `isolated`: each signal times its changes, with the network or alone."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from utlsp.control.guard import Guard
from utlsp.control.planning.forecast import Forecast
from utlsp.control.planning.modelling import INTERVAL_SECONDS
from utlsp.control.planning.network import NetworkPlanner
from utlsp.control.planning.pressure import MaxPressure
from utlsp.control.planning.prices import SECONDS, in_grid, onward_prices
from utlsp.control.planning.timing import SignalTimer
from utlsp.control.planning.tuning import Tuning
from utlsp.control.planning.weights import Weights
from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.estimate import Estimate
from utlsp.model.network import Array
from utlsp.system.machine import available_cores

VERSION = 4  # Runs of two versions are not mixed in one comparison.
_SIGNALS_A_THREAD = 16  # At least. With fewer, a step takes milliseconds anyway.


class Predictive:
    """`requests` takes each control step's estimate, and returns a stage for each guard.

    Signals that are not `priced` are isolated: none pays for what its platoons meet ahead. With a
    `network`, its plan is one more start of each signal's search.
    """

    def __init__(
        self,
        approaches: Approaches,
        guards: Sequence[Guard],
        seed: int,
        tuning: Tuning,
        *,
        priced: bool,
        network: NetworkPlanner | None,
    ) -> None:
        self._approaches, self._guards, self._tuning = approaches, guards, tuning
        self._priced, self.network = priced, network
        self._new_timer = partial(SignalTimer, streets=approaches.streets, seed=seed, tuning=tuning)
        self._fallback = MaxPressure(approaches, guards)
        self._forecast = Forecast(approaches)
        self._timings = [self._new_timer(guard) for guard in guards]
        self._threads = min(available_cores(), len(guards) // _SIGNALS_A_THREAD)
        self._planned_at, self._failed = -np.inf, False
        self._weights = Weights(approaches, guards)
        self._costs = np.zeros((len(approaches.connections), SECONDS))
        self.seconds: list[float] = []  # Spent in each interval.
        nobody, nothing, none = np.zeros((0, column.COLUMNS)), np.zeros(0), self._costs[:0]
        self._timings[0].plan(guards[0].chosen_at, nobody, nothing, nothing, none, nothing)
        self._timings[0].note_costs(nothing, none)  # Both compile.

    @property
    def _overhead(self) -> float:
        return self.network.overhead if self.network else 0.0

    def requests(self, estimate: Estimate) -> list[int]:
        began, overhead = time.perf_counter(), self._overhead
        for number, timing in enumerate(self._timings):
            if timing.rules is not timing.guard.rules:
                self._timings[number] = self._new_timer(timing.guard)
        if estimate.time >= self._planned_at + INTERVAL_SECONDS - 1e-6:
            self._review(estimate)
        requests = (
            self._fallback.requests(estimate) if self._failed else self._time_changes(estimate)
        )
        self.seconds[-1] += time.perf_counter() - began - (self._overhead - overhead)
        return requests

    def _review(self, estimate: Estimate) -> None:
        self._planned_at = estimate.time
        self.seconds.append(0.0)
        rows, first = estimate.arrivals, self._approaches.first
        signal_of = self._approaches.signal_of
        queued = np.bincount(
            rows[:, column.CONNECTION].astype(int), rows[:, column.COUNT], first[-1]
        )
        for number, timing in enumerate(self._timings):
            timing.look_ahead(queued[first[number] : first[number + 1]])
        self._horizons = np.array([timing.horizon for timing in self._timings])
        self._forecast.review(estimate, self._horizons)
        self._weights.review(estimate)
        self._sets_prices = self._priced & in_grid(signal_of, estimate.demand.turns)
        self._costs[~self._sets_prices[signal_of]] = 0
        staying = np.array([[guard.stage] for guard in self._guards])
        plan = self.network.plan(estimate) if self.network else staying
        self._failed = plan is None
        for timing, stages in zip(self._timings, () if plan is None else plan, strict=False):
            timing.propose(stages, INTERVAL_SECONDS)

    def _time_changes(self, estimate: Estimate) -> list[int]:
        approaches, seen = self._approaches, len(estimate.arrivals)
        table = np.vstack([estimate.arrivals, self._forecast.unseen(estimate)])
        signal = approaches.signal_of[table[:, column.CONNECTION].astype(int)]
        order = np.lexsort((table[:, column.METRES], signal))
        places = np.argsort(order)
        table, signal = table[order], signal[order]
        bounds = np.searchsorted(signal, np.arange(len(self._guards) + 1))
        leaders = table[:, column.LEADER].astype(int)
        table[:, column.LEADER] = np.where(leaders < 0, -1, places[leaders] - bounds[signal])
        table[:, column.CONNECTION] -= np.array(approaches.first)[signal]
        departures, onward = np.zeros(len(table)), self._onward(estimate)

        def request(number: int) -> int:
            timing, rows = self._timings[number], slice(bounds[number], bounds[number + 1])
            connections = slice(approaches.first[number], approaches.first[number + 1])
            room, weight = estimate.room[connections], self._weights.values[connections]
            traffic = table[rows], room, weight, onward[connections]
            stage = timing.plan(estimate.time, *traffic, departures[rows])
            if self._sets_prices[number]:
                timing.note_costs(departures[rows], self._costs[connections])
            return stage

        # A signal knows only the others' plans of a step ago, so the order does not matter.
        if self._threads > 1:
            with ThreadPoolExecutor(self._threads) as threads:
                requests = list(threads.map(request, range(len(self._timings))))
        else:
            requests = [request(number) for number in range(len(self._timings))]
        self._forecast.note_departures(estimate, departures[places[:seen]])
        return requests

    def _onward(self, estimate: Estimate) -> Array:
        turns, horizons = estimate.demand.turns, self._horizons[self._approaches.signal_of]
        travel = self._forecast.travel(turns.metres, turns.target)
        return onward_prices(self._costs, horizons, turns, travel, self._tuning)
