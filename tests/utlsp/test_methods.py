"""The contract that every method keeps, and what is particular to some."""

import json
import threading

import numpy as np
import pytest

import utlsp
from tests.networks import SHARED, irregular, one_crossing, optimum, tiny
from utlsp.files.states import load_state, save_state
from utlsp.kernels.rules import signal_rules
from utlsp.model.geometry import positions
from utlsp.search.best_known import best_known
from utlsp.search.catalogue import find_method

COLONIES = ["iabc", "abc", "anneal", "iabc-plus"]
PEERS = ["pymoo-ga", "pymoo-brkga", "pymoo-de", "pymoo-pso"]
GRID = utlsp.load("grid-3x3-30s")
SHIPPED = [case for case in best_known().values() if case.get("schedule")]


@pytest.mark.parametrize("method", utlsp.method_names())
def test_every_method_reports_what_its_schedule_scores(method):
    instance = utlsp.load("grid-2x2-10s")
    budget = {"seconds": 60} if find_method(method).needs_seconds else {"evaluations": 500}
    result = utlsp.solve(instance, method, seed=3, **budget)
    assert utlsp.evaluate(instance, result.schedule).delay == result.delay >= 1710
    assert result.bound is None or result.bound <= 1710
    assert (result.status == "optimal") == (result.bound == result.delay)
    delays = [point.delay for point in result.history if point.delay is not None]
    assert delays == sorted(delays, reverse=True)
    assert delays[-1] == result.delay
    assert json.loads(json.dumps(result.to_dict()))["seed"] == 3


@pytest.mark.parametrize("method", [*COLONIES, *PEERS, "fixed-time", "max-pressure"])
def test_any_network_gets_a_valid_schedule(method):
    for seed in range(8 if method in PEERS else 40):
        instance = irregular(seed)
        result = utlsp.solve(instance, method, evaluations=300 if method in PEERS else 12_000)
        assert utlsp.evaluate(instance, result.schedule).delay == result.delay


@pytest.mark.parametrize("method", [*COLONIES, *PEERS])
@pytest.mark.parametrize("budget", [1, 777])
def test_an_evaluation_budget_is_exact_and_repeatable(method, budget):
    one, two = (utlsp.solve(GRID, method, seed=5, evaluations=budget) for _ in range(2))
    assert one.evaluations == budget
    assert one.schedule == two.schedule
    assert [point[1:] for point in one.history] == [point[1:] for point in two.history]


@pytest.mark.parametrize("method", ["iabc", "anneal", "iabc-plus"])
def test_tiny_networks_are_solved(method):
    for instance in map(tiny, range(25)):
        result = utlsp.solve(instance, method, evaluations=40_000)
        assert result.delay == instance.network.delay(optimum(instance))


@pytest.mark.parametrize("method", COLONIES)
def test_stop_rules(method):
    assert utlsp.solve(GRID, method, target=10_500).delay <= 10_500
    stalled = utlsp.solve(GRID, method, stagnation=2_000)
    assert stalled.evaluations - stalled.history[-1].evaluations >= 2_000
    assert utlsp.solve(GRID, method, seconds=0.05).seconds >= 0.05
    cancel = threading.Event()
    cancelled = utlsp.solve(
        GRID, method, seconds=600, cancel=cancel, observer=lambda _: cancel.set()
    )
    assert cancelled.interrupted
    assert cancelled.schedule


@pytest.mark.parametrize("method", COLONIES)
def test_a_starting_schedule_is_never_lost(method):
    good = utlsp.solve(GRID, evaluations=200_000)
    assert utlsp.solve(GRID, method, evaluations=50, start=good.schedule).delay <= good.delay


@pytest.mark.parametrize("method", COLONIES)
def test_a_restored_colony_goes_on_exactly_as_before(method, tmp_path):
    chosen, network = find_method(method), utlsp.load("grid-2x2-15s").network
    original, copy = (chosen.colony(network, chosen.parameters(), seed, None) for seed in (1, 2))
    for step in range(150):
        if step % 50 == 49:
            save_state(original.state(), tmp_path / "state")
            copy.restore(load_state(tmp_path / "state"))
        for colony in (original, copy):
            colony.advance(500, 10**9, step / 150)
        if step >= 49:
            state = copy.state()
            assert all(np.array_equal(state[n], array) for n, array in original.state().items())


def test_a_result_can_be_resumed_on_its_own_instance_only():
    first = utlsp.solve(GRID, evaluations=20_000)
    second = utlsp.solve(GRID, evaluations=100_000, resume=first.state)
    assert second.evaluations == 100_000
    assert second.history[0].delay <= first.delay
    with pytest.raises(utlsp.InputError, match="from another run"):
        utlsp.solve(utlsp.load("grid-4x4-30s"), resume=first.state)


@pytest.mark.parametrize("local_search", ["none", 1, "2", 3])
def test_iabc_improves_on_its_first_population(local_search):
    parameters = {"local_search": local_search}
    result = utlsp.solve(GRID, "iabc", evaluations=30_000, parameters=parameters)
    assert result.delay < 0.95 * result.history[0].delay


def test_the_local_searches_reverse_what_the_paper_says():
    import numba

    from utlsp.kernels import reversals, rng

    @numba.njit
    def reverse(signals, position, state, stages):
        reversals.reverse_intersection(signals, state, stages[0])
        reversals.reverse_corridor(signals, position, 30.0, state, stages[1])
        reversals.reverse_box(signals, position, state, stages[2])

    network = utlsp.load("grid-4x4-30s").network
    for seed in range(30):
        stages = np.ones((3, *network.shape), np.int8)
        reverse(signal_rules(network), positions(network), rng.new_rng(seed), stages)
        assert set(stages.flat) == {1, 2}
        changed = [np.argwhere(s.reshape(4, 4, 6) == 2) for s in stages]
        spans = [np.ptp(cells, axis=0) + 1 for cells in changed]
        assert all(len(cells) == span.prod() for cells, span in zip(changed, spans, strict=True))
        assert spans[0].tolist() == [1, 1, 6]
        assert min(spans[1][:2]) == spans[1][2] == spans[2][2] == 1


def test_the_baselines_follow_demand():
    content = one_crossing() | {"horizon": 12}
    content["links"][0] |= {"vehicles": 30, "arrivals": 6}
    content["links"][1] |= {"vehicles": 2, "arrivals": 1}
    content["links"][2] |= {"capacity": None}
    instance = utlsp.Instance(**content)
    fixed = utlsp.solve(instance, "fixed-time", parameters={"cycle": 6}).schedule["J"]
    assert fixed == list("AAAAAB") * 2
    pressure = utlsp.solve(instance, "max-pressure").schedule["J"]
    assert pressure[0] == "A"
    assert 0 < pressure.count("B") < 6


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("iabcc", {}, "did you mean 'iabc'"),
        ("iabc", {"parameters": {"p1": 2}}, "p1: Input should be less than or equal to 1"),
        ("iabc", {"parameters": {"limt": 2}}, "did you mean 'limit'"),
        ("iabc", {"seconds": float("nan")}, "seconds"),
        ("iabc", {"seed": -1}, "seed"),
        ("milp", {"evaluations": 5}, "budget in seconds"),
        ("islands", {"parameters": {"colony": "milp"}}, "cannot host"),
    ],
)
def test_bad_arguments(method, arguments, message):
    with pytest.raises(utlsp.InputError, match=message):
        utlsp.solve(GRID, method, **arguments)


def test_a_network_without_signals():
    instance = utlsp.Instance(**{**one_crossing(), "intersections": []})
    result = utlsp.solve(instance)
    assert (result.status, result.schedule) == ("optimal", {})


@pytest.mark.parametrize("case", SHIPPED, ids=lambda case: case["instance"])
def test_best_known_schedules_score_what_is_claimed(case):
    source = case["instance"]
    if source not in utlsp.builtin_names():
        source = SHARED / f"benchmarks/cities/{source}.json"
        if not source.exists():
            pytest.skip("no shared/ data beside the checkout")
    instance = utlsp.load(source)
    assert instance.hash == case["instance_hash"]
    assert utlsp.evaluate(instance, case["schedule"]).delay == case["delay"]


@pytest.mark.parametrize("name", utlsp.builtin_names())
def test_any_run_on_a_built_in_instance_has_a_certified_gap(name):
    result = utlsp.solve(utlsp.load(name), "max-pressure")
    shipped = best_known()[result.instance_hash]
    assert shipped["bound_command"].startswith(f"utlsp bound {name} --seconds ")
    assert (result.bound, result.gap) == (None, None)
    assert (
        (0 if name.endswith("min") else 0.9) * shipped["delay"]
        < result.best_bound
        == shipped["bound"]
        <= shipped["delay"]
    )
    assert result.best_gap == 100 * (result.delay - shipped["bound"]) / result.delay
    assert utlsp.Result.from_dict(result.to_dict()) == result


def test_a_changed_instance_has_no_shipped_bound():
    changed = utlsp.load("grid-3x3-30s").model_copy(update={"resolution": 2})
    assert utlsp.solve(changed, "max-pressure").best_gap is None


def test_every_built_in_instance_has_a_best_known_schedule():
    assert len(utlsp.builtin_names()) == 25
    assert set(utlsp.builtin_names()) <= {case["instance"] for case in SHIPPED}
