"""Makes a method of a colony: steps it until the run ends, and saves and resumes it."""

from functools import partial

import numpy as np

from utlsp.errors import InputError
from utlsp.search.colony import Colony
from utlsp.search.method import Method, Parameters
from utlsp.search.result import State
from utlsp.search.run import Run

# A run without a budget plans for this many evaluations per gene, then twice as many, and so on.
_OPEN_ENDED_EVALUATIONS_PER_GENE = 200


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
    colony.instance, colony.compiling = run.instance, partial(run.off_the_clock, "compile")
    with colony.compiling():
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
