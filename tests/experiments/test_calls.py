"""From a function to a table, in Python."""

import json
import os
import threading

import pandas as pd
import pytest
from jupyter_client.manager import run_kernel

import experiments
import utlsp
from tests.utlsp.test_own_methods import CODE
from utlsp.system.machine import cpu_model

MINE = """
import os, numba, numpy as np, utlsp
import tables
CALLS = []

class Parameters(utlsp.Parameters):
    stage: int = 1

@numba.njit
def filled(rows, columns, stage):
    return np.full((rows, columns), stage)

def search(run, parameters):
    from kit import late
    CALLS.append(1)
    tables.set_up()
    run.note(f"{os.environ['HOME']} {len(CALLS)} {tables.READY} {late.VALUE}")
    return filled(len(run.instance.intersections), run.instance.horizon, parameters.stage)

METHOD = utlsp.Method(search, Parameters)
"""
CELL = """
import time, numpy as np, experiments, utlsp
def guess(run, parameters):
    time.sleep(0.2)
    return np.random.default_rng(run.seed).integers(4, size=(4, 2))
spec = dict(instances="grid-2x2-10s", methods=utlsp.Method(guess), replications=12, seconds=1)
print(len(experiments.study(spec, out="out")), "rows")
"""


def spec(*methods, **more):
    return {"instances": "grid-2x2-10s", "methods": methods, "evaluations": 100, **more}


def test_a_file_and_its_neighbours_reach_the_workers_and_an_edit_is_refused(tmp_path, cli):
    (tmp_path / "kit").mkdir()
    (tmp_path / "kit/late.py").write_text("import kit\nVALUE = 7")
    (tmp_path / "tables.py").write_text("def set_up():\n    global READY\n    READY = True")
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "odd.py").write_text(CODE.replace("import late", "").replace(", late.g()", ""))
    (tmp_path / "helper.py").write_text("f = int")
    (tmp_path / "study.toml").write_text(
        'instances = "grid-2x2-10s"\nreplications = 3\nseconds = 9\n'
        'methods = [{ method = "mine.py:METHOD", grid = { stage = [0, 2] } }, "odd.py:METHOD"]'
    )
    runs = experiments.study(tmp_path / "study.toml", out=tmp_path / "out")
    assert runs["status"].tolist() == ["feasible"] * 6 + ["no-solution"] * 3, runs["error"].max()
    assert runs["method"][0] == "mine.py:METHOD(stage=0)"
    assert set(runs["details"][:6]) == {f'{{"note":"{os.environ["HOME"]} 1 True 7"}}'}
    assert json.loads(runs["versions"][0])["cpu"] == cpu_model()

    assert cli("study", "study.toml", "--out", "out", "--json")["stored_before"] == 9
    (tmp_path / "kit/late.py").write_text("import kit\nVALUE = 70")
    said = cli("study", "study.toml", "--out", "out", status=2).stderr
    assert "'mine.py:METHOD(stage=0)' has changed" in said
    assert "another label" in said


def test_failures_run_again_when_asked_or_when_the_method_was_mended(tmp_path, caplog):
    def flaky(run, _):
        return json.loads((tmp_path / "plan.json").read_text())

    def study(search, **options):
        method = utlsp.Method(search, name="mine")
        return experiments.study(spec(method, replications=2), tmp_path / "out", **options)

    assert study(lambda run, _: 1 / 0).attrs["failed"] == 2
    assert "mine: ZeroDivisionError" in caplog.text
    assert study(flaky)["error"].str.startswith("FileNotFoundError").all()
    (tmp_path / "plan.json").write_text(json.dumps([[0, 1]] * 4))
    assert study(flaky).attrs["finished"] == 0
    runs = study(flaky, retry_failed=True)
    assert (runs["status"].tolist(), runs.attrs["failed"]) == (["feasible"] * 2, 0)
    assert pd.read_parquet(tmp_path / "out/runs")["run_id"].nunique() == 6
    assert experiments.report(tmp_path / "out").tables["methods"]["failed"].tolist() == [0]


def test_what_cannot_be_sent_is_refused_before_anything_runs(tmp_path):
    lock = threading.Lock()
    with pytest.raises(utlsp.InputError, match=r"cannot be sent to the workers: .*lock"):
        experiments.study(spec(lambda run, _: lock), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_compare_takes_objects_and_goes_on_after_an_error(tmp_path):
    def still(run, _):
        return [[0, 0]] * 4

    methods = [still, "max-pressure", utlsp.Method(lambda run, _: [].pop(), name="broken")]
    runs = experiments.compare("grid-2x2-10s", methods, seconds=1, out=tmp_path)
    assert runs["method"].tolist() == ["max-pressure", "still"]
    assert runs["over_best"][1] == pytest.approx(100 * (runs["delay"][1] / runs["delay"][0] - 1))
    assert "IndexError" in runs.attrs["refused"]["broken"]


def test_a_notebook_shows_progress_is_interrupted_and_calls_again(tmp_path):
    def execute(interrupt):
        printed = []

        def hook(message):
            printed.append(message["content"].get("text", ""))
            if interrupt and "runs on" in printed[-1] and " 0 of" not in printed[-1]:
                interrupt.pop()()

        reply = kernel.execute_interactive(CELL, output_hook=hook, timeout=200)
        return reply["content"], "".join(printed)

    with run_kernel(cwd=tmp_path) as kernel:
        reply, _ = execute([kernel.parent.interrupt_kernel])
        assert reply["ename"] == "KeyboardInterrupt"
        assert "the same call resumes" in reply["evalue"]
        assert 0 < len(pd.read_parquet(tmp_path / "out/runs")) < 12
        assert "100% 12 of 12 runs" in execute([])[1]
        assert execute([])[1].strip().endswith("12 rows")
