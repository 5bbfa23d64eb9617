"""Rolling horizon: a method plans a window for all signals, from its plan of an interval ago."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from utlsp.control.guard import Guard
from utlsp.control.planning.modelling import INTERVAL_SECONDS, Modeller, cell_id
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.estimate import Estimate
from utlsp.kernels.signals import repaired
from utlsp.model.instance import Instance
from utlsp.model.network import Array
from utlsp.model.schedule import to_schedule, to_stages
from utlsp.model.simulator import simulate
from utlsp.search.catalogue import resolve_method
from utlsp.search.run import Run
from utlsp.search.solving import solve

# A budget of evaluations makes a run repeatable, so the clock has no say in it.
_EVALUATIONS_PER_GENE = 30
_FEWEST_EVALUATIONS = 1_000
_USUAL_SECONDS = 0.15 * INTERVAL_SECONDS  # For a method that can only be given time.
# How many intervals ahead the predicted queues are checked.
LEADS = (1, 4)


@dataclass(frozen=True)
class SearchOptions:
    """The method that plans. Without `seconds` for each plan, it gets a count of evaluations."""

    method: str
    parameters: dict[str, Any]
    seconds: float | None
    seed: int


class NetworkPlanner:
    """Plans all signals' stages on the paper's model, and scores its own forecasts."""

    def __init__(
        self, approaches: Approaches, guards: Sequence[Guard], search: SearchOptions
    ) -> None:
        self._approaches, self._guards, self._search = approaches, guards, search
        self._method = resolve_method(search.method)
        self.seconds = search.seconds or (_USUAL_SECONDS if self._method.needs_seconds else None)
        self.fallbacks = 0
        self.first_failure: str | None = None
        self.overhead = 0.0  # Compiling and starting up, which is done once.
        # By lead: rows of (predicted, the queue when it was predicted, observed).
        self._queues: dict[int, list[Array]] = defaultdict(list)
        self._plans = 0
        self._plan: Array | None = None
        self._start_afresh()

    def plan(self, estimate: Estimate) -> Array | None:
        """[signal, interval] stages; or None if planning fails, or a timed one overruns."""
        if [guard.rules for guard in self._guards] != self._modeller.all_rules:
            self._start_afresh()
        for history, guard in zip(self._histories, self._guards, strict=True):
            history.append(guard.stage)
        began, overhead = time.perf_counter(), self.overhead
        self._plans += 1
        forecast = None
        try:
            instance = self._modeller.instance("now", estimate, self._histories, shapes=False)
            self._plan = self._solve(instance)
            taken = time.perf_counter() - began - (self.overhead - overhead)
            if self.seconds and taken > INTERVAL_SECONDS:
                raise TimeoutError("the plan took longer than an interval")
            forecast = self._forecast(instance, self._plan)
        except Exception as error:  # Users' own methods plan here too.
            self._plan = None
            self.fallbacks += 1
            self.first_failure = self.first_failure or f"{type(error).__name__}: {error}"
        self._check_forecasts(self._modeller.volumes(estimate)[:, 0], forecast)
        return self._plan

    def figures(self) -> dict[str, float]:
        """Errors are mean absolute ones, in vehicles per movement; `naive` assumes no change."""
        figures: dict[str, float] = {"fallbacks": self.fallbacks}
        for lead, rows in self._queues.items():
            predicted, before, observed = np.concatenate(rows).T
            ahead = f"{lead * INTERVAL_SECONDS:g}s"
            figures["queue_mean"] = float(observed.mean())
            figures[f"queue_error_{ahead}"] = float(np.abs(predicted - observed).mean())
            figures[f"queue_error_{ahead}_naive"] = float(np.abs(before - observed).mean())
        return figures

    def _start_afresh(self) -> None:
        """Another programme has other stages and movements."""
        self._modeller = Modeller(self._approaches, [guard.rules for guard in self._guards])
        self._histories: list[list[int]] = [[] for _ in self._guards]
        self._forecasts: deque[Array | None] = deque(maxlen=max(LEADS))
        self._plan = None

    def _solve(self, instance: Instance) -> Array:
        search, start = self._search, None
        began = time.perf_counter()
        repaired(instance.network, np.zeros((0, 1, 1), np.int8))
        self.overhead += time.perf_counter() - began
        if self._plan is not None:
            shifted = np.column_stack([self._plan[:, 1:], self._plan[:, -1]])
            start = to_schedule(instance, repaired(instance.network, shifted))
        seconds, evaluations, cancel = self.seconds, None, threading.Event()
        if seconds is None:
            genes = len(self._guards) * instance.horizon
            evaluations = _FEWEST_EVALUATIONS + _EVALUATIONS_PER_GENE * genes

        def watch(run: Run) -> None:
            if seconds and run.seconds > INTERVAL_SECONDS:
                cancel.set()

        result = solve(
            instance,
            self._method,
            seed=search.seed * 10**6 + self._plans,
            seconds=seconds,
            evaluations=evaluations,
            parameters=search.parameters,
            start=start,
            cancel=cancel,
            observer=watch,
        )
        self.overhead += result.compile_seconds + result.startup_seconds
        if result.schedule is None:
            raise TimeoutError(f"{search.method} found no schedule in time")
        return to_stages(instance, result.schedule)

    def _forecast(self, instance: Instance, plan: Array) -> Array:
        """[interval, movement] vehicles in the stop-line cell."""
        number = {link.id: position for position, link in enumerate(instance.links)}
        stop_lines = [number[cell_id(group, 0)] for group in self._modeller.groups]
        return simulate(instance.network, plan).volumes[:, stop_lines] / instance.resolution

    def _check_forecasts(self, observed: Array, newest: Array | None) -> None:
        for lead in LEADS:
            if len(self._forecasts) >= lead and (earlier := self._forecasts[-lead]) is not None:
                self._queues[lead].append(np.column_stack([earlier[lead], earlier[0], observed]))
        self._forecasts.append(newest)
