import threading

import numpy as np
import pytest

import utlsp
from benchmarks import long_instances
from tests.networks import eventful, irregular, optimum, tiny
from utlsp.files.states import load_state, save_state
from utlsp.methods.iabc_plus import IabcPlus

GRID = utlsp.generate(2, 2, horizon=30, seed=4, load=1.5)


def loop(instance=GRID, **parameters):
    return utlsp.solve(instance, "receding", parameters={"plan_evaluations": 500} | parameters)


@pytest.mark.parametrize("forecast", ["exact", "mean", "sampled"])
def test_any_instance_gets_a_schedule_that_keeps_its_rules(forecast):
    for seed in range(15):
        instance = eventful(irregular(seed, horizon=10, resolutions=(1, 3)), seed)
        result = loop(
            instance, window=2 + seed % 2, every=1 + seed % 3 // 2, forecast=forecast, samples=4
        )
        assert utlsp.evaluate(instance, result.schedule).delay == result.delay


def test_a_window_that_holds_everything_gives_the_optimum():
    for seed in range(15):
        instance = eventful(tiny(seed, resolutions=[1]), seed)
        assert loop(instance, plan_evaluations=40_000).delay == instance.network.delay(
            optimum(instance)
        )


@pytest.mark.parametrize(("forecast", "same_until"), [("exact", 15), ("mean", 21), ("sampled", 21)])
def test_the_planner_is_told_nothing_beyond_its_window_or_its_past(forecast, same_until):
    def windows(instance):
        seen = []

        def planner(run, parameters):
            seen.append(run.instance)
            return utlsp.solve(run.instance, "max-pressure").schedule

        loop(instance, planner=planner, forecast=forecast, samples=3)
        return seen

    content = GRID.to_dict()
    for link in content["links"]:
        if "arrivals" in link:
            link["arrivals"][20:] = [9] * 10
        else:
            link["capacity"] = [30] * 20 + [5] * 10
    before, after = windows(GRID), windows(utlsp.Instance(**content))
    assert [window.horizon for window in before] == [6] * 25 + [5, 4, 3, 2, 1]
    assert [one == other for one, other in zip(before, after, strict=True)].index(
        False
    ) == same_until


def test_max_pressure_in_the_loop_is_max_pressure():
    looped = loop(planner="max-pressure", window=3, every=2)
    assert looped.schedule == utlsp.solve(GRID, "max-pressure").schedule
    assert looped.details["plans"] == 15


def test_budgets():
    assert loop(planner="iabc", sn=5).evaluations == 30 * 500
    assert loop(plan_evaluations=1).delay < 1.05 * utlsp.solve(GRID, "max-pressure").delay
    assert loop().schedule == loop().schedule
    assert utlsp.solve(GRID, "receding", evaluations=1234).evaluations == 1234
    cut = utlsp.solve(GRID, "receding", evaluations=1200, parameters={"plan_evaluations": 500})
    assert cut.evaluations == 1200 and "stopped at interval 3" in cut.details["note"]
    cancel = threading.Event()
    stopped = utlsp.solve(GRID, "receding", cancel=cancel, observer=lambda _: cancel.set())
    assert stopped.interrupted and stopped.delay == utlsp.solve(GRID, "max-pressure").delay


def test_the_milp_plans():
    instance = utlsp.generate(1, 1, horizon=4, seed=2)
    result = loop(
        instance, planner="milp", plan_evaluations=None, plan_seconds=60, window=4, every=2
    )
    assert result.delay == instance.network.delay(optimum(instance))


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"every": 7}, "more than the window"),
        ({"planner": "milp"}, "set plan_seconds"),
        ({"planner": "receding"}, "cannot plan for itself"),
        ({"planner": "iabc", "snn": 3}, "snn: unknown field"),
        ({"forecast": "perfect"}, "forecast"),
    ],
)
def test_bad_parameters(parameters, words):
    with pytest.raises(utlsp.InputError, match=words):
        loop(**parameters)


def test_valued_queues_gain_and_foresight_gains_more():
    instance = utlsp.Instance(**long_instances.grid("heavy", 7, lambda _: 3, horizon=80))
    blind, valued = (loop(instance, plan_evaluations=20_000, value_queues=v) for v in (False, True))
    foresight = utlsp.solve(instance, evaluations=2 * valued.evaluations)
    assert foresight.delay < valued.delay < 0.98 * blind.delay


@pytest.mark.parametrize("seed", range(4))
def test_a_sweep_keeps_rules_and_budget_and_resumes_exactly(seed, tmp_path):
    instance = eventful(utlsp.generate(1, 2, horizon=60, seed=seed), seed) if seed else GRID
    for budget in (9_000, 30_001):
        assert utlsp.solve(instance, evaluations=budget).evaluations == budget
    one, two = (IabcPlus(instance.network, None, n, None) for n in (1, 2))

    def go_on(colony, end):
        while (done := colony.evaluations) < end:
            colony.advance(colony.next_step(), end - done, done / 200_000)

    go_on(one, 90_000)
    save_state(one.state(), tmp_path / "state.npz")
    two.restore(load_state(tmp_path / "state.npz"))
    assert two.sweep
    for colony in (one, two):
        go_on(colony, 200_000)
    assert not one.sweep and (one.working() == two.working()).all()


def test_the_built_in_long_instances_are_those_of_their_recipe():
    for instance in long_instances.instances():
        assert utlsp.load(instance.name).hash == instance.hash
        assert instance.horizon * instance.interval == 900


def test_drawn_scenarios_vary_around_the_instance(cli, tmp_path):
    drawn = utlsp.draw_scenarios(GRID, 200, demand=0.3, incidents=0.1, tail=20, seed=1)
    base, network = GRID.network, drawn.network
    totals = network.arrivals.sum(axis=0).reshape(200, -1)[:, base.arrivals.any(axis=0)]
    factors = totals / base.arrivals.sum(axis=0)[base.arrivals.any(axis=0)]
    assert (factors.mean(), factors.std()) == pytest.approx((1, 0.3), abs=0.03)
    assert (np.bincount(network.source, network.ratio[0]) == 10_000).all()
    assert (network.ratio[0] != np.tile(base.ratio[0], 200))[network.signal >= 0].mean() > 0.5
    assert (
        0.08
        < (network.capacity.min(axis=0) == 10).sum() / (200 * (base.capacity == 30).sum())
        < 0.12
    )
    files = [tmp_path / name for name in ("grid.json", "drawn.json", "result.json", "rows.csv")]
    utlsp.save(GRID, files[0])
    options = "--demand", 0.3, "--incidents", 0.1, "--tail", 20, "--seed", 1
    cli("generate", files[0], "--scenarios", 200, *options, "--out", files[1], "--json")
    assert utlsp.load(files[1]).hash == drawn.hash
    cli("solve", files[0], "--method", "max-pressure", "--out", files[2], "--json")
    printed = cli("evaluate", files[1], files[2], "--out", files[3], "--json")
    assert printed["delay"] == pytest.approx(np.mean(sorted(printed["delays"])[-20:]))
    rows = np.genfromtxt(files[3], delimiter=",", names=True, encoding="utf-8-sig")
    assert np.bincount(rows["scenario"].astype(int), rows["delay"]).tolist() == printed["delays"]
