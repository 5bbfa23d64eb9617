import json

import pandas as pd

import utlsp
from utlsp.search.problem import WINDOWS


def test_a_comparison_is_stored_and_never_overwritten(cli, tmp_path):
    (tmp_path / "experiments.py").write_text("raise SystemExit('not ours')")
    (tmp_path / "cluster.py").write_text("raise SystemExit('not ours')")
    printed = cli("compare", "grid-3x3-30s", "--seconds", 1, "--out", "out", "--json")
    runs = pd.read_parquet(tmp_path / "out/runs")
    assert sorted(runs["method"]) == sorted(WINDOWS.compared)
    assert set(runs["best_bound"]) == {printed["bound"]} == {9690}
    assert runs["bound"].max() <= 9690
    for run in printed["runs"]:
        assert run["delay"] is not None or run["details"]["note"]
        assert run["bound"] is None or run["bound"] > 0
    instance = utlsp.load(next((tmp_path / "out/instances").iterdir()))
    for run in runs.dropna(subset="delay").itertuples():
        assert run.instance_hash == instance.hash
        assert utlsp.evaluate(instance, json.loads(run.schedule)).delay == run.delay
        assert run.gap == 100 * (run.delay - printed["bound"]) / run.delay
        assert json.loads(run.versions)["utlsp"] == utlsp.__version__
    assert set(pd.read_parquet(tmp_path / "out/improvements")["run_id"]) <= set(runs["run_id"])
    assert set(pd.read_parquet(tmp_path / "out/migrations")["method"]) <= {"islands"}

    before = {path: path.read_bytes() for path in (tmp_path / "out").glob("*/**/*.*")}
    again = cli("compare", "grid-3x3-30s", "--method", "max-pressure", "--out", "out")
    assert "max-pressure" in again.stdout
    assert all(path.read_bytes() == content for path, content in before.items())
    assert sum(path.suffix == ".png" for path in before) == 3
    runs = pd.read_parquet(tmp_path / "out/runs")
    assert runs[runs["method"] == "max-pressure"]["replication"].tolist() == [0, 1]


def test_a_row_without_a_schedule_is_explained_in_the_table_and_the_report(cli, tmp_path):
    methods = "--method", "max-pressure", "--method", "milp"
    printed = cli("compare", "grid-10x10-60s", "--seconds", 0.2, *methods, "--out", "out").stdout
    assert "milp: the time ran out before its model was built" in printed
    assert "the bound that ships with this instance" in printed
    cli("report", "out")
    for name in ("index.html", "gaps.csv", "gaps.md", "gaps.tex"):
        assert (
            "the time ran out before its model was built"
            in (tmp_path / "out/report" / name).read_text()
        )
    gaps = pd.read_csv(tmp_path / "out/report/gaps.csv", index_col="method")
    assert 0 < gaps["certified gap %"]["max-pressure"] < 20
