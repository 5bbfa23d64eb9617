"""`bound`: a schedule, and a lower bound that rises until it meets it."""

from contextlib import ExitStack, closing
from functools import partial
from typing import Any, Literal

from pydantic import Field

from milp.bounds.budget import Budget
from milp.bounds.certificate import NO_PRICES, Certificate, Step
from milp.bounds.convex.relaxation import ConvexHull
from milp.bounds.decomposition.relaxation import Decomposition
from milp.bounds.decomposition.state import room_bytes
from milp.bounds.dual_ascent import ascend, first_level
from milp.bounds.ranges import Ranges, range_bound, range_prices, tail_reach, tail_scenarios
from milp.bounds.relaxation import Relaxation, TooLarge
from milp.bounds.tiles.dealing import bound_by_tiles, table_bytes
from milp.bounds.tree.diving import Root
from milp.bounds.tree.frontier import Frontier
from milp.bounds.workers import ClusterWorkers, ThreadWorkers, WorkersFailed, join_cluster
from milp.incumbent import find_incumbent
from milp.reach import Reach
from utlsp.search.method import Method, Parameters
from utlsp.search.run import Run
from utlsp.system.machine import available_cores

_RELAXATIONS: tuple[type[Relaxation], ...] = (Decomposition, ConvexHull, Ranges)
# Of a budget in seconds, and of one in evaluations. The colony's are far quicker than ours.
_COLONY_SHARE, _COLONY_EVALUATIONS_SHARE = 0.04, 0.5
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
        certificate = stack.enter_context(Certificate(run.instance)) if run.certificate else None
        budget = Budget(run)
        if root := _root(budget, parameters.relaxation, pool, certificate):
            _branch(budget, root, pool, certificate)
        if certificate is not None and run.certificate and run.bound_cost is not None:
            with run.off_the_clock("startup"):
                certificate.write(run.certificate, run.bound_cost)


def _root(
    budget: Budget, strongest: str, pool: Any, certificate: Certificate | None
) -> Root | None:
    run, network = budget.run, budget.run.network
    if run.proven and certificate is not None:  # It has only one schedule.
        assert run.best is not None and run.best_cost is not None
        certificate.add(Step((), run.best_cost, tail_scenarios(network, run.best), NO_PRICES))
        return None
    reach = tail_reach(network, network.rules.example)
    run.offer_bound(bound := range_bound(reach))
    run.details["relaxation"] = Ranges.name
    if certificate is not None:
        scenarios = tail_scenarios(network, network.rules.example)
        certificate.add(Step((), bound, scenarios, partial(range_prices, reach)))
    find_incumbent(run, _COLONY_EVALUATIONS_SHARE if budget.repeatable else _COLONY_SHARE)
    if network.tail < network.scenarios and run.best is not None:
        reach = tail_reach(network, run.best)
    first = [kind.name for kind in _RELAXATIONS].index(strongest)
    for kind in _RELAXATIONS[first:]:
        try:
            if run.finished():
                return None
            if kind is Decomposition and _by_tiles(budget, reach, pool, certificate):
                return None
            return ascend(budget, kind, reach, certificate)
        except TooLarge as reason:
            run.details[f"no_{kind.name}"] = str(reason)
        except MemoryError:
            run.note(f"{kind.name} did not fit the memory")
    find_incumbent(run, 1)  # A better schedule is all that can still narrow the gap.
    return None


def _by_tiles(budget: Budget, reach: Reach, pool: Any, certificate: Certificate | None) -> bool:
    """False if the network needs none. Raises TooLarge."""
    cores = budget.threads if pool is None or budget.repeatable else max(1, pool.workers)
    first_level(Decomposition, reach, budget.core_seconds * cores / budget.threads)
    if table_bytes(reach) <= room_bytes():
        return False
    if pool is not None:
        try:
            bound_by_tiles(budget, reach, cores, partial(ClusterWorkers, pool=pool), certificate)
            budget.run.details["workers"] = pool.workers
            return True
        except WorkersFailed as failure:
            budget.run.note(f"went on without the cluster: {failure}")
    threads = min(budget.threads, available_cores())
    bound_by_tiles(budget, reach, threads, partial(ThreadWorkers, size=threads), certificate)
    return True


def _branch(budget: Budget, root: Root, pool: Any, certificate: Certificate | None) -> None:
    run = budget.run
    run.details["relaxation"] = root.kind.name
    copies = _TREE_BYTES // (1 + sum(array.nbytes for array in root.prices))
    frontier = Frontier(budget, copies, certificate)
    if pool is not None:
        try:
            frontier.search(ClusterWorkers(root, pool))
        except WorkersFailed as failure:
            run.note(f"went on without the cluster: {failure}")
        run.details |= {"workers": pool.workers, "repeated_dives": pool.retries}
    threads = max(1, min(budget.threads, available_cores(), copies // _COPIES_PER_THREAD))
    try:
        frontier.search(ThreadWorkers(root, threads))
    except MemoryError:
        run.note("the tree did not fit the memory")


METHOD = Method(
    search,
    BoundParameters,
    deterministic=True,
    cores=lambda parameters: None,
    version=2,
    needs_budget=True,
    certifies=True,
)
