"""`bound`: an anytime lower bound from the strongest relaxation that fits, and a schedule."""

from collections.abc import Iterator
from itertools import count
from typing import Any, Literal

from pydantic import Field

from milp.bounds.automata import TooLarge
from milp.bounds.decomposition import Decomposition
from milp.bounds.primal_dual import ConvexHull
from milp.bounds.ranges import range_bound
from milp.bounds.threads import Threads
from milp.incumbent import find_incumbent
from milp.reach import Reach, tight_reach
from utlsp.machine import available_cores
from utlsp.method import Method, Parameters
from utlsp.run import Run

_RELAXATIONS = (Decomposition, ConvexHull)
_COLONY_SHARE = 0.04
# Each round starts the smoothing afresh, with one more stage of memory and more sweeps.
_FIRST_MEMORY, _MOST_MEMORY = 3, 6
_FIRST_SWEEPS, _MORE_SWEEPS = 25, 3
# A round is stretched to the deadline unless there is time for this many like it.
_ROUNDS_IN_HAND = 10
_SWEEPS_PER_CERTIFICATE = 5


class BoundParameters(Parameters):
    """A proven lower bound on the delay, on all cores, beside a schedule from the colony."""

    relaxation: Literal["decomposition", "convex", "ranges"] = Field(
        default="decomposition",
        description="The strongest to try: decomposition, convex or ranges.",
    )


def search(run: Run, parameters: BoundParameters) -> None:
    reach = tight_reach(run.network)
    run.offer_bound(range_bound(reach))
    run.details["relaxation"] = "ranges"
    find_incumbent(run, _COLONY_SHARE)
    names = [relaxation.name for relaxation in _RELAXATIONS] + ["ranges"]
    with Threads(available_cores()) as threads:
        for kind in _RELAXATIONS[names.index(parameters.relaxation) :]:
            try:
                for number, relaxation in enumerate(_rounds(run, kind, reach, threads)):
                    if _climb(run, relaxation, _FIRST_SWEEPS * _MORE_SWEEPS**number):
                        break
                return
            except TooLarge as reason:
                run.details[f"no_{kind.name}"] = str(reason)


def _rounds(run: Run, kind: Any, reach: Reach, threads: Threads) -> Iterator[Any]:
    """Raises TooLarge if not even the shortest memory fits."""
    earlier, memory = None, min(_FIRST_MEMORY, run.network.horizon)
    longest = min(_MOST_MEMORY, run.network.horizon)
    while not run.finished():
        try:
            relaxation = kind(reach, memory, threads)
        except TooLarge:
            if memory == 1:
                raise
            longest = memory = 1 if earlier is None else memory - 1
            continue
        with run.off_the_clock("compile"):
            relaxation.compile()
        if earlier is not None:
            relaxation.learn_from(earlier)
        yield relaxation
        earlier, memory = relaxation, min(memory + 1, longest)


def _climb(run: Run, relaxation: Any, sweeps: int) -> bool:
    """One round. Returns whether it was the last."""
    began, available = run.seconds, run.seconds_left or 0.0
    pace, progress, planned, last = 0.0, 0.0, float(sweeps), False
    for done in count(1):
        relaxation.improve(progress, planned, run.finished)
        pace = (run.seconds - began) / done
        last = last or pace * sweeps * _ROUNDS_IN_HAND > available
        planned = available / pace if last else sweeps
        progress = min(1.0, done / max(1.0, planned - 2))
        # What is left must hold the next sweep and its certificate.
        over = (run.seconds_left or 0.0) < 1.6 * pace or (done > sweeps and not last)
        if over or done % _SWEEPS_PER_CERTIFICATE == 0:
            bound = relaxation.certify(run.finished)
            if bound is not None and run.bound_cost is not None and bound > run.bound_cost:
                run.details["relaxation"] = relaxation.name
                run.offer_bound(bound)
        if over or run.finished():
            break
    return last


METHOD = Method(
    search, BoundParameters, deterministic=True, cores=lambda parameters: None, needs_seconds=True
)
