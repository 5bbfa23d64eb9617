import numpy as np
import pytest

import utlsp
from tests.networks import irregular, random_stages
from utlsp.kernels.layout import lay_out
from utlsp.kernels.walk.trace import new_trace, retrace
from utlsp.kernels.walk.visits import new_walk, wander
from utlsp.model.schedule import check_stages
from utlsp.model.simulator import simulate


def begin(network, stages, seed):
    layout = lay_out(network)
    trace = new_trace(layout)
    trace.stages[:] = stages
    retrace(layout, trace, network.horizon)
    return layout, trace, new_walk(network, layout, seed)


@pytest.mark.parametrize("seed", range(80))
def test_incremental_scores_stay_exact_over_a_long_chain(seed):
    instance = irregular(seed, intersections=6, horizon=10)
    network = instance.network
    layout, trace, walk = begin(network, random_stages(network, seed, 1)[0], seed)
    for step in range(12):
        heat, before = (
            float(network.interval_cost * instance.resolution * (step % 3)),
            trace.cost[0],
        )
        wander(layout, trace, walk, np.arange(network.shape[0]), step, 4_000, heat)
        check_stages(instance, trace.stages)
        trajectory = simulate(network, trace.stages)
        assert trace.cost[0] == trajectory.cost
        assert heat or trajectory.cost <= before
        assert (trace.volumes[:, :-1] == trajectory.volumes).all()


@pytest.mark.parametrize("resolution", [1, 1000, 10**6])
def test_estimates_are_close_at_every_width_of_lanes(resolution):
    instance = utlsp.generate(4, 4, seed=5).model_copy(update={"resolution": resolution})
    network, pairs = instance.network, []
    stages = random_stages(network, 0, 1)[0]
    cost = simulate(network, stages).cost
    for site in range(0, 16, 2):
        layout, trace, walk = begin(network, stages, site)
        wander(layout, trace, walk, np.array([site]), 0, 32, 0.0)
        for sequence, estimate in zip(walk.moves.shown[:-1].T, walk.ranking.saved[0], strict=True):
            changed = stages.copy()
            changed[site] = np.log2(sequence)
            pairs.append((cost - simulate(network, changed).cost, estimate))
    exact, estimates = np.array(pairs).T
    assert len(set(exact)) > 30
    assert np.abs(exact - estimates).mean() < 0.25 * np.abs(exact).mean()
