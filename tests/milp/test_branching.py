import json
import signal
import threading

import psutil
import pytest

import utlsp
from milp.bounds.budget import Budget
from milp.bounds.convex.relaxation import ConvexHull
from milp.bounds.decomposition.relaxation import Decomposition
from milp.bounds.ranges import Ranges, range_bound, tail_reach
from milp.bounds.relaxation import TooLarge
from milp.bounds.threads import Threads
from milp.bounds.tree.diving import Root
from milp.bounds.tree.frontier import Frontier
from milp.bounds.workers import ThreadWorkers, WorkersFailed
from tests.conftest import wait_for
from tests.networks import all_costs, one_crossing, optimum, tiny
from utlsp.search.best_known import best_known
from utlsp.search.stop import Stop


def planted(instance, kind, level=0, certified=False):
    """A run whose incumbent is the worst schedule, and a root that has had no work."""
    schedules, costs = all_costs(instance)
    run = utlsp.Run(instance, Stop(seconds=120))
    run.offer(schedules[costs.argmax()])
    reach = tail_reach(instance.network, run.best)
    run.offer_bound(range_bound(reach))
    prices = kind(reach, level, run.best, Threads(1)).save()
    return run, Root(kind, instance.network, reach, level, run.best, prices, certified), costs


def crossings(seed, **changes):
    """Two signals with a minimum green and a history, whose relaxations have gaps."""
    content = utlsp.generate(1, 2, horizon=4, seed=seed).to_dict()
    for number, intersection in enumerate(content["intersections"]):
        intersection["min_green"] = 1 + (seed + number) % 2
    return utlsp.Instance(**content | changes)


@pytest.mark.parametrize(
    ("kind", "resolution"),
    [(Decomposition, 1), (Decomposition, 3), (ConvexHull, 1), (ConvexHull, 10**5), (Ranges, 100)],
    ids=lambda value: getattr(value, "name", value),
)
def test_the_tree_finds_and_proves_the_optimum_of_exhaustive_search(kind, resolution):
    instances = [tiny(seed, resolutions=[resolution]) for seed in range(40)]
    instances += [
        crossings(seed, resolution=resolution) for seed in range(2 if kind is Ranges else 6)
    ]
    nodes = schedules = branched = 0
    for number, instance in enumerate(instances):
        try:
            run, root, costs = planted(instance, kind, number % min(2, kind.levels))
        except TooLarge:
            continue
        # With no room for prices, every dive is long and starts from the root's.
        Frontier(Budget(run), most_with_prices=(0, 2, 100)[number % 3]).search(
            ThreadWorkers(root, 2)
        )
        assert run.best_cost == run.bound_cost == costs.min(), number
        nodes, schedules = nodes + run.details["nodes"], schedules + len(costs)
        branched += run.details["nodes"] >= 3
    assert branched >= 8
    assert nodes < schedules / 4


def test_the_bound_rises_by_steps_and_holds_wherever_the_search_is_stopped():
    run, root, costs = planted(crossings(0), Ranges)
    frontier, bounds = Frontier(Budget(run), 100), []
    while not run.proven:
        run.cancel, limit = threading.Event(), run.details["nodes"] + 50
        run.observer = lambda run, limit=limit: run.details["nodes"] >= limit and run.cancel.set()
        frontier.search(ThreadWorkers(root, 2))
        bounds.append(run.bound_cost)
    assert bounds == sorted(bounds) and len(set(bounds)) >= 3
    assert bounds[-1] == costs.min()


def test_other_workers_take_over_the_dives_of_those_that_fail():
    class Failing(ThreadWorkers):
        def collect(self, timeout):
            if run.details["nodes"] >= 1:
                raise WorkersFailed
            return super().collect(timeout)

    run, root, costs = planted(crossings(1), Ranges)
    frontier = Frontier(Budget(run), 100)
    with pytest.raises(WorkersFailed):
        frontier.search(Failing(root, 2))
    frontier.search(ThreadWorkers(root, 2))
    assert run.best_cost == run.bound_cost == costs.min()


@pytest.mark.parametrize("relaxation", ["decomposition", "convex", "ranges"])
def test_with_time_any_relaxation_gives_a_proof(relaxation):
    instance = crossings(3)
    result = utlsp.solve(instance, "bound", seconds=200, parameters={"relaxation": relaxation})
    assert (result.status, result.bound) == ("optimal", instance.network.delay(optimum(instance)))


@pytest.mark.parametrize("name", ["grid-1x1-30s", "grid-2x2-10s", "grid-2x2-15s", "grid-3x3-10s"])
def test_the_optima_that_cbc_has_proven_are_proven(name):
    instance = utlsp.load(name)
    result = utlsp.bound(instance, seconds=200)
    assert (result.status, result.bound) == ("optimal", best_known()[instance.hash]["delay"])


def test_a_gap_at_the_root_is_closed_by_branching():
    result = utlsp.bound(utlsp.generate(3, 3, horizon=4, seed=4), seconds=200)
    assert (result.status, result.delay) == ("optimal", 7205)
    assert result.details["nodes"] > 1


def test_ctrl_c_gives_the_best_bound_so_far(spawn):
    arguments = "grid-4x4-30s", "--set", "relaxation=ranges", "--seconds", 600, "--json"
    process = spawn("bound", *arguments)
    instance = utlsp.load("grid-4x4-30s")
    utlsp.solve(instance, evaluations=1)  # So that the command has nothing left to compile.
    wait_for(lambda: psutil.Process(process.pid).cpu_times().user > 8)
    process.send_signal(signal.SIGINT)
    printed = json.loads(process.communicate()[0])
    assert (process.returncode, printed["interrupted"]) == (130, True)
    assert 0 < printed["bound"] <= best_known()[instance.hash]["delay"]


def test_schedules_that_tie_are_not_visited_one_by_one():
    content = one_crossing()
    content["links"][0]["travel_time"] = 4.3217
    idle = [{"id": name, "streams": []} for name in "ABCD"]
    content["intersections"] += [{"id": name, "stages": idle} for name in "KL"]
    result = utlsp.bound(utlsp.Instance(**content), seconds=200)
    assert result.status == "optimal"
    assert result.details.get("nodes", 0) < 100
