"""A search that advances in steps, so that it can be timed, saved, and hosted on an island."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from utlsp.errors import InputError
from utlsp.method import Method, Parameters
from utlsp.model.network import Array, Network
from utlsp.result import State
from utlsp.run import Run

_FIRST_STEP = 64
# Steps grow with the run, so the history has an even resolution on a logarithmic axis.
_STEP_DIVISOR = 16
# A run without a budget plans for this many evaluations per gene, then twice as many, and so on.
_OPEN_ENDED_EVALUATIONS_PER_GENE = 200


class Colony(ABC):
    """Steps depend on evaluations alone, never on the clock, so a budget of them is repeatable."""

    # Evaluations that take a few milliseconds.
    longest_step: int
    evaluations: int
    best: Array
    best_cost: int

    @abstractmethod
    def __init__(self, network: Network, parameters: Any, seed: int, start: Array | None) -> None:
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
        """The schedule that it is changing, which need not be its best."""

    @abstractmethod
    def confine(self, stages: Array, sites: Array) -> None:
        """From now on it works on `stages`, at the intersections `sites` alone."""


def colony_method(colony: type[Colony], parameters: type[Parameters]) -> Method:
    def search(run: Run, values: Parameters) -> None:
        _drive(run, colony(run.network, values, run.seed, run.start), values)

    return Method(search, parameters, colony=colony)


def progress_of(run: Run) -> float:
    """The share of the budget that is spent. Without a budget, it rises again and again."""
    share = run.stop.share_used(run.seconds, run.evaluations)
    if share is not None:
        return share
    first_round = _OPEN_ENDED_EVALUATIONS_PER_GENE * np.prod(run.network.shape)
    return float(2 ** (np.log2(1 + run.evaluations / first_round) % 1) - 1)


def _drive(run: Run, colony: Colony, parameters: Parameters) -> None:
    with run.off_the_clock("compile"):
        colony.compile()
    origin = {
        "instance_hash": run.instance.hash,
        "colony": type(colony).__name__,
        "parameters": parameters.model_dump_json(),
    }
    # A resumed run spends its budget on what the saved one had left to do.
    done = _resume(colony, run.state, origin) if run.state else 0.0
    if run.state and run.start is not None:
        run.offer(run.start)
        colony.receive(run.start, run.best_cost or 0)
    while True:
        progress, before = done + (1 - done) * progress_of(run), colony.evaluations
        if run.evaluations_left:
            colony.advance(colony.next_step(), run.evaluations_left, progress)
        run.evaluations += colony.evaluations - before
        run.offer(colony.best, colony.best_cost)
        if run.finished():
            break
    labels = {name: np.array(value) for name, value in origin.items()}
    run.state = {**colony.state(), **labels, "progress": np.array(progress)}


def _resume(colony: Colony, state: State, origin: dict[str, str]) -> float:
    for name, value in origin.items():
        if str(state.get(name)) != value:
            raise InputError(
                f"the saved state is from another run: its {name} is {state.get(name)}, not {value}"
            )
    try:
        colony.restore(state)
        return float(state["progress"])
    except (KeyError, ValueError) as error:
        raise InputError(f"the saved state is incomplete: {error}") from None
