import dataclasses
import re

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import utlsp
from experiments.reports import pictures
from experiments.reports.runs import load_runs
from experiments.reports.statistics import holm
from experiments.reports.tables import report_tables
from utlsp.result import Improvement
from utlsp.stop import Stop
from utlsp.store.reader import parts, read_table
from utlsp.store.rows import rows_of, rows_of_failure
from utlsp.store.writer import StoreWriter

STOP = Stop(seconds=1)
ODD = "=<script>a_b&50%|\\x$"


def store(folder, delays, bound=None):
    """`delays` maps (instance, method) to its replications' delays; None is a failure."""
    model = utlsp.solve(utlsp.load("grid-1x1-30s"), "max-pressure")
    runs = []
    for (instance, method), values in delays.items():
        names = {"instance": instance, "instance_hash": instance, "method": method}
        for replication, delay in enumerate(values):
            history = (Improvement(0.1, 1, delay, bound),)
            result = dataclasses.replace(model, **names, delay=delay, bound=bound, history=history)
            failure = rows_of_failure("broke", STOP, {}, **names, run_id=f"failed{len(runs)}")
            runs.append(
                failure if delay is None else rows_of(result, STOP, replication=replication)
            )
    with StoreWriter(folder) as writer:
        writer.append(runs)
    return folder


def test_rpd_and_gaps_by_hand(tmp_path):
    delays = {("a", "x"): [100, 120], ("a", "y"): [105, 105], ("b", "x"): [220], ("b", "y"): [200]}
    tables = report_tables(store(tmp_path, delays, bound=90))
    assert tables["rpd"].loc["a"].tolist() == pytest.approx([0, 100 * 5 / 105, 5, 0])
    assert tables["rpd"].loc["ARPD", ("x", "min")] == pytest.approx(5)
    row = tables["gaps"].loc["a", "x"]
    assert (row["over best known %"], row["certified gap %"]) == pytest.approx((10, 100 * 20 / 110))


def test_statistics_of_a_clear_ranking(tmp_path):
    delays = {
        (f"i{n}", m): [100 + rank * (n + 1)] for n in range(10) for rank, m in enumerate("xyz")
    }
    tables = report_tables(store(tmp_path, delays))
    assert tables["friedman"].iloc[0][["chi-squared", "Kendall's W"]].tolist() == pytest.approx(
        [20, 1]
    )
    pair = tables["pairwise"].loc["x", "z"]
    assert (pair["p"], pair["p (Holm)"]) == pytest.approx((2 / 2**10, 6 / 2**10))
    assert (pair["wins"], pair["rank-biserial"], pair["A12"], pair["significant"]) == (
        10,
        1,
        1,
        True,
    )
    assert holm(np.array([0.04, 0.01, 0.03])).tolist() == pytest.approx([0.06, 0.03, 0.06])


def test_time_to_target_counts_failures(tmp_path):
    runs = load_runs(store(tmp_path, {("a", "x"): [100, 100, 150, None]})).table
    points = pictures.histories(runs, read_table(tmp_path, "improvements"))
    assert pictures.time_to_target(runs, points, 1).axes[0].lines[0].get_ydata()[-1] == 50


def test_the_page_stands_alone_and_names_stay_text(cli, tmp_path):
    store(
        tmp_path / "out", {(ODD, ODD): [1, 2], (ODD, "y"): [2, None], (ODD, "z"): [None]}, bound=1
    )
    cli("report", "out")
    folder = tmp_path / "out/report"
    page = (folder / "index.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "The sample is too small" in page
    sources = re.findall(r'(?:src|href)="([^"]{5})', page)
    assert sources == ["data:"] * 4
    assert (
        r"=\textless{}script\textgreater{}a\_b\&50\%\textbar{}\textbackslash{}x\$"
        in (folder / "rpd.tex").read_text()
    )
    assert r"a\_b\&50%\|" in (folder / "rpd.md").read_text()
    assert pd.read_csv(folder / "gaps.csv")["instance"][0] == "'" + ODD


def test_a_store_of_a_later_format_is_refused(cli, tmp_path):
    [part] = parts(store(tmp_path / "out", {("a", "x"): [1]}), "runs")
    pq.write_table(
        pq.read_table(part).replace_schema_metadata({"utlsp.format": "utlsp-runs/9"}), part
    )
    assert "its format is utlsp-runs/9" in cli("report", "out", status=2).stderr
    assert "no results here" in cli("report", "nowhere", status=2).stderr
