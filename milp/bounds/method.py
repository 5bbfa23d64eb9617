"""`bound`: a schedule, and a lower bound that rises until it meets it."""

from contextlib import ExitStack, closing
from typing import Any, Literal

from pydantic import Field

from milp.bounds.convex.relaxation import ConvexHull
from milp.bounds.decomposition.relaxation import Decomposition
from milp.bounds.dual_ascent import ascend
from milp.bounds.ranges import Ranges, range_bound, tail_reach
from milp.bounds.relaxation import Relaxation, TooLarge
from milp.bounds.threads import Threads
from milp.bounds.tree.diving import Root
from milp.bounds.tree.frontier import Frontier
from milp.bounds.tree.workers import ClusterWorkers, ThreadWorkers, WorkersFailed, join_cluster
from milp.incumbent import find_incumbent
from utlsp.search.method import Method, Parameters
from utlsp.search.run import Run
from utlsp.system.machine import available_cores

_RELAXATIONS: tuple[type[Relaxation], ...] = (Decomposition, ConvexHull, Ranges)
_COLONY_SHARE = 0.04
# For the prices of open nodes, and again for the threads' own relaxations.
_TREE_BYTES = 2 * 2**30
_COPIES_PER_THREAD = 5


class BoundParameters(Parameters):
    """Branch and bound on all cores: a proven lower bound, beside a schedule from the colony."""

    relaxation: Literal["decomposition", "convex", "ranges"] = Field(
        default="decomposition",
        description="The strongest to try: decomposition, convex or ranges.",
    )


def search(run: Run, parameters: BoundParameters) -> None:
    with ExitStack() as stack:
        pool = None
        if run.address:
            with run.off_the_clock("startup"):
                pool = stack.enter_context(closing(join_cluster(run.address)))
        if root := _root(run, parameters.relaxation):
            _branch(run, root, pool)


def _root(run: Run, strongest: str) -> Root | None:
    network = run.network
    reach = tail_reach(network, network.rules.example)
    run.offer_bound(range_bound(reach))
    run.details["relaxation"] = Ranges.name
    find_incumbent(run, _COLONY_SHARE)
    if network.tail < network.scenarios and run.best is not None:
        reach = tail_reach(network, run.best)
    first = [kind.name for kind in _RELAXATIONS].index(strongest)
    with Threads(available_cores()) as threads:
        for kind in _RELAXATIONS[first:]:
            try:
                return None if run.finished() else ascend(run, kind, reach, threads)
            except TooLarge as reason:
                run.details[f"no_{kind.name}"] = str(reason)
    return None


def _branch(run: Run, root: Root, pool: Any) -> None:
    run.details["relaxation"] = root.kind.name
    copies = _TREE_BYTES // (1 + sum(array.nbytes for array in root.prices))
    frontier = Frontier(run, copies)
    if pool is not None:
        try:
            frontier.search(ClusterWorkers(root, pool))
        except WorkersFailed as failure:
            run.note(f"went on without the cluster: {failure}")
        run.details |= {"workers": pool.workers, "repeated_dives": pool.retries}
    threads = max(1, min(available_cores(), copies // _COPIES_PER_THREAD))
    frontier.search(ThreadWorkers(root, threads))


METHOD = Method(
    search, BoundParameters, deterministic=True, cores=lambda parameters: None, needs_seconds=True
)
