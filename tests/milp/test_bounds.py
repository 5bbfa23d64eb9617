import numpy as np
import pytest

import utlsp
from milp.bounds.convex.relaxation import ConvexHull
from milp.bounds.decomposition.relaxation import Decomposition
from milp.bounds.ranges import Ranges, range_bound
from milp.bounds.relaxation import TooLarge
from milp.bounds.threads import Threads
from milp.open_stages import keep_rules, open_stages
from milp.reach import tight_reach
from tests.networks import (
    SHARED,
    all_costs,
    eventful,
    irregular,
    needs_shared,
    optimum,
    random_stages,
    shows_only,
    tiny,
)
from utlsp.model.simulator import simulate
from utlsp.search.best_known import best_known


def never():
    return False


def relaxed(kind, instance, level, threads):
    stages = random_stages(instance.network, 0, 1)[0]
    return kind(tight_reach(instance.network), level, stages, threads)


def climb(relaxation, steps):
    bounds = []
    relaxation.begin(never)
    for step in range(steps):
        relaxation.improve(step / (steps - 1), steps, never)
        if step % 3 == 0 or step == steps - 1:
            bounds.append(relaxation.certify(never))
    return bounds


@pytest.mark.parametrize("first", range(0, 200, 100))
def test_no_bound_exceeds_the_optimum(first):
    fitted = closed = 0
    for seed in range(first, first + 100):
        instance = tiny(seed)
        least = optimum(instance)
        assert range_bound(tight_reach(instance.network)) <= least, seed
        with Threads(1 + seed % 2) as threads:
            for kind, steps in ((ConvexHull, 4), (Decomposition, 32)):
                try:
                    best = max(climb(relaxed(kind, instance, seed % kind.levels, threads), steps))
                except TooLarge:
                    continue
                assert best <= least, (seed, kind.name)
                if kind is Decomposition:
                    fitted += 1
                    closed += least - best <= 0.01 * abs(least)
    assert fitted >= 60
    assert closed >= 0.8 * fitted


@pytest.mark.parametrize("seed", range(30))
def test_any_prices_give_a_valid_bound(seed):
    """Wild prices are where float32 sums would round, if they were not put on a grid."""
    instance, rng = utlsp.generate(1, 2, horizon=3, seed=seed), np.random.default_rng(seed)
    with Threads(1) as threads:
        strong, convex = (relaxed(k, instance, 1, threads) for k in (Decomposition, ConvexHull))
        climb(strong, 20)
        size = 10.0 ** (seed % 10 - 3)
        for prices in (strong.duals.prices, strong.duals.tie_prices, convex.solver.dual.projected):
            prices += size * rng.standard_normal(prices.shape)
        assert max(strong.certify(never), convex.certify(never)) <= optimum(instance)


@pytest.mark.parametrize("kind", [Decomposition, ConvexHull, Ranges], ids=lambda kind: kind.name)
def test_a_nodes_bound_holds_for_every_schedule_of_it(kind):
    """Twice over, so that the second node inherits what the first struck out."""
    checked = 0
    for seed in range(60):
        instance, rng = tiny(seed), np.random.default_rng(seed)
        schedules, costs = all_costs(instance)
        try:
            relaxation = relaxed(kind, instance, seed % kind.levels, Threads(1))
        except TooLarge:
            continue
        climb(relaxation, 4)
        allowed = open_stages(instance.network)
        for _ in range(2):
            kept = schedules[rng.integers(len(costs))][:, :, None] == np.arange(allowed.shape[2])
            allowed = allowed & (kept | (rng.random(allowed.shape) < 0.8))
            wanted = shows_only(schedules, allowed)
            schedules, costs = schedules[wanted], costs[wanted]
            relaxation.restore(relaxation.save())
            assert relaxation.refine(allowed, never) <= costs.min(), seed
            checked += 1
    assert checked >= 70


@pytest.mark.parametrize("seed", range(60))
def test_the_rules_leave_open_exactly_the_stages_of_some_valid_schedule(seed):
    instance = irregular(seed, intersections=1, horizon=6)
    instance = eventful(instance, seed, [0]) if seed % 2 else instance
    network, schedules = instance.network, all_costs(instance)[0]
    allowed = open_stages(network)
    allowed &= np.random.default_rng(seed).random(allowed.shape) < 0.8
    shown = schedules[shows_only(schedules, allowed)][..., None] == np.arange(allowed.shape[2])
    keep_rules(network, allowed, np.array([0]))
    if network.rules.binding or len(shown):
        assert (allowed == shown.any(axis=0)).all()


@pytest.mark.parametrize("seed", range(60))
def test_the_ranges_of_one_schedule_are_its_trajectory(seed):
    network = irregular(seed).network
    stages = random_stages(network, seed, 1)[0]
    reach = tight_reach(network, stages[:, :, None] == np.arange(network.stage_count.max()))
    trajectory = simulate(network, stages)
    assert (reach.least == trajectory.volumes).all() and (reach.most == trajectory.volumes).all()
    assert range_bound(reach) == trajectory.cost


@pytest.mark.parametrize(
    ("source", "relaxation"),
    [
        ("grid-3x3-30s", "decomposition"),
        pytest.param(SHARED / "benchmarks/cities/cologne-8.json", "convex", marks=needs_shared),
    ],
)
def test_the_command_says_which_relaxation_ran(cli, source, relaxation):
    printed = cli("bound", source, "--seconds", 5, "--json")
    assert printed["details"]["relaxation"] == relaxation
    bounds = [point["bound"] for point in printed["history"]]
    assert bounds == sorted(bounds)
    assert bounds[0] < printed["bound"] <= best_known()[utlsp.load(source).hash]["delay"]


@pytest.mark.parametrize("seed", range(20))
def test_every_instance_gets_a_bound(seed):
    instance = tiny(seed, resolutions=(1, 10**5))
    result = utlsp.bound(instance, seconds=0.05)
    assert result.bound <= instance.network.delay(optimum(instance))
