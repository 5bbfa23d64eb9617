import numpy as np
import psutil
import pytest

import utlsp
from milp.formulation import formulate_part
from milp.open_stages import open_stages
from milp.rolling.pieces import region, regions
from tests.conftest import descendants
from tests.networks import all_costs, eventful, irregular, optimum, random_stages, shows_only, tiny
from utlsp.model.simulator import simulate, window


@pytest.mark.parametrize("seed", range(60))
def test_a_piece_repeats_its_part_of_the_trajectory(seed):
    network = (eventful(irregular(seed), seed) if seed % 2 else irregular(seed)).network
    whole = simulate(network, random_stages(network, seed, 1)[0])
    first = seed % network.horizon
    ages = whole.ages[first - 1] if first else network.initial_age
    later = window(network, whole.stages, whole.volumes[first], ages, slice(first, network.horizon))
    assert (simulate(later, whole.stages[:, first:]).flows == whole.flows[first:]).all()
    for tail in random_stages(later, seed, 5):
        assert not network.rules.broken(np.hstack([whole.stages[:, :first], tail])).any()
    groups = regions(network, 1 + seed % 2, seed)
    assert sorted(np.concatenate(groups)) == list(range(network.shape[0]))
    for signals in groups:
        piece, present = region(later, whole.flows[first:], signals)
        if len(piece.source):
            flows = simulate(piece, whole.stages[present, first:]).flows
            own = np.isin(np.append(present, -1)[piece.signal], signals)
            assert (flows[:, own] == whole.flows[first:, np.isin(network.signal, signals)]).all()


@pytest.mark.parametrize("seed", range(15))
def test_a_part_of_the_programme_has_the_optimum_of_its_schedules(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    instance, rng = tiny(seed, resolutions=(1, 3, 10)), np.random.default_rng(seed)
    network, (schedules, costs) = instance.network, all_costs(instance)
    allowed = open_stages(network)
    kept = schedules[rng.integers(len(costs))][:, :, None] == np.arange(allowed.shape[2])
    allowed &= kept | (rng.random(allowed.shape) < 0.5)
    exact, relaxed = (
        formulate_part(network, allowed, whole).problem.solve("cbc", gapRel=0)[1]
        for whole in (network.horizon, 1)
    )
    assert round(relaxed) <= round(exact) == costs[shows_only(schedules, allowed)].min()


@pytest.mark.parametrize("seed", range(3))
def test_it_ends_by_itself_at_the_optimum_if_one_piece_holds_all(seed):
    instance = tiny(seed, resolutions=(1, 3))
    result = utlsp.solve(instance, "milp-rolling", seconds=200)
    assert result.delay == instance.network.delay(optimum(instance))
    assert "note" not in result.details


def test_it_has_a_schedule_where_the_whole_programme_has_none():
    instance = utlsp.load("grid-4x4-30s")
    result = utlsp.solve(instance, "milp-rolling", seconds=200, target=1.02 * 16665)
    assert 0 < result.bound < 16665 <= result.delay <= 1.02 * 16665
    assert not descendants(psutil.Process(), "cbc")


def test_it_says_how_far_it_got():
    result = utlsp.solve(utlsp.generate(20, 20), "milp-rolling", seconds=1.5)
    assert result.status == "no-solution" and result.bound > 0
    assert result.details["note"].startswith("relax-and-fix reached interval")
