import json

import numpy as np
import pytest

import utlsp
from tests.networks import (
    SHARED,
    delay_by_the_book,
    irregular,
    needs_shared,
    one_crossing,
    random_stages,
)
from utlsp.kernels.batch import new_batch, score
from utlsp.kernels.layout import lay_out
from utlsp.model.decimals import fixed, units
from utlsp.model.network import NONE
from utlsp.model.schedule import to_schedule, to_stages
from utlsp.model.simulator import simulate


def kernel_costs(network, stages):
    costs = np.zeros(len(stages), np.int64)
    score(new_batch(network), stages, np.arange(len(stages)), costs)
    return costs.tolist()


def test_the_worked_example():
    trajectory = utlsp.evaluate(utlsp.Instance(**one_crossing()), {"J": ["A", "A", "B"]})
    assert trajectory.volumes[:3].tolist() == [[10, 6, 4], [8, 7, 5], [3, 7, 9]]
    assert trajectory.flows.tolist() == [[4, 0, 3], [7, 0, 3], [0, 3, 3]]
    assert trajectory.delay == 180


def test_numbers_are_decimals():
    assert units(0.29, 100) == 29
    assert fixed(0.1 + 0.2) == fixed(0.29999999999) == 3000
    assert fixed(0.33339) == 3333


@pytest.mark.parametrize("seed", range(150))
def test_kernel_simulator_and_definition_agree_and_conserve_vehicles(seed):
    instance = irregular(seed)
    network = instance.network
    stages = random_stages(network, seed, 35)
    trajectories = [simulate(network, schedule) for schedule in stages]
    assert kernel_costs(network, stages) == [trajectory.cost for trajectory in trajectories]
    for trajectory in trajectories[:3]:
        exact = delay_by_the_book(instance, to_schedule(instance, trajectory.stages))
        assert trajectory.cost * network.tick == exact
        gone = trajectory.flows[:, network.target == NONE].sum()
        assert (
            trajectory.volumes[-1].sum() + gone == network.vehicles.sum() + network.arrivals.sum()
        )
        assert trajectory.volumes.min() >= 0


def test_the_random_networks_use_every_lane_width():
    widths = {lay_out(irregular(seed).network).ratio.itemsize for seed in range(150)}
    assert widths == {2, 4, 8}


@pytest.mark.parametrize("vehicles", [1_500, 1_640, 33_000, 10**8, 3 * 10**9, 10**11])
def test_large_counts_never_overflow(vehicles):
    content = one_crossing()
    content["links"][0]["vehicles"] = content["links"][2]["capacity"] = vehicles
    content["streams"][0]["ratio"] = 0.95
    instance = utlsp.Instance(**content)
    schedule = {"J": ["A", "A", "B"]}
    [cost] = kernel_costs(instance.network, to_stages(instance, schedule)[None])
    assert cost * instance.network.tick == delay_by_the_book(instance, schedule)


def test_a_signal_with_the_most_stages():
    content = one_crossing()
    padding = [{"id": f"red{n}", "streams": []} for n in range(61)]
    content["intersections"][0]["stages"][:0] = padding
    instance = utlsp.Instance(**content)
    stages = to_stages(instance, {"J": ["A", "A", "B"]})
    assert instance.network.delay(kernel_costs(instance.network, stages[None])[0]) == 180


@needs_shared
def test_reference_schedules():
    lines = (SHARED / "benchmarks/schedules.jsonl").read_text().splitlines()
    assert len(lines) == 19
    for case in map(json.loads, lines):
        instance = utlsp.load(SHARED / "benchmarks" / case["instance"])
        trajectory = utlsp.evaluate(instance, case["schedule"])
        assert trajectory.delay == case["delay"]
        assert kernel_costs(instance.network, trajectory.stages[None]) == [trajectory.cost]
