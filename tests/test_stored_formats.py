"""Files as each format version wrote them. Never regenerate them: a new version adds a folder."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import experiments
import utlsp
from cluster.service.export import job_rows
from cluster.service.ledger import Ledger
from cluster.service.views import detail
from experiments.city.comparison import compare_controllers
from experiments.reports.tables import report_tables
from experiments.retiming.plan_runs import PlanRuns
from experiments.retiming.ranking import PlanRanking
from experiments.retiming.request import RetimingRequest, read_problem
from tests.scenarios import opened
from tests.utlsp.test_store import READERS
from utlsp.files.results import load_history
from utlsp.files.schedules import load_schedule
from utlsp.files.states import load_state
from utlsp.store.reader import read_table
from utlsp.sumo.reading.scenario import Scenario
from utlsp.sumo.results.store import open_store
from utlsp.sumo.running.settings import Settings

STORED = Path(__file__).with_name("stored")


@pytest.fixture(params=sorted(p.parent for p in STORED.glob("*/store")), ids=lambda p: p.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_instances_results_and_states_still_open(stored):
    instance = utlsp.load(stored / "instance.json")
    assert (stored / "store/instances" / f"{instance.hash}.json.gz").exists()
    delay = utlsp.evaluate(instance, load_schedule(stored / "result.json", instance)).delay
    assert load_history(stored / "result.json")[1][-1].delay == delay
    for path in STORED.glob("*/iabc-plus.npz"):
        state = load_state(path)
        resumed = utlsp.solve(instance, evaluations=50_000, resume=state)
        assert resumed.history[0].delay <= instance.network.delay(state["best_cost"])


def test_a_study_still_knows_its_runs(stored):
    tally = experiments.study(stored / "study.toml", stored / "store").attrs
    assert (tally["stored_before"], tally["finished"]) == (1, 0)
    assert report_tables(stored / "store")["gaps"]["schedules"].tolist() == [1]


def test_a_study_extends_and_reads_whole_in_other_programs(stored):
    before = {path: path.read_bytes() for path in stored.glob("store/*/*.parquet")}
    spec = tomllib.loads((stored / "study.toml").read_text()) | {"replications": 3}
    spec["instances"] = [stored / name for name in spec["instances"]]
    [name] = experiments.study(spec, stored / "store")["instance"].unique()
    for read in READERS.values():
        assert sorted(read(stored / "store/runs")["replication"]) == [0, 1, 2]
        assert set(read(stored / "store/improvements")["replication"]) == {0, 1, 2}
    assert all(path.read_bytes() == content for path, content in before.items())
    assert report_tables(stored / "store")["gaps"]["schedules"].to_dict() == {
        (name, "iabc-plus #1"): 1,
        (name, "iabc-plus #2"): 2,
    }


def test_jobs_still_open(stored):
    ledger = Ledger(stored / "jobs.sqlite")
    [finished] = ledger.unexported()
    assert job_rows(finished)[0]["runs"][0]["delay"] == finished["delay"]
    assert detail(finished, None).result["delay"] == finished["delay"]
    assert ledger.instance(ledger.next_queued()) == utlsp.load(stored / "instance.json")


def test_jobs_of_several_kinds_still_open(tmp_path):
    ledger = Ledger(Path(shutil.copy(STORED / "v10/jobs.sqlite", tmp_path)))
    analysis, comparison = (detail(ledger.get(j["id"]), None) for j in ledger.page(None, 9, 0)[0])
    assert analysis.kind == "analyse" and analysis.summary.endswith("22.8 s.")
    assert (len(comparison.results), comparison.result["delay"]) == (8, 32_020)


@pytest.mark.parametrize("folder", sorted(STORED.glob("*/city")), ids=lambda p: p.parent.name)
def test_runs_in_sumo_still_open(folder, tmp_path):
    delays = report_tables(folder)["delay"]["mean"]
    assert delays["own"] == pytest.approx(23.1, abs=0.05)
    assert len(delays) >= 6
    assert "predictive" in experiments.report(folder, out=tmp_path).page.read_text()


@pytest.mark.parametrize("folder", sorted(STORED.glob("*/retiming")), ids=lambda p: p.parent.name)
def test_a_retiming_still_opens_and_resumes(folder, tmp_path):
    tables = report_tables(folder)
    assert tables["gain"].loc["100%", "gain"] > 0
    assert tables["signals"].index.tolist() == ["A0", "B0", "C0"]
    rows = read_table(shutil.copytree(folder / "trials", tmp_path / "trials"))
    with (
        opened(folder / "scenario/s.sumocfg") as session,
        open_store(tmp_path, session.inputs, of_plans=True) as store,
    ):
        problem = read_problem(session, RetimingRequest())
        entries = PlanRuns(store, problem, RetimingRequest(), 0).entries
    assert [run.figures.delay for run in store.runs] == rows["delay"].tolist()
    # Its checks are run again, under today's audit.
    assert len(entries) == (rows["method"] == "search").sum() > 2
    assert PlanRanking(problem.own, entries).candidates()


def test_a_retimings_movements_still_open(tmp_path):
    whole, apart = (
        report_tables(STORED / folder)["lane_groups"] for folder in ("v1/retiming", "v5/plan")
    )
    assert ("A0", "EB") in whole.index and ("A0", "EBT") in apart.index
    assert "EBT" in experiments.report(STORED / "v5/plan", out=tmp_path).page.read_text()


def test_a_retiming_of_rings_still_opens(tmp_path):
    assert report_tables(STORED / "v7/plan")["gain"].loc["100%", "gain"] > 0
    assert "NEMA" in experiments.report(STORED / "v7/plan", out=tmp_path).page.read_text()


def test_a_comparison_still_knows_its_runs(tmp_path):
    folder = shutil.copytree(STORED / "v4/city", tmp_path / "city")
    scenario, own = Scenario(folder / "scenario/s.sumocfg"), {"own": Settings(controller="own")}
    runs, _ = compare_controllers(scenario, own, [1], folder)
    assert runs["delay"].tolist() == [pytest.approx(23.1, abs=0.05)]
    assert len(read_table(folder / "trials")) == 7


def test_a_timing_problem_and_its_result_still_open():
    problem = utlsp.load(STORED / "v6/timing-problem.json.gz")
    result = json.loads((STORED / "v6/result.json").read_text())
    assert problem.hash == result["instance_hash"]
    assert load_schedule(STORED / "v6/result.json", problem) == result["schedule"]


def test_an_instance_with_rules_and_scenarios_keeps_its_hash_and_delay():
    instance = utlsp.load(STORED / "v8/scenarios.json")
    result = json.loads((STORED / "v8/scenarios-result.json").read_text())
    assert instance.hash == result["instance_hash"]
    assert utlsp.evaluate(instance, result["schedule"]).delay == result["delay"]


@pytest.mark.parametrize("kind", ["decomposition", "convex", "ranges"])
def test_a_certificate_still_checks(kind):
    result = json.loads((STORED / "v9/result.json").read_text())
    instance = utlsp.load(STORED / "v9/instance.json")
    assert utlsp.check(instance, STORED / f"v9/{kind}.zip") == result["delay"]
