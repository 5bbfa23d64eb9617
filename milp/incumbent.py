"""A good schedule for an exact method to start from or to prove."""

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
    """Lends the first share of the run's time to the default colony."""
    colony, whole = find_method(DEFAULT_METHOD), run.stop
    intersections, horizon = run.network.shape
    most = min(_MOST_EVALUATIONS_PER_GENE * intersections * horizon, run.evaluations_left)
    seconds = run.seconds + share * (whole.seconds or 0)
    run.stop = whole.model_copy(update={"seconds": seconds, "evaluations": most})
    try:
        colony.search(run, colony.parameters())
    finally:
        run.stop, run.state = whole, None
