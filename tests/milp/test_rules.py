"""The exact methods under rules, incidents and scenarios, against exhaustive search."""

import numpy as np
import pytest

import utlsp
from milp.bounds.convex.relaxation import ConvexHull
from milp.bounds.decomposition.relaxation import Decomposition
from milp.bounds.ranges import range_bound, tail_reach
from milp.bounds.relaxation import TooLarge
from milp.bounds.threads import Threads
from milp.formulation import formulate
from milp.warm_start import set_initial_values
from tests.milp.test_bounds import climb
from tests.networks import eventful, one_crossing, optimum, random_stages, tiny
from utlsp.model.simulator import simulate


def case(seed):
    return eventful(tiny(seed, resolutions=(1, 1, 3)), seed)


@pytest.mark.parametrize("seed", range(36))
def test_the_programme_has_the_optimum_and_takes_any_valid_start(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = (instance := case(seed)).network
    model, [start] = formulate(network, strengthened=seed % 3 > 0), random_stages(network, seed, 1)
    set_initial_values(model, start)
    assert model.problem._lp.valid()
    _, objective = model.problem.solve("cbc", gapRel=0)
    assert not network.rules.broken(model.stages()).any()
    assert round(objective) == simulate(network, model.stages()).cost == optimum(instance)


def test_no_relaxation_exceeds_the_optimum():
    fitted = closed = 0
    for seed in range(90):
        network, least = (instance := case(seed)).network, optimum(instance)
        reach = tail_reach(network, stages := random_stages(network, seed, 1)[0])
        assert range_bound(reach) <= least, seed
        for kind, steps in ((ConvexHull, 4), (Decomposition, 32)):
            try:
                best = max(climb(kind(reach, seed % kind.levels, stages, Threads(1)), steps))
            except TooLarge:
                continue
            assert best <= least, (seed, kind.name)
            if kind is Decomposition and network.tail == network.scenarios:
                fitted, closed = fitted + 1, closed + (least - best <= 0.01 * abs(least))
    assert closed >= 0.75 * fitted > 20


@pytest.mark.parametrize("seed", range(24))
def test_branching_proves_the_optimum_from_a_poor_schedule(seed, monkeypatch):
    instance, relaxation = case(seed), ["decomposition", "convex", "ranges"][seed % 3]
    monkeypatch.setattr(
        "milp.bounds.method.find_incumbent",
        lambda run, share: run.offer(np.array(run.network.rules.example)),
    )
    result = utlsp.solve(instance, "bound", seconds=200, parameters={"relaxation": relaxation})
    assert result.delay == result.bound == instance.network.delay(optimum(instance))


@pytest.mark.parametrize("seed", [2, 5, 7])
def test_cp_sat_proves_the_optimum_and_rolling_keeps_the_rules(seed):
    instance = case(seed)
    least = instance.network.delay(optimum(instance))
    proven, rolled = (
        utlsp.solve(instance, name, seconds=200) for name in ("cp-sat", "milp-rolling")
    )
    assert proven.delay == proven.bound == least
    assert rolled.bound <= least <= rolled.delay and "solver_error" not in rolled.details


def test_a_programme_in_which_nothing_counts():
    content = one_crossing()
    content["links"] = [link | {"weight": 0} for link in content["links"]]
    result = utlsp.solve(utlsp.Instance(**content), "milp", seconds=200)
    assert (result.status, result.delay, result.details) == ("optimal", 0, {})
