"""A user's controller, behind the same guard."""

import json
import os
import subprocess
import sys

import pytest
import sumo

import utlsp
from tests.scenarios import ONE_JUNCTION, assert_safe, programme, run, scenario, shown

STAGES = ["GGgrrrGGgrrr", "rrrGGgrrrGGg"]
CODE = """
import numpy as np
from utlsp.control import from_sumo_rl

class Restless:
    label = "restless"
    turns = 0
    def __call__(self, observation):
        self.turns += 1
        return {name: np.int64(self.turns % 2) for name in observation.signals}

def longest_queue(signal, state):
    assert state.dtype == np.float32 and state.shape == (2 + 1 + 4 + 4,)
    assert state[:2].sum() == 1 and (state[7:] <= state[3:7]).all()
    return int(state[[8, 10]].sum() > state[[7, 9]].sum())

trained = from_sumo_rl(longest_queue)

def failing(observation):
    return 1 / 0

elsewhere = lambda observation: {"A1": 0}
beyond = lambda observation: {"A0": 2}
fraction = lambda observation: {"A0": 0.5}
listed = lambda observation: [1]

eager = from_sumo_rl(lambda signal, state: 1 - state[:2].argmax(), min_green=20)
patient = from_sumo_rl(lambda signal, state: state[:2].argmax() ^ int(state[2]), min_green=20)
first = from_sumo_rl(lambda signal, state: 0)

states = []
def recording(signal, state):
    states.append(state.tolist())
    return longest_queue(signal, state)
recorded = from_sumo_rl(recording, yellow_time=3, min_green=12)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = scenario(tmp_path_factory.mktemp("own"), [*ONE_JUNCTION, "--no-turnarounds"]).parent
    (folder / "mine.py").write_text(CODE)
    return folder


def test_the_guard_holds_a_restless_one_to_the_rules(folder):
    result = run(folder / "s.sumocfg", controller=f"{folder}/mine.py:Restless")
    assert (result.summary["controller"], result.summary["breaches"]) == ("restless", 0)
    assert_safe(shown(result)["A0"], STAGES)


def test_a_policy_from_sumo_rl_gets_its_observation(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    ours, own = (run(folder / "s.sumocfg", controller=c).summary for c in ("mine:trained", "own"))
    assert ours["controller"] == "longest_queue"
    assert ours["delay"] < own["delay"]


def test_an_action_that_sumo_rl_would_discard_is_discarded(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    eager, patient = (
        run(folder / "s.sumocfg", controller=c) for c in ("mine:eager", "mine:patient")
    )
    assert len(shown(eager)["A0"]) > 5 and shown(eager) == shown(patient)


IN_SUMO_RL = """
import json, sys
import sumo_rl
from mine import longest_queue

env = sumo_rl.SumoEnvironment(
    sys.argv[1], sys.argv[2], single_agent=True, num_seconds=300, sumo_seed=1,
    yellow_time=3, min_green=12, time_to_teleport=-1, sumo_warnings=False,
)
state, _ = env.reset()
states = []
for _ in range(30):
    states.append(state.tolist())
    state, *_ = env.step(longest_queue("A0", state))
print(json.dumps(states))
"""


def test_one_policy_sees_and_does_the_same_here_and_in_sumo_rl(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    import mine

    files = [next(folder.glob(pattern)) for pattern in ("*.net.xml", "*.rou.xml")]
    environment = {"SUMO_HOME": sumo.SUMO_HOME, "LIBSUMO_AS_TRACI": "1"}  # No TCP port then.
    theirs = subprocess.run(
        [sys.executable, "-c", IN_SUMO_RL, *files],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    theirs = json.loads(theirs.stdout.splitlines()[-1])
    run(folder / "s.sumocfg", controller="mine:recorded", all_red=0, duration=300)
    assert len({tuple(state[:3]) for state in theirs}) == 4
    assert mine.states[:30] == [pytest.approx(state, abs=1e-4) for state in theirs]


def test_actions_are_numbered_by_the_first_programme(folder, tmp_path):
    north, east = ([(s, 30), (s.replace("G", "y").replace("g", "y"), 3)] for s in STAGES)
    path = scenario(
        tmp_path, [*ONE_JUNCTION, "--no-turnarounds"], additional=programme(*east, *north)
    )
    result = run(path, controller=f"{folder}/mine.py:first", duration=40)
    assert shown(result)["A0"][-1][1] == STAGES[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.py:failing", r"at 0 s: ZeroDivisionError: .* \(mine.py, line 20\)"),
        ("mine.py:elsewhere", "no signal 'A1'"),
        ("mine.py:beyond", "stages 0 to 1, and no 2"),
        ("mine.py:fraction", "and no 0.5"),
        ("mine.py:listed", "expected a dict"),
        ("mine.py:restless", "it has no 'restless' .did you mean 'Restless'"),
        ("gone.py:x", "gone.py: no such file"),
    ],
)
def test_its_faults_are_named(folder, name, message):
    with pytest.raises(utlsp.InputError, match=message):
        run(folder / "s.sumocfg", controller=f"{folder}/{name}")


def test_a_jam_that_no_signal_can_dissolve_is_reported(tmp_path):
    broken_down = '<stop lane="A0right0_0" endPos="8" duration="900"/>'
    demand = f'<trip id="t" depart="0" from="left0A0" to="A0right0">{broken_down}</trip>'
    demand += '<flow id="f" from="left0A0" to="A0right0" begin="5" end="60" period="9"/>'
    demand += '<flow id="g" from="top0A0" to="A0bottom0" begin="5" end="300" period="9"/>'
    result = run(scenario(tmp_path, demand=demand, options={"end": 400}), controller="max-pressure")
    assert (result.summary["gridlocks"], result.summary["breaches"]) == (1, 0)
    assert result.findings[0].startswith("gridlock from ")
    assert result.findings[0].endswith("on lane left0A0_0, still there at the end")
    assert result.summary["served"] == 33  # All of the cross traffic.


@pytest.mark.parametrize(("length", "waits"), [(12, True), (5, False)])
def test_a_turn_lets_a_bus_pass_that_starts_against_it(tmp_path, length, waits):
    demand = (
        f'<vType id="oncoming" length="{length}"/>'
        '<trip id="a" type="oncoming" depart="10" from="top0A0" to="A0bottom0"/>'
        '<trip id="b" depart="10" from="bottom0A0" to="A0left0"/>'
    )
    (tmp_path / "mine.py").write_text("late = lambda seen: {'A0': int(seen.time < 40)}")
    result = run(scenario(tmp_path, demand=demand), controller=f"{tmp_path}/mine.py:late")
    ahead, turn = (
        next(time for time, state in shown(result)["A0"] if time >= 40 and state[light] in "Gg")
        for light in (1, 10)
    )
    assert 0 < turn - ahead < 8 if waits else turn == ahead
    assert (result.summary["served"], result.summary["breaches"]) == (2, 0)
