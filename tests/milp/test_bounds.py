import numpy as np
import pytest

import utlsp
from milp.bounds.automata import TooLarge
from milp.bounds.decomposition import Decomposition
from milp.bounds.primal_dual import ConvexHull
from milp.bounds.ranges import range_bound
from milp.bounds.threads import Threads
from milp.reach import tight_reach
from tests.networks import SHARED, needs_shared, optimum, tiny
from utlsp.files.best_known import best_known


def never():
    return False


def climb(relaxation, sweeps):
    bounds = []
    for sweep in range(sweeps):
        relaxation.improve(sweep / (sweeps - 1), sweeps, never)
        bounds.append(relaxation.certify(never))
    return bounds


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_no_bound_exceeds_the_optimum(first):
    fitted = closed = 0
    for seed in range(first, first + 100):
        instance = tiny(seed)
        reach, least = tight_reach(instance.network), optimum(instance)
        assert range_bound(reach) <= least, seed
        with Threads(1 + seed % 2) as threads:
            for kind, sweeps in ((ConvexHull, 4), (Decomposition, 16)):
                try:
                    best = max(climb(kind(reach, 1 + seed % 4, threads), sweeps))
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
        reach = tight_reach(instance.network)
        strong, convex = Decomposition(reach, 2, threads), ConvexHull(reach, 2, threads)
        climb(strong, 10)
        size = 10.0 ** (seed % 10 - 3)
        for prices in (strong.duals.prices, strong.duals.edge_prices, convex.dual.projected):
            prices += size * rng.standard_normal(prices.shape)
        assert max(strong.certify(never), convex.certify(never)) <= optimum(instance)


@pytest.mark.parametrize("name", ["grid-1x1-30s", "grid-2x2-10s", "grid-2x2-15s", "grid-3x3-10s"])
def test_small_cases_are_proven(name):
    instance = utlsp.load(name)
    result = utlsp.bound(instance, seconds=200)
    assert (result.status, result.bound) == ("optimal", best_known()[instance.hash]["delay"])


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
