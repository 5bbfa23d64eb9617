import dataclasses
import re

import pytest

import experiments
import utlsp
from experiments.reports import answer
from experiments.reports.runs import load_runs
from experiments.reports.same_work import contests
from experiments.reports.tables import best_first, tables_of
from tests.experiments.test_report import store
from utlsp.search.result import Improvement
from utlsp.search.stop import Stop
from utlsp.store.merging import Stores
from utlsp.store.rows import rows_of
from utlsp.store.writer import StoreWriter

LONG = "the-whole-of-downtown-" * 6


def jobs(folder):
    """A comparison, and three runs on their own with other budgets."""
    model, rows = utlsp.solve(utlsp.load("grid-1x1-30s"), "max-pressure"), []
    for number, (instance, method, seconds, delay) in enumerate(
        [
            (LONG, "iabc-plus", 2, 900.0),
            (LONG, "iabc", 2, 1000.0),
            (LONG, "max-pressure", 2, 1200.0),
            (LONG, "iabc-plus", 30, 880.0),
            ("other", "iabc-plus", 1, 50.0),
            ("third", "abc", 2, 70.0),
        ]
    ):
        names = {"instance": instance, "instance_hash": instance, "method": method}
        history = (Improvement(0.1, 1, delay, None),)
        result = dataclasses.replace(model, **names, delay=delay, history=history)
        rows.append(rows_of(result, Stop(seconds=seconds), replication=number))
    with StoreWriter(folder) as writer:
        writer.append(rows)
    return folder


def test_a_folder_of_jobs_opens_with_what_won_on_the_same_work(tmp_path):
    report = experiments.report(jobs(tmp_path / "data"))
    page = report.page.read_text()
    assert re.search("<h1>3 methods on the-whole", page)
    assert (
        "with 2 s for a run, iabc-plus (2 s) has the lowest delay, 900 vehicle-seconds. "
        "That is 10% less than iabc, and 25% less than max-pressure."
    ) in page
    assert page.count('<p class="note">') == 1
    tables = report.tables
    assert list(tables["ranks"].index) == ["iabc-plus (2 s)", "iabc", "max-pressure"]
    assert len(tables["pairwise"]) == 3 and tables["rpd"].loc["ARPD"].notna().all()
    assert tables["winners"].loc[(LONG, "2 s"), "% under the next"] == pytest.approx(10)
    assert tables["gaps"].loc[(LONG, "iabc-plus (30 s)"), "mean"] == 880
    assert len(tables["gaps"]) == 6


def test_a_method_is_chosen_by_its_label_or_its_number(tmp_path):
    stores = Stores([jobs(tmp_path)])
    chosen = load_runs(stores, ["iabc-plus #2", "iabc-plus (2 s)"]).table
    assert list(chosen["method"].cat.categories) == ["iabc-plus (30 s)", "iabc-plus (2 s)"]


@pytest.mark.parametrize(
    ("delays", "words"),
    [
        (
            {("a", "x"): [5], ("a", "y"): [5], ("a", "z"): [10]},
            "x and y share the lowest delay, 5 ",
        ),
        ({("a", "x"): [None], ("a", "y"): [None]}, "No run has found a schedule."),
        ({("a", "x"): [None], ("a", "y"): [7]}, "y has the lowest delay, 7 vehicle-seconds."),
        ({("a", "x"): [5], ("b", "y"): [7]}, "no two methods ran on the same instance"),
        (
            {(f"i{n}", m): [100 + r * (n + 1)] for n in range(10) for r, m in enumerate("xy")},
            "x ranks first, with the lowest mean delay on 10. On average its delay is 5.14% less "
            "than y. Its lead over y is statistically significant.",
        ),
    ],
)
def test_the_answer_in_each_case(tmp_path, delays, words):
    runs = load_runs(Stores([store(tmp_path, delays)])).table
    met = contests(runs)
    compared, tests = met[0] if met else runs, tables_of(runs, met).get("pairwise")
    assert words in answer.headline(compared, best_first(compared), tests)
