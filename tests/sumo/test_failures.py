"""A slow machine, a dying SUMO, a full disk and an edit in the middle of a run."""

import resource

import psutil
import pytest

import utlsp
from cluster.worker import Outcome
from tests.conftest import sumo_processes, wait_for
from tests.scenarios import FLOWS, opened, run, scenario, shown
from utlsp.errors import RunError
from utlsp.search.run import Run
from utlsp.sumo.running.scenario_runs import run_scenario
from utlsp.sumo.running.settings import Settings


@pytest.fixture(scope="module")
def junction(tmp_path_factory):
    return scenario(tmp_path_factory.mktemp("junction"))


def disturbed(path, action, times):
    """`action` is taken at 50 s of the first so many attempts."""
    left = [None] * times

    def progress(text, share):
        if text.endswith(" 50 s") and left:
            action(left.pop())

    with opened(path) as session:
        return run_scenario(session, Settings(controller="max-pressure"), progress=progress)


def kill_sumo(_):
    for process in sumo_processes(psutil.Process()):
        if process.parent().ppid() == psutil.Process().pid:
            process.kill()


def test_a_killed_sumo_is_tried_again_and_is_no_bad_input(junction):
    again, usual = disturbed(junction, kill_sumo, 2), run(junction, controller="max-pressure")
    assert again.figures == usual.figures
    with pytest.raises(RunError, match="SUMO's process died 3 times"):
        disturbed(junction, kill_sumo, 3)
    assert isinstance(Outcome(0, error="its worker died").as_error(), RunError)


def test_an_edit_during_a_run_is_refused(tmp_path):
    (tmp_path / "f.xml").write_text(f"<routes>{FLOWS.format(begin=0, end=120)}</routes>")
    path = scenario(tmp_path, demand='<include href="f.xml"/>')
    with pytest.raises(
        utlsp.InputError, match=r"f\.xml: it has changed while s\.sumocfg was running"
    ):
        disturbed(path, lambda _: (tmp_path / "f.xml").write_text("<routes/>"), 1)


def test_a_counted_search_does_not_depend_on_the_clock(junction, monkeypatch):
    usual = run(junction, duration=100, method="iabc-plus")
    monkeypatch.setattr(Run, "seconds", property(lambda run: 100.0))
    slow = run(junction, duration=100, method="iabc-plus")
    assert (shown(slow), slow.summary["queue_error_5s"]) == (
        shown(usual),
        usual.summary["queue_error_5s"],
    )


def test_output_that_does_not_fit_is_put_down_to_the_disk(cli, junction, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8_000, 8_000))

    command = "sumo", "run", junction, "--controller", "own", "--out", "out"
    assert "disk for temporary files is full" in cli(*command, status=2, preexec_fn=limit).stderr
    assert not (tmp_path / "out").exists()


def test_a_second_run_cannot_take_the_folder_of_one_under_way(cli, spawn, tmp_path):
    path = scenario(tmp_path / "in", demand=FLOWS.format(begin=0, end=80_000), options={})
    command = "sumo", "run", path, "--controller", "max-pressure", "--out", "out"
    spawn(*command)
    wait_for((tmp_path / "out/trials/.lock").exists)
    assert "another process is writing" in cli(*command, "--duration", 5, status=2).stderr
    assert (tmp_path / "out/trials/.lock").exists()
