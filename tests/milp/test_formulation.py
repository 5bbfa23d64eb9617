import itertools
import subprocess

import numpy as np
import psutil
import pulp
import pytest

import utlsp
from milp.formulation import formulate
from milp.pulp_adapter import total
from milp.reach import loose_reach, tight_reach
from milp.warm_start import set_initial_values
from tests.conftest import alive, descendants, wait_for
from tests.networks import irregular, one_crossing, optimum, random_stages, tiny
from utlsp.model.simulator import simulate


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("seed", "strengthened"), list(itertools.product(range(30), [True, False]))
)
def test_a_fixed_schedule_has_only_the_simulators_trajectory(seed, strengthened):
    network = irregular(seed, resolutions=(1, 1, 3, 10)).network
    stages = random_stages(network, seed, 1)[0]
    trajectory = simulate(network, stages)
    model = formulate(network, strengthened)
    for (j, k, stage), shown in model.shown.items():
        model.problem.require(shown == int(stages[j, k] == stage))
    # No flow can be pushed away from its true value, in a random direction or its opposite.
    weights = np.random.default_rng(seed).integers(1, 50, trajectory.flows.shape)
    for sign in (1, -1):
        pushed = total(sign * int(weights[k, s]) * f for (s, k), f in model.flow.items())
        model.problem.minimise(pushed + total(model.volume.values()))
        assert model.problem.solve("cbc")[0]
        assert all(round(f.value()) == trajectory.flows[k, s] for (s, k), f in model.flow.items())


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_is_that_of_exhaustive_search(seed):
    instance = tiny(seed, resolutions=(1, 1, 3, 10))
    model = formulate(instance.network, strengthened=seed % 3 > 0)
    _, objective = model.problem.solve("cbc", gapRel=0)
    assert round(objective) == simulate(instance.network, model.stages()).cost == optimum(instance)


@pytest.mark.parametrize("seed", range(50))
def test_every_trajectory_is_within_reach_and_is_a_complete_warm_start(seed):
    network = irregular(seed).network
    schedules = random_stages(network, seed, 20)
    for reach, stages in itertools.product((tight_reach(network), loose_reach(network)), schedules):
        volumes = simulate(network, stages).volumes
        assert ((reach.least <= volumes) & (volumes <= reach.most)).all()
    model = formulate(network, strengthened=seed % 2 == 0)
    set_initial_values(model, schedules[0])
    assert model.problem._lp.valid()


@pytest.mark.parametrize(
    ("name", "delay"),
    [("grid-1x1-30s", 670), ("grid-2x2-10s", 1710), ("grid-2x2-15s", 2450), ("grid-3x3-10s", 3600)],
)
def test_the_small_cases_are_proven(name, delay):
    result = utlsp.solve(utlsp.load(name), "milp", seconds=240)
    assert (result.status, result.delay, result.bound) == ("optimal", delay, delay)


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_a_warm_start_and_each_solver(solver):
    parameters = {"solver": solver, "warm_start": True}
    result = utlsp.solve(utlsp.load("grid-2x2-10s"), "milp", seconds=20, parameters=parameters)
    assert (result.status, result.delay) == ("optimal", 1710)
    assert result.details == {"note": "started from a schedule of iabc-plus"}


@pytest.mark.parametrize("name", ["grid-3x3-30s", "grid-10x10-60s"])
def test_a_time_out_is_a_normal_result_and_leaves_no_process(name):
    result = utlsp.solve(utlsp.load(name), "milp", seconds=1.5)
    assert result.status == ("no-solution" if result.delay is None else "feasible")
    assert 0 < result.bound < utlsp.solve(utlsp.load(name), seconds=0.1).delay
    assert not descendants(psutil.Process(), "cbc")


@pytest.mark.parametrize(
    ("method", "parameters"),
    [("milp", {}), ("milp", {"solver": "highs"}), ("milp", {"strengthen": False}), ("cp-sat", {})],
)
def test_a_solver_without_a_schedule_has_a_bound_and_says_how_far_it_got(method, parameters):
    instance = utlsp.load("grid-10x10-60s").model_copy(update={"resolution": 100})
    result = utlsp.solve(instance, method, seconds=0.2, parameters=parameters)
    assert (result.status, result.details) == (
        "no-solution",
        {"note": "the time ran out before its model was built"},
    )
    assert 0 < result.bound < utlsp.solve(instance, "max-pressure").delay


def test_cbc_stopped_in_its_root_lp_says_so():
    def stop_once_cbc_runs(run):
        if descendants(psutil.Process(), "cbc"):
            run.cancel.set()

    instance = utlsp.load("grid-5x5-60s")
    result = utlsp.solve(instance, "milp", seconds=200, observer=stop_once_cbc_runs)
    assert result.details == {"note": "it was stopped with the root LP unfinished"}


def test_the_first_bound_knows_that_one_of_two_streets_must_wait():
    content = one_crossing() | {"horizon": 1}
    content["links"] = [{"id": name, "travel_time": 5, "vehicles": 4} for name in "nw"]
    content["streams"] = [{"id": name, "from": name, "ratio": 1} for name in "nw"]
    assert utlsp.solve(utlsp.Instance(**content), "milp", seconds=1e-3).bound == 20


def test_cbc_does_not_outlive_a_killed_parent(spawn):
    process = spawn("solve", "grid-4x4-30s", "--method", "milp", "--seconds", 600)
    [cbc] = wait_for(lambda: descendants(process, "cbc"))
    process.kill()
    assert wait_for(lambda: not alive(cbc), 20)


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_an_exported_model_has_the_delay_as_its_objective(cli, crossing, name):
    cli("export", crossing, "--out", name)
    command = [pulp.PULP_CBC_CMD.pulp_cbc_path, name, "solve"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    instance = utlsp.load(crossing)
    objective = float(log.split("Objective value:")[1].split()[0])
    assert objective == instance.network.delay(optimum(instance))


@pytest.mark.parametrize("seed", range(3))
def test_cp_sat_finds_the_same_optimum(seed):
    instance = tiny(seed)
    result = utlsp.solve(instance, "cp-sat", seconds=60)
    assert (result.status, result.delay) == ("optimal", instance.network.delay(optimum(instance)))
