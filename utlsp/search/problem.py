"""What a method solves: a window of stages, or another kind that the same machinery can take."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from utlsp.errors import InputError
from utlsp.model.instance import Instance
from utlsp.model.network import Array
from utlsp.model.schedule import (
    as_existing_stages,
    as_numbers,
    check_rules,
    check_stages,
    to_schedule,
    to_stages,
)
from utlsp.model.simulator import simulate


class Kind(NamedTuple):
    name: str  # As messages have it.
    group: str  # Of the entry points of its methods.
    compared: tuple[str, ...]  # The methods that `compare` runs by default.


WINDOWS = Kind(
    "instances",
    "utlsp.methods",
    ("max-pressure", "fixed-time", "iabc", "iabc-plus", "islands", "milp", "milp-rolling", "bound"),
)
PLANS = Kind(
    "UTDF files",
    "utlsp.plan_methods",
    ("webster", "iabc", "anneal", "iabc-plus", "islands", "milp"),
)


class Problem(ABC):
    """A solution is an array of whole numbers, with a row for each signal. Costs are in ticks.

    Its `network` has at least `shape`, `stage_count`, `position`, `tick` and `delay(cost)`.
    """

    kind: ClassVar[Kind]
    dtype: ClassVar[type]
    name: str
    hash: str
    network: Any

    @abstractmethod
    def to_schedule(self, stages: Array) -> dict[str, Any]:
        """As files have it: by the signals' ids."""

    @abstractmethod
    def to_stages(self, schedule: Mapping[Any, Any]) -> Array:
        """Raises InputError unless it is complete and valid."""

    @abstractmethod
    def as_stages(self, given: Any, batch: bool = True) -> Array:
        """A valid solution, or a batch of them, from whatever a user's method has made."""

    @abstractmethod
    def repaired(self, given: Any) -> Array:
        """A valid copy of one array or a batch. An empty batch only compiles."""

    @abstractmethod
    def cost(self, stages: Array) -> int:
        """By the reference model. Raises InputError if it is not valid."""

    @abstractmethod
    def scorer(self) -> Callable[[Array], Array]:
        """A compiled function for the costs of a valid batch."""

    @abstractmethod
    def only_solution(self) -> Array | None:
        """None if there is a choice."""

    def delays(self, costs: Array) -> Array:
        tick = self.network.tick
        return costs * float(tick.numerator) / tick.denominator


class StoredProblem(Problem):
    """One that is no `Instance`, and so writes its own copy into a store."""

    @abstractmethod
    def save(self, path: Path) -> None: ...


class Window(Problem):
    kind, dtype = WINDOWS, np.int8

    def __init__(self, instance: Instance) -> None:
        self._instance, self.name, self.network = instance, instance.name, instance.network

    @property
    def hash(self) -> str:  # type: ignore[override]
        return self._instance.hash

    def to_schedule(self, stages: Array) -> dict[str, Any]:
        return to_schedule(self._instance, stages)

    def to_stages(self, schedule: Mapping[Any, Any]) -> Array:
        return to_stages(self._instance, schedule)

    def as_stages(self, given: Any, batch: bool = True) -> Array:
        stages = as_existing_stages(self._instance, given, batch)
        # For a batch, the kernel is many times quicker than the check that explains.
        if self.network.rules.binding and (
            stages.ndim < 3 or (self.repaired(stages) != stages).any()
        ):
            check_rules(self._instance, stages)
        return stages

    def repaired(self, given: Any) -> Array:
        from utlsp.kernels.signals import repair

        repaired = as_numbers(self.network, given).astype(np.int8, order="C")
        repair(self._signal_rules, repaired if repaired.ndim == 3 else repaired[None])
        return repaired

    @cached_property
    def _signal_rules(self) -> Any:
        from utlsp.kernels.rules import signal_rules

        return signal_rules(self.network)

    def cost(self, stages: Array) -> int:
        check_stages(self._instance, stages)
        return simulate(self.network, stages).cost

    def scorer(self) -> Callable[[Array], Array]:
        from utlsp.kernels.batch import new_batch, score

        batch = new_batch(self.network)

        def costs_of(schedules: Array) -> Array:
            costs = np.zeros(len(schedules), np.int64)
            score(batch, schedules, np.arange(len(schedules)), costs)
            return costs

        return costs_of

    def only_solution(self) -> Array | None:
        fixed = (self.network.stage_count == 1).all()
        return np.zeros(self.network.shape, np.int8) if fixed else None


AnyProblem = Instance | StoredProblem


def problem_of(given: AnyProblem) -> Problem:
    return given if isinstance(given, Problem) else Window(given)


def kind_of(given: AnyProblem) -> Kind:
    return given.kind if isinstance(given, Problem) else WINDOWS


def window_only(given: AnyProblem, what: str) -> Instance:
    if isinstance(given, Problem):
        raise InputError(
            f"{given.name}: {what} needs an instance, and this is a UTDF file. `utlsp retime` and "
            "`utlsp analyse` take those, and `utlsp sumo import` makes an instance of one"
        )
    return given
