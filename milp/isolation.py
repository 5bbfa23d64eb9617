"""Runs a solver in a process group of its own, so that a deadline can always end it."""

import math
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from milp.bounds.ranges import range_bound, tail_reach
from milp.channel import serve
from utlsp.search.run import Run
from utlsp.system.child import Child, child_process

_POLL_SECONDS = 0.02
# After being interrupted, a solver has this long to hand over its best solution.
_GRACE_SECONDS = 0.75


def run_isolated(
    run: Run, solver: Callable[..., None], *arguments: Any, imports: Sequence[str] = ()
) -> None:
    """Calls `solver(channel, network, *arguments)` in a child, and passes its finds to `run`.

    The child loads `imports` before the clock starts.
    """
    with started(run, solver, run.network, arguments, imports) as child:
        # A solver has no bound before its root LP, and its first ones can be negative.
        by_ranges = range_bound(tail_reach(run.network, run.network.rules.example))
        run.offer_bound(by_ranges)
        how_far = listen(run, child, run.offer, run.offer_bound)
    run.offer_bound(by_ranges)  # Again, in case the bounds were withdrawn.
    if remark := run.details.get("solver_error", how_far):
        run.note(remark)


@contextmanager
def started(
    run: Run,
    solver: Callable[..., None],
    subject: Any,
    arguments: Sequence[Any] = (),
    imports: Sequence[str] = (),
    share: float = 1.0,
) -> Iterator[Child]:
    """A child that calls `solver(channel, subject, *arguments)`, with a share of the time left."""
    with child_process(serve) as child:
        with run.off_the_clock("startup"):
            child.connection.send((solver, subject, arguments, imports))
            child.connection.recv()
        child.connection.send(share * (run.seconds_left or 0.0))
        yield child


def listen(
    run: Run, child: Child, take: Callable[[Any], None], take_bound: Callable[[int], None]
) -> str | None:
    """Returns how far the solver got, if it gave no schedule."""
    give_up_at, solving = math.inf, False
    how_far: str | None = "before its model was built"
    cut_short = True  # Then `how_far` lacks its cause, which is known only at the end.
    while time.monotonic() < give_up_at:
        if give_up_at == math.inf and run.finished():
            if not solving:
                break
            child.signal(signal.SIGINT)
            give_up_at = time.monotonic() + _GRACE_SECONDS
        if not child.connection.poll(_POLL_SECONDS):
            continue
        try:
            kind, content = child.connection.recv()
        except (EOFError, ConnectionError):
            if not run.proven:
                run.details["solver_error"] = "the solver's process died; it may be out of memory"
            break
        match kind:
            case "solving":
                solving = True
            case "progress":
                how_far, cut_short = how_far and content, False
            case "unfinished":
                how_far, cut_short = how_far and f"with {content}", True
            case "schedule":
                take(content)
                how_far = None
            case "bound":
                take_bound(content)
            case "failed":
                run.details["solver_error"] = content
            case "done":
                break
        delay, bound = run.best_cost, run.bound_cost
        if delay is not None and bound is not None and bound > delay:
            run.withdraw_bounds()
            run.details["solver_error"] = "its bound passed a real schedule: numerical trouble"
            break
    if how_far and cut_short:
        how_far = f"{'it was stopped' if run.cancel.is_set() else 'the time ran out'} {how_far}"
    return None if run.proven else how_far
