"""Rolling horizon: plan a window, ask for its first stages, and plan again an interval later."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from utlsp.kernels.signals import repair, signal_rules
from utlsp.method import find_method
from utlsp.methods.max_pressure import max_pressure
from utlsp.model.instance import Instance
from utlsp.model.network import Array
from utlsp.model.schedule import to_schedule, to_stages
from utlsp.model.simulator import simulate
from utlsp.run import Run
from utlsp.solving import solve
from utlsp.sumo.modelling import cell_id, to_instance
from utlsp.sumo.safety import Guard
from utlsp.sumo.settings import INTERVAL_SECONDS, Controller, Settings
from utlsp.sumo.traffic import Traffic

# A budget of evaluations makes a run repeatable. The clock cuts it short only on a huge network.
_EVALUATIONS_PER_GENE = 60
_FEWEST_EVALUATIONS = 10_000
_USUAL_SECONDS = 0.15 * INTERVAL_SECONDS
# How many intervals ahead the predicted queues are checked.
LEADS = (1, 4)


class Planner:
    def __init__(self, traffic: Traffic, guards: Sequence[Guard], settings: Settings) -> None:
        self.traffic, self.guards, self.settings = traffic, guards, settings
        self.seconds: list[float] = []
        self.fallbacks = 0
        self.first_failure: str | None = None
        # By lead: rows of (predicted, the queue when it was predicted, observed).
        self.queues: dict[int, list[Array]] = defaultdict(list)
        self._forecasts: deque[Array | None] = deque(maxlen=max(LEADS))
        self._plan: Array | None = None
        self._overhead = 0.0  # Of this plan: compiling and starting up, which is done once.

    def wishes(self) -> list[int]:
        """A stage for each guard. If planning fails, max-pressure's; failing that, no change."""
        began, self._overhead = time.perf_counter(), 0.0
        instance = plan = None
        try:
            instance = to_instance("now", self.traffic, self.guards, shapes=False)
            if self.settings.controller == Controller.predictive:
                found = self._search(instance)
                if time.perf_counter() - began - self._overhead > INTERVAL_SECONDS:
                    raise TimeoutError("the plan took longer than an interval")
                plan = found
        except Exception as error:  # Users' own methods plan here too.
            self.fallbacks += 1
            self.first_failure = self.first_failure or f"{type(error).__name__}: {error}"
        self._plan, wishes = plan, [guard.stage for guard in self.guards]
        if instance is not None:
            wishes = (max_pressure(instance.network) if plan is None else plan)[:, 0].tolist()
        self.seconds.append(time.perf_counter() - began - self._overhead)
        self._check_forecasts(
            None if not instance or plan is None else self._forecast(instance, plan)
        )
        return wishes

    def _search(self, instance: Instance) -> Array:
        settings, start = self.settings, None
        began = time.perf_counter()
        repair(signal_rules(instance.network), np.zeros((0, 1, 1), np.int8))
        self._overhead += time.perf_counter() - began
        if self._plan is not None:
            shifted = np.column_stack([self._plan[:, 1:], self._plan[:, -1]])[None].copy()
            repair(signal_rules(instance.network), shifted)
            start = to_schedule(instance, shifted[0])
        seconds, evaluations, cancel = settings.plan_seconds, None, threading.Event()
        if seconds is None and find_method(settings.method).needs_seconds:
            seconds = _USUAL_SECONDS
        if seconds is None:
            genes = len(self.guards) * instance.horizon
            evaluations = _FEWEST_EVALUATIONS + _EVALUATIONS_PER_GENE * genes

        def watch(run: Run) -> None:
            if run.seconds > (INTERVAL_SECONDS if seconds else _USUAL_SECONDS):
                cancel.set()

        result = solve(
            instance,
            settings.method,
            seed=settings.seed * 10**6 + len(self.seconds),
            seconds=seconds,
            evaluations=evaluations,
            parameters=settings.parameters,
            start=start,
            cancel=cancel,
            observer=watch,
        )
        self._overhead += result.compile_seconds + result.startup_seconds
        if result.schedule is None:
            raise TimeoutError(f"{settings.method} found no schedule in time")
        return to_stages(instance, result.schedule)

    def _forecast(self, instance: Instance, plan: Array) -> Array:
        """[interval, movement] vehicles in the stop-line cell."""
        number = {link.id: position for position, link in enumerate(instance.links)}
        stop_lines = [number[cell_id(movement, 0)] for movement in self.traffic.approaches]
        return simulate(instance.network, plan).volumes[:, stop_lines] / instance.resolution

    def _check_forecasts(self, newest: Array | None) -> None:
        observed = np.array([approach.cells[0] for approach in self.traffic.approaches.values()])
        for lead in LEADS:
            if len(self._forecasts) >= lead and (earlier := self._forecasts[-lead]) is not None:
                self.queues[lead].append(np.column_stack([earlier[lead], earlier[0], observed]))
        self._forecasts.append(newest)

    def figures(self) -> dict[str, float]:
        """Errors are mean absolute ones, in vehicles per movement; `naive` assumes no change."""
        figures = {
            "fallbacks": self.fallbacks,
            "plan_seconds_mean": float(np.mean(self.seconds)),
            "plan_seconds_max": float(np.max(self.seconds)),
        }
        for lead, rows in self.queues.items():
            predicted, before, observed = np.concatenate(rows).T
            ahead = f"{lead * INTERVAL_SECONDS:g}s"
            figures["queue_mean"] = float(observed.mean())
            figures[f"queue_error_{ahead}"] = float(np.abs(predicted - observed).mean())
            figures[f"queue_error_{ahead}_naive"] = float(np.abs(before - observed).mean())
        return figures
