import dataclasses
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import experiments
import utlsp
from experiments.reports.figures import progress, ranking
from experiments.reports.runs import load_runs
from experiments.reports.statistics import critical_difference, holm
from experiments.reports.tables import report_tables
from utlsp.plots import fonts
from utlsp.plots.paper import column_figure, percent_scale
from utlsp.search.result import Improvement
from utlsp.search.stop import Stop
from utlsp.store.merging import Stores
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
    runs = load_runs(Stores([store(tmp_path, {("a", "x"): [100, 100, 150, None]})])).table
    points = progress.histories(runs, read_table(tmp_path, "improvements"))
    assert progress.time_to_target(runs, points, ["x"], 1).axes[0].lines[0].get_ydata()[-1] == 50


def test_the_page_stands_alone_and_names_stay_text(cli, tmp_path):
    store(
        tmp_path / "out", {(ODD, ODD): [1, 2], (ODD, "y"): [2, None], (ODD, "z"): [None]}, bound=1
    )
    cli("report", "out")
    folder = tmp_path / "out/report"
    page = (folder / "index.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "The sample is too small: with 1 instance and" in page
    assert not re.findall(r"\b1 (?:runs|instances|replications)", page)
    sources = re.findall(r'(?:src|href)="([^"]{5})', page)
    assert sources == ["data:"] * 5
    assert (
        r"=\textless{}script\textgreater{}a\_b\&50\%\textbar{}\textbackslash{}x\$"
        in (folder / "rpd.tex").read_text()
    )
    assert r"a\_b\&50%\|" in (folder / "rpd.md").read_text()
    assert pd.read_csv(folder / "gaps.csv")["instance"][0] == "'" + ODD


UNEVEN = {
    **{(f"i{n}", "iabc"): [100 + n, 102 + n] for n in range(4)},
    **{(f"i{n}", "pressure"): [101 + n if n == 0 else 120] for n in range(4)},
    **{(f"i{n}", "milp"): [100 if n == 0 else None] for n in range(4)},
    ("lone", "iabc"): [50, None],
}


def test_no_schedule_ranks_last_and_each_pair_is_tested_on_what_it_shares(tmp_path):
    tables = report_tables(store(tmp_path, UNEVEN))
    ranks, pairs = tables["ranks"], tables["pairwise"]
    assert ranks["mean rank"].to_dict() == {"iabc": 1.375, "pressure": 2.125, "milp": 2.5}
    assert ranks.loc["milp", ["instances", "without a schedule"]].tolist() == [4, 3]
    assert np.isnan(ranks.loc["milp", "mean excess %"])
    counts = ["instances", "wins", "losses", "only it solved"]
    assert pairs.loc[("iabc", "pressure"), counts].tolist() == [4, 3, 0, 0]
    assert pairs.loc[("iabc", "milp"), counts].tolist() == [1, 0, 1, 3]
    assert tables["gaps"].loc[("i1", "iabc"), "± 95%"] == pytest.approx(12.706, abs=1e-3)


def test_critical_differences_are_those_of_demsar():
    assert critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)
    assert ranking.alike(np.array([1, 1.5, 2.2, 2.4, 4]), 1) == [(1, 1.5), (1.5, 2.4)]


def test_curves_end_with_their_runs_and_a_single_point_shows(tmp_path):
    runs = load_runs(Stores([store(tmp_path, {("a", "x"): [100], ("a", "y"): [110]})])).table
    runs["seconds"] = [0.1, 5.0]
    points = progress.histories(runs, read_table(tmp_path, "improvements"))
    [figure] = progress.convergence(runs, points, ["x", "y"], "seconds")
    for axes in (figure.axes[0], progress.time_to_target(runs, points, ["x", "y"], 1).axes[0]):
        assert [line.get_xdata()[-1] for line in axes.lines] == pytest.approx([0.1, 5])
        assert all(line.get_marker() != "None" for line in axes.lines)
        assert np.isfinite(axes.lines[0].get_ydata()[-1])


def test_every_percentage_lies_between_two_labelled_ticks():
    rng, axes = np.random.default_rng(0), column_figure(2).add_subplot()
    for values in ([0, 6.3], [0], [1], *(10 ** rng.uniform(-4, 6, size=(20, 2)))):
        percent_scale(axes, "y", values)
        ticks = [float(label.get_text()) for label in axes.get_yticklabels()]
        assert 2 <= len(ticks) <= 7
        assert ticks[0] <= min(values) <= max(values) <= ticks[-1]


def test_a_report_is_fit_for_a_paper(tmp_path):
    store(tmp_path, UNEVEN | {("i0", "Köln " + ODD): [500]}, bound=1)
    whole = experiments.report(tmp_path)
    folder = tmp_path / "report"
    if shutil.which("pdflatex"):
        tables = "\n\n".join(rf"\input{{{p.stem}}}" for p in whole.files if p.suffix == ".tex")
        start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        (folder / "paper.tex").write_text(rf"{start}{tables}\end{{document}}")
        subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=folder, check=True)

    chosen = experiments.report(tmp_path, methods=["pressure", "iabc"])
    rows = (folder / "delay.tex").read_text().splitlines()
    assert r"instance & pressure & iabc \\" in rows
    assert r"i1 & 120.00 & \textbf{102.00 $\pm$ 1.41} \\" in rows
    assert r"lone & - & 50.00 (1 of 2) \\" in rows
    assert chosen.tables["gaps"].loc[("i0", "pressure"), "best known"] == 100
    for path in folder.glob("*.csv"):
        assert re.search("runs|instances", path.read_text()), path.name
    assert not (folder / "friedman.csv").exists()
    for name in ("convergence", "target", "boxes", "gaps", "critical-difference"):
        assert 'width="244.8pt"' in (folder / f"figures/{name}.svg").read_text()
        assert b"/Type3" not in (folder / f"figures/{name}.pdf").read_bytes()
    with pytest.raises(utlsp.InputError, match=r"no runs of 'iabd' \(did you mean 'iabc'"):
        experiments.report(tmp_path, methods="iabd")


def test_a_letter_that_the_font_lacks_is_found_elsewhere_or_reported(monkeypatch):
    stix = str(Path(matplotlib.get_data_path(), "fonts/ttf/STIXGeneral.ttf"))
    monkeypatch.setattr(fonts, "_installed", lambda: [stix])
    figure = column_figure(1, title="ⓐ \U00013000")
    assert fonts.fit_fonts(figure) == "\U00013000"
    assert figure.texts[0].get_fontfamily()[-1] == "STIXGeneral"


def test_a_store_of_a_later_format_is_refused(cli, tmp_path):
    [part] = parts(store(tmp_path / "out", {("a", "x"): [1]}), "runs")
    pq.write_table(
        pq.read_table(part).replace_schema_metadata({"utlsp.format": "utlsp-runs/9"}), part
    )
    assert "its format is utlsp-runs/9" in cli("report", "out", status=2).stderr
    assert "no results here" in cli("report", "nowhere", status=2).stderr


def test_tests_against_a_control_by_hand(tmp_path):
    runs = {"base": [200, 201, 202, 203, 204], "low": [100, 101, 102, 103, 104], "once": [100]}
    runs |= {"same": runs["base"]}
    delays = {(name, method): own for name in "abcdefg" for method, own in runs.items()}
    report = experiments.report(store(tmp_path, delays), control="base")
    overall = report.tables["control"].xs("base", level="against")
    assert overall["p (Holm)"].to_dict() == {"low": 3 / 64, "once": 3 / 64, "same": 1}
    each = report.tables["control-by-instance"].loc["a"]
    assert each["p"].to_dict() == pytest.approx({"low": 2 / 252, "once": 2 / 32, "same": 1})
    assert each["verdict"].tolist() == ["better", "undecided", "undecided"]
    assert "Against base" in report.page.read_text()
    with pytest.raises(utlsp.InputError, match="--control: no runs of 'bass'"):
        experiments.report(tmp_path, control="bass")
