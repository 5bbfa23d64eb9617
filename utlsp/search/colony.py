"""A search that advances in steps, so that it can be timed, saved, and hosted on an island."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from utlsp.model.network import Array
from utlsp.search.result import State

_FIRST_STEP = 64
# Steps grow with the run, so the history has an even resolution on a logarithmic axis.
_STEP_DIVISOR = 16


class Colony(ABC):
    """Steps depend on evaluations alone, never on the clock, so a budget of them is repeatable."""

    # Evaluations that take a few milliseconds.
    longest_step: int
    evaluations: int
    best: Array
    best_cost: int
    # For a user's code. It is set before `compile`; an island gets it only if it has such code.
    instance: Any = None
    # Stops the run's clock, for a kernel that it comes to need only later.
    compiling: Callable[[], AbstractContextManager[None]] = staticmethod(nullcontext)

    @abstractmethod
    def __init__(self, network: Any, parameters: Any, seed: int, start: Array | None) -> None:
        """Allocates, and evaluates nothing yet."""

    @abstractmethod
    def compile(self) -> None:
        """Compiles or loads every kernel, and changes nothing."""

    @abstractmethod
    def advance(self, step: int, limit: int, progress: float) -> None:
        """Makes about `step` evaluations, at least one and at most `limit`.

        `progress` is the share of the whole budget that is spent, from 0 to 1.
        """

    @abstractmethod
    def receive(self, stages: Array, cost: int) -> bool:
        """Considers a migrant, and says whether it took it in."""

    @abstractmethod
    def state(self) -> State:
        """Copies of all that the future of the search depends on."""

    @abstractmethod
    def restore(self, state: State) -> None:
        """Continues from a state, exactly as the colony that gave it would have."""

    def next_step(self) -> int:
        return min(self.longest_step, max(_FIRST_STEP, self.evaluations // _STEP_DIVISOR))


class RegionalColony(Colony):
    """A colony that can share one schedule with others, each changing its own intersections."""

    @abstractmethod
    def working(self) -> Array:
        """The schedule that it is changing, which need not be its best.

        A row may go on past the schedule's width, with more that islands should share.
        """

    @abstractmethod
    def confine(self, stages: Array, sites: Array) -> None:
        """From now on it works on `stages`, at the intersections `sites` alone."""
