import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import experiments
import utlsp
from tests.conftest import sumo_processes, wait_for
from tests.scenarios import opened, scenario, sumo_tool
from utlsp.cli.output import sumo_command
from utlsp.store.reader import read_table
from utlsp.sumo.results.trips import Trips
from utlsp.sumo.writing.plan_files import write_plan

STREET = ["--grid", "--grid.x-number=3", "--grid.y-number=1", "--grid.length=200"]
STREET += ["--grid.attach-length=150", "--tls.set=A0,B0,C0"]
WAYS = [("left0A0", "C0right0", 5), ("right0C0", "A0left0", 9), ("top1B0", "B0bottom1", 25)]
DEMAND = "".join(f'<flow id="{a}" from="{a}" to="{b}" end="400" period="{p}"/>' for a, b, p in WAYS)


def test_a_street_is_retimed_across_an_interruption(tmp_path, cli, spawn, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    path = scenario(tmp_path / "in", STREET, DEMAND, options={"end": 600})
    command = ["sumo", "retime", path, "--out", "out", "--signal", "A0", "--signal", "B0"]
    command += ["--min-cycle", 40, "--max-cycle", 70]
    out = tmp_path / "out"

    def plans():
        runs = read_table(out / "trials")
        return runs[runs["method"] == "search"]

    first = spawn(*command, "--seconds", 300)  # Ample, so that only the interrupt ends it.
    wait_for(lambda: len(plans()) or first.poll() is not None)
    for simulation in sumo_processes(first):
        with contextlib.suppress(psutil.NoSuchProcess):
            simulation.kill()
    wait_for(lambda: plans()["schedule"].nunique() > 2 or first.poll() is not None)
    first.send_signal(signal.SIGINT)
    assert "The same command resumes" in first.communicate()[0]
    assert first.returncode == 130
    before = read_table(out / "trials")

    printed = cli(*command, "--seconds", 1, "--json")
    runs = read_table(out / "trials")
    assert runs["run_id"].tolist()[: len(before)] == before["run_id"].tolist()
    details = pd.DataFrame(map(json.loads, runs["details"]))
    assert (
        not runs.assign(demand=details["demand"])
        .duplicated(["method", "schedule", "seed", "demand"])
        .any()
    )
    assert not list(temporary.iterdir())
    assert not set(plans()["seed"]) & set(runs[runs["method"] == "check"]["seed"])
    assert printed["adopted"]
    few = [note for note in printed["notices"] if "had time to judge" in note]
    assert len(few) == (plans()["schedule"].nunique() <= 10)
    assert [row["demand"] for row in printed["gain"]] == [0.9, 1, 1.1]
    assert printed["gain"][1]["percent"] > 25
    signals = pd.read_csv(out / "report/signals.csv")
    assert signals["signal"].tolist() == ["A0", "B0"]
    assert signals["cycle s"].between(40, 70).all()
    assert pd.read_csv(out / "report/safety.csv")["breaches"].max() == 0
    assert pd.read_csv(out / "report/approaches.csv")["signal"].nunique() == 3
    sheet = pd.read_csv(out / "report/signal-1-A0.csv", index_col=0)
    assert (
        sheet.loc[["stage 0", "stage 2"], ["green s", "change s"]].sum().sum()
        == signals["cycle s"][0]
    )
    result = json.loads((out / "retiming.json").read_text())
    assert sorted(result["corridor"]["signals"]) == ["A0", "B0", "C0"]

    options = "--seed=1001 --tripinfo-output=t.xml --tripinfo-output.write-unfinished"
    options += " --xml-validation=never -a out/plan.add.xml"
    sumo_tool("sumo", "-c", path, *options.split(), cwd=tmp_path)
    checked = next(r for r in result["runs"] if (r["side"], r["demand"]) == ("plan", 1))
    assert Trips(tmp_path / "t.xml").figures()["delay"] == checked["delay"]

    with pytest.raises(utlsp.InputError, match=r"out: .* begun with max_cycle 70.0; choose"):
        experiments.retime(path, out, signals=["A0", "B0"], min_cycle=40)
    (path.parent / "d.rou.xml").write_text(f"<routes>{DEMAND.replace('400', '300')}</routes>")
    with pytest.raises(utlsp.InputError, match=r"begun with other files: d\.rou\.xml is not"):
        experiments.retime(path, out, signals=["A0", "B0"], min_cycle=40, max_cycle=70)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"signals": "A1"}, r"s.sumocfg: no signal 'A1'"),
        ({"max_cycle": 12}, r"signal A0: a cycle of 12 s cannot be kept; .* need 16 s"),
        ({"min_cycle": 90, "max_cycle": 60}, "min_cycle, 90 s, is over max_cycle, 60 s"),
        (
            {"min_cycle": 60.2, "max_cycle": 60.8},
            "no cycle from 60.2 to 60.8 s is a multiple of 1 s",
        ),
        ({"traffic": {"walking_sped": 1}}, "unknown field .did you mean 'walking_speed'"),
        ({"direction_weights": {"up": 2}}, "'up' is no direction"),
        ({"keep_cycle": True, "max_cycle": 90}, "the cycles are kept"),
        ({"corridor": "Elm"}, "s.sumocfg: .*Elm"),
        ({"begin": "7.30h"}, "begin: .*'7.30h'"),
        ({"begin": "0:75"}, "begin: expected seconds, or a time such as 7:30"),
        ({"begin": "0:02", "end": 100}, "begin, 120 s, is not before end, 100 s"),
        ({"begin": 200}, "s.sumocfg: there is no demand"),
        ({"seconds": float("nan")}, "seconds: expected a number above 0"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(junction, tmp_path, options, message):
    with pytest.raises(utlsp.InputError, match=message):
        experiments.retime(junction, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_plan_of_the_users_is_not_replaced(junction, tmp_path):
    (tmp_path / "plan.add.xml").write_text("mine")
    with pytest.raises(utlsp.InputError, match=r"plan\.add\.xml of other work is there"):
        experiments.retime(junction, tmp_path)


@pytest.fixture(scope="module")
def junction(tmp_path_factory):
    return scenario(tmp_path_factory.mktemp("junction"))


@pytest.mark.parametrize("name", ["a, b", "a%20b", "-a b"])
def test_the_next_command_runs_in_any_folder(junction, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with opened(junction) as session:
        write_plan(session.inputs, session.area, [], (), Path(name))
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    command = sumo_command(Path(name, "plan.sumocfg"))
    done = subprocess.run(command, shell=True, env={"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
