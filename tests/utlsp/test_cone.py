import numpy as np
import pytest

from tests.networks import irregular, random_stages
from utlsp.kernels.cone import adopt, new_cone, new_trace
from utlsp.kernels.layout import lay_out
from utlsp.kernels.walk import Habit, new_walk, wander
from utlsp.model.schedule import check_stages
from utlsp.model.simulator import simulate


@pytest.mark.parametrize("seed", range(80))
def test_incremental_scores_stay_exact_over_a_long_chain(seed):
    instance = irregular(seed, intersections=6, horizon=10)
    network = instance.network
    cone = new_cone(lay_out(network))
    trace = new_trace(cone)
    start, donor = random_stages(network, seed, 2)
    sites = np.arange(len(start))
    adopt(cone, trace, start, np.arange(len(start) + 1))
    walk, habit = new_walk(network, seed), Habit(window=seed % 2 * 3, doubling=0.5)
    for step in range(12):
        heat = float(network.interval_cost * instance.resolution * (step % 3))
        wander(cone, trace, walk, habit, sites, step, 2_000, heat)
        if step % 4 == 3:
            adopt(cone, trace, donor, sites[step % 2 :: 2].copy())
        check_stages(instance, trace.stages)
        trajectory = simulate(network, trace.stages)
        assert trace.cost[0] == trajectory.cost
        assert (trace.volumes[:, :-1] == trajectory.volumes[:-1]).all()


@pytest.mark.parametrize("seed", range(40))
def test_every_lane_of_a_rejected_visit_is_exact(seed):
    network = irregular(seed, intersections=6, horizon=10).network
    cone = new_cone(lay_out(network))
    trace = new_trace(cone)
    adopt(cone, trace, random_stages(network, seed, 1)[0], np.arange(network.shape[0] + 1))
    walk, habit = new_walk(network, seed), Habit(window=3, doubling=0.5)
    for site in range(network.shape[0]):
        wander(cone, trace, walk, habit, np.array([site]), 0, 3_200, 0.0)
        before = trace.stages.copy()
        wander(cone, trace, walk, habit, np.array([site]), 0, 32, 0.0)
        if (trace.stages == before).all():
            for saved, sequence in zip(cone.saved[0], walk.sequences, strict=True):
                before[site] = sequence
                assert trace.cost[0] - saved == simulate(network, before).cost
        else:
            assert simulate(network, trace.stages).cost <= simulate(network, before).cost
