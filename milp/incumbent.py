"""A good schedule for an exact method to start from or to prove."""

import math

from utlsp.search.catalogue import DEFAULT_METHOD, find_method
from utlsp.search.run import Run

# Networks small enough to prove need no more.
_MOST_EVALUATIONS_PER_GENE = 15_000


def take_start(run: Run) -> None:
    """A solver's row must say that it had help."""
    if run.start is not None:
        run.offer(run.start)
        run.note("started from a given schedule")


def find_incumbent(run: Run, share: float) -> None:
    """Lends the default colony this share of the run's evaluations, or else of its time."""
    colony, whole, start = find_method(DEFAULT_METHOD), run.stop, run.start
    intersections, horizon = run.network.shape
    most = run.evaluations + _MOST_EVALUATIONS_PER_GENE * intersections * horizon
    seconds = whole.seconds
    if whole.evaluations is not None:
        most = min(most, run.evaluations + math.ceil(share * run.evaluations_left))
    elif seconds is not None:
        seconds = min(seconds, run.seconds + share * seconds)
    run.stop = whole.model_copy(update={"seconds": seconds, "evaluations": most})
    run.start = start if run.best is None else run.best
    details = dict(run.details)  # The colony's remarks would be of its share, not of the run.
    try:
        colony.search(run, colony.parameters())
    finally:
        run.stop, run.state, run.start, run.details = whole, None, start, details
