"""One run of a method: its problem, its clock, and the best that it has found."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from utlsp.model.network import Array
from utlsp.search.problem import problem_of
from utlsp.search.result import Improvement, Migration, State
from utlsp.search.stop import MOST_EVALUATIONS, Stop


@dataclass(eq=False)
class Run:
    """A method reads its task from here, reports to it, and returns once `finished()`."""

    instance: Any  # An `Instance`, or the timing problem of a UTDF file.
    stop: Stop
    seed: int = 0
    start: Array | None = None
    state: State | None = None  # to resume from; a resumable method leaves its own here
    address: str | None = None
    cancel: threading.Event = field(default_factory=threading.Event)
    observer: Callable[["Run"], None] | None = None
    certificate: Path | None = None  # where to write what proves the bound

    evaluations: int = field(default=0, init=False)
    best: Array | None = field(default=None, init=False)
    best_cost: int | None = field(default=None, init=False)
    bound_cost: int | None = field(default=None, init=False)
    history: list[Improvement] = field(default_factory=list, init=False)
    migrations: list[Migration] = field(default_factory=list, init=False)
    details: dict[str, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.problem = problem_of(self.instance)
        self.overheads = {"compile": 0.0, "startup": 0.0}
        self._improved_at = 0
        self._began = time.perf_counter()
        self._paused_at: float | None = None
        self.waiting_for: str | None = None  # The reason, while it is off the clock.

    @property
    def network(self) -> Any:
        """Its problem as arrays: a `Network`, or a `TimingNetwork`."""
        return self.problem.network

    @property
    def seconds(self) -> float:
        now = self._paused_at or time.perf_counter()
        return now - self._began - sum(self.overheads.values())

    @property
    def seconds_left(self) -> float | None:
        return None if self.stop.seconds is None else max(0.0, self.stop.seconds - self.seconds)

    @property
    def evaluations_left(self) -> int:
        return (self.stop.evaluations or MOST_EVALUATIONS) - self.evaluations

    @property
    def delay(self) -> float | None:
        return None if self.best_cost is None else self.network.delay(self.best_cost)

    @property
    def bound(self) -> float | None:
        return None if self.bound_cost is None else self.network.delay(self.bound_cost)

    @property
    def proven(self) -> bool:
        """Whether the bound has met the best schedule."""
        return self.best_cost is not None and self.bound_cost == self.best_cost

    def finished(self) -> bool:
        """Whether a stop rule is met, or the run is cancelled. A search must call it often."""
        if self.observer:
            self.observer(self)
        fruitless = self.evaluations - self._improved_at
        return (
            self.cancel.is_set()
            or self.proven
            or self.stop.met(self.seconds, self.evaluations, fruitless, self.delay)
        )

    @contextmanager
    def off_the_clock(self, reason: Literal["compile", "startup"]) -> Iterator[None]:
        """Time that is reported apart and does not count against the budget."""
        self._paused_at, self.waiting_for = time.perf_counter(), reason
        try:
            yield
        finally:
            self.overheads[reason] += time.perf_counter() - self._paused_at
            self._paused_at = self.waiting_for = None

    def offer(self, stages: Any, cost: int | None = None) -> None:
        """Keeps a schedule if it is the best so far. Without a cost, it is checked and scored."""
        if cost is None:
            stages = self.problem.as_stages(stages, batch=False)
            cost = self.problem.cost(stages)
            self.evaluations += 1
        if self.best_cost is None or cost < self.best_cost:
            self.best, self.best_cost = stages.astype(self.problem.dtype), int(cost)
            self._improved_at = self.evaluations
            self._record()

    def offer_bound(self, cost: int) -> None:
        """Keeps a lower bound, in ticks, if it is the highest so far."""
        if self.bound_cost is None or cost > self.bound_cost:
            self.bound_cost = int(cost)
            self._record()

    def note(self, remark: str) -> None:
        """Adds to `details["note"]`, which tables show beside the run."""
        self.details["note"] = "; ".join(filter(None, [self.details.get("note"), remark]))

    def withdraw_bounds(self) -> None:
        """For a solver that has been caught out: none of its bounds can be trusted."""
        self.bound_cost = None
        self.history[:] = [p._replace(bound=None) for p in self.history if p.delay is not None]

    def score(self, schedules: Any) -> Any:
        """The delay of one schedule, [intersection, interval], or the delays of a batch.

        Runs on the vector kernel, counts the evaluations and keeps the best. Schedules past the
        evaluation budget are not scored: their delay is infinite.
        """
        scorer, given = self._scorer, self.problem.as_stages(schedules)
        batch = given if given.ndim == 3 else given[None]
        allowed = batch[: max(0, self.evaluations_left)]
        costs = scorer(allowed)
        self.evaluations += len(allowed)
        if len(allowed):
            self.offer(allowed[costs.argmin()], costs.min())
        delays = np.append(self.problem.delays(costs), np.full(len(batch) - len(allowed), np.inf))
        return delays if given.ndim == 3 else float(delays[0])

    def repair(self, schedules: Any) -> Array:
        """A copy of a schedule or a batch, changed as late as can be to keep the signals' rules."""
        return self._repairer(schedules)

    @cached_property
    def _repairer(self) -> Callable[[Any], Array]:
        with self.off_the_clock("compile"):
            self.problem.repaired([])
        return self.problem.repaired

    @cached_property
    def _scorer(self) -> Callable[[Array], Array]:
        with self.off_the_clock("compile"):
            scorer = self.problem.scorer()
            scorer(self.problem.as_stages([]))
        return scorer

    def _record(self) -> None:
        self.history.append(Improvement(self.seconds, self.evaluations, self.delay, self.bound))
