"""Folders that are reported together, merged, or copied into one."""

import dataclasses
import shutil
from pathlib import Path

import pandas as pd
import pytest

import experiments
import utlsp
from experiments.reports.runs import load_runs
from utlsp.search.stop import Stop
from utlsp.store.merging import Stores
from utlsp.store.reader import read_table
from utlsp.store.rows import rows_of
from utlsp.store.writer import StoreWriter

GRID = utlsp.load("grid-1x1-30s")
STORED = Path(__file__).parents[1] / "stored/v1/store"


def store(folder, replications, seconds=1):
    """As in a study, a run's id does not depend on its budget."""
    result = utlsp.solve(GRID, "max-pressure")
    with StoreWriter(folder) as writer:
        writer.add_instance(GRID)
        for n in replications:
            own = dataclasses.replace(result, seed=n)
            writer.append([rows_of(own, Stop(seconds=seconds), replication=n, run_id=f"run {n}")])
            writer.publish_if_due()
    return folder


@pytest.fixture
def folders(tmp_path):
    """Two that share a run, and one whose other runs have the same ids."""
    given = {"a": ([0, 1, 2], 1), "b": ([2, 3], 1), "c": ([0, 3], 5)}
    return [store(tmp_path / name, *runs) for name, runs in given.items()]


def check_whole(stores):
    runs = load_runs(stores).table
    by_method = runs.groupby("method", observed=True)["replication"].agg(sorted)
    assert sorted(by_method) == [[0, 1, 2, 3], [0, 3]]
    assert sorted(stores.read("improvements")["run_id"]) == sorted(set(runs["run_id"]))


def test_folders_that_are_copied_into_one_lose_and_double_nothing(folders, tmp_path):
    for folder in folders:
        shutil.copytree(folder, tmp_path / "all", dirs_exist_ok=True)
    check_whole(Stores([tmp_path / "all"]))


def test_a_report_on_several_says_what_it_left_out(folders):
    check_whole(Stores(folders))
    report = experiments.report(folders)
    assert report.page.parent == folders[0] / "report-together"
    assert report.tables["methods"]["runs"].tolist() == [4, 2]
    assert any("leaves out 1 repeat of" in note for note in report.notes)


def test_merging_again_adds_nothing(folders, tmp_path, cli):
    assert cli("merge", *folders, "--out", "all", "--json") == {"added": 6, "repeats": 1}
    assert experiments.merge(folders[::-1], tmp_path / "all") == {"added": 0, "repeats": 7}
    check_whole(Stores([tmp_path / "all"]))
    assert pd.read_parquet(tmp_path / "all/runs")["run_id"].is_unique
    assert utlsp.load(tmp_path / f"all/instances/{GRID.hash}.json.gz").hash == GRID.hash
    assert "no results here" in cli("merge", "a", "none", "--out", "x", status=2).stderr


def test_an_old_store_is_merged_whole(tmp_path):
    experiments.merge(STORED, tmp_path)
    for table in ("runs", "improvements", "migrations"):
        pd.testing.assert_frame_equal(read_table(tmp_path, table), read_table(STORED, table))
