"""A user's operator in `iabc`, and a user's method on islands."""

import json

import numpy as np
import pytest

import experiments
import utlsp
from cluster.service.kinds import Limits
from cluster.service.solving import KIND, JobRequest
from tests.networks import irregular

GRID = utlsp.load("grid-3x3-30s")
MINE = """
import numpy as np
import utlsp

def redraw(schedules, rng, instance):
    counts = np.array([len(signal.stages) for signal in instance.intersections])
    bee, signal = np.arange(len(schedules)), rng.integers(len(counts), size=len(schedules))
    schedules[bee, signal, rng.integers(instance.horizon)] = rng.integers(counts[signal])

class Settings(utlsp.Parameters):
    batch: int = 8

def climb(run, parameters):
    rng = np.random.default_rng(run.seed)
    run.score(run.repair(np.zeros((len(run.instance.intersections), run.instance.horizon))))
    while not run.finished():
        redraw(trials := np.array([run.best] * parameters.batch), rng, run.instance)
        run.score(run.repair(trials))

def once(run, parameters):
    return np.random.default_rng(run.seed).integers(4, size=(9, 6))

def broken(run, parameters):
    return 1 / 0

CLIMB = utlsp.Method(climb, Settings)
"""


@pytest.fixture
def mine(tmp_path):
    (path := tmp_path / "mine.py").write_text(MINE)
    return path


def with_operator(operator, instance=GRID, evaluations=3000, **given):
    parameters = {"local_search": operator, "p1": 0.3, "p4": 0.1}
    return utlsp.solve(instance, "iabc", evaluations=evaluations, parameters=parameters, **given)


def test_an_operator_gains_repeats_and_resumes(mine):
    idle = with_operator(lambda schedules, rng, instance: schedules)
    first, second = (with_operator(f"{mine}:redraw") for _ in range(2))
    assert first.delay < idle.delay
    assert (first.schedule, first.evaluations) == (second.schedule, 3000)
    assert json.loads(json.dumps(first.to_dict()))["parameters"]["local_search"] == "mine.py:redraw"
    assert with_operator(f"{mine}:redraw", resume=first.state).delay <= first.delay


@pytest.mark.parametrize("seed", range(5))
def test_an_operators_schedules_keep_their_minimum_greens(seed, mine):
    result = with_operator(f"{mine}:redraw", instance := irregular(seed), 500)
    assert utlsp.evaluate(instance, result.schedule).delay == result.delay


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (lambda schedules: schedules, r"function of \(schedules, rng, instance\)"),
        (lambda s, *_: s + 4, "local_search <lambda>: .* is out of range"),
        (lambda s, *_: s[0], "expected the shape"),
        (lambda s, *_: s + np.nan, "must be whole"),
        (lambda *_: 1 / 0, "local_search <lambda>: ZeroDivisionError"),
        ("none.py:f", "none.py: no such file"),
    ],
)
def test_a_wrong_operator_is_explained(operator, message):
    with pytest.raises(utlsp.InputError, match=message):
        with_operator(operator)


@pytest.mark.parametrize(
    ("method", "parameter", "name"),
    [
        ("iabc", "local_search", "redraw"),
        ("islands", "local_search", "redraw"),
        ("islands", "colony", "CLIMB"),
    ],
)
def test_the_service_loads_no_code(method, parameter, name, mine):
    mine.write_text("raise SystemExit('it was loaded')")
    parameters = {"colony": "iabc"} if method == "islands" else {}
    parameters[parameter] = f"{mine}:{name}"
    request = JobRequest(instance=GRID.name, method=method, parameters=parameters, seconds=1)
    with pytest.raises(utlsp.InputError, match="your own code cannot be loaded here"):
        KIND.check(request, None, Limits(1000, 10, 10, 1000))


def on_islands(colony, **parameters):
    parameters |= {"colony": colony, "islands": 2}
    return utlsp.solve(GRID, "islands", evaluations=4001, parameters=parameters)


def test_islands_host_a_users_method_repeatably(mine):
    first, second = (on_islands(f"{mine}:CLIMB", batch=5) for _ in range(2))
    assert (first.schedule, first.migrations) == (second.schedule, second.migrations)
    assert (first.evaluations, first.parameters["batch"]) == (4001, 5)
    assert any(migration.accepted for migration in first.migrations)


def test_an_error_on_an_island_names_its_line(mine):
    with pytest.raises(
        utlsp.InputError, match=r"^method mine.py:broken: Zero.*mine.py, line \d+\)$"
    ):
        on_islands(f"{mine}:broken")


def test_a_study_ships_the_code_and_notices_an_edit(mine, tmp_path):
    (spec := tmp_path / "study.toml").write_text("""
instances = "grid-3x3-30s"
evaluations = 600
[[methods]]
method = "iabc"
grid = { local_search = [1, "mine.py:redraw"] }
[[methods]]
method = "islands"
grid = { colony = ["mine.py:CLIMB", "mine.py:once"], islands = [2] }
[[methods]]
method = "islands"
parameters = { colony = "iabc", islands = 2, local_search = "mine.py:redraw" }
""")
    runs = experiments.study(spec, tmp_path / "out")
    assert runs["status"].tolist() == ["feasible"] * 5, runs["error"].dropna().tolist()
    assert "iabc(local_search=mine.py:redraw)" in set(runs["method"])
    assert experiments.study(spec, tmp_path / "out").attrs["finished"] == 0
    mine.write_text(MINE.replace("rng.integers(instance.horizon)", "0"))
    with pytest.raises(utlsp.InputError, match="has changed since its runs were stored"):
        experiments.study(spec, tmp_path / "out")
