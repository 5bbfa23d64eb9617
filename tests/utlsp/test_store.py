import itertools
import threading
from contextlib import suppress

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import utlsp
from utlsp.files import atomic
from utlsp.search.stop import Stop
from utlsp.store import writer
from utlsp.store.reader import parts, read_table
from utlsp.store.rows import rows_of
from utlsp.store.writer import StoreWriter

READERS = {
    "pandas": pd.read_parquet,
    "polars": lambda folder: pl.read_parquet(folder).to_pandas(),
    "DuckDB": lambda folder: duckdb.connect().sql(f"FROM read_parquet('{folder}/*')").df(),
}


@pytest.fixture(scope="module")
def run():
    result = utlsp.solve(utlsp.load("grid-1x1-30s"), "max-pressure")
    return lambda number: [rows_of(result, Stop(seconds=1), replication=number)]


@pytest.mark.parametrize("reader", READERS)
def test_a_table_can_be_read_at_any_moment(tmp_path, run, monkeypatch, reader):
    monkeypatch.setattr(writer, "_FIRST_WAIT_SECONDS", 0.02)
    done, published = threading.Event(), {}

    def write():
        for number in itertools.takewhile(lambda _: not done.is_set(), itertools.count(1)):
            store.append(run(number))
            store.publish_if_due()

    with StoreWriter(tmp_path) as store:
        store.append(run(0))
        store.publish_if_due()
        writing = threading.Thread(target=write)
        writing.start()
        try:
            while len(published) < 12:
                for read in (READERS[reader], lambda _: read_table(tmp_path)):
                    seen = sorted(read(tmp_path / "runs")["replication"])
                    assert seen == list(range(len(seen)))
                for path in (tmp_path / "runs").iterdir():
                    assert published.setdefault(path, path.stat().st_ino) == path.stat().st_ino
        finally:
            done.set()
            writing.join()
    assert not (tmp_path / "pending").exists()


def test_a_day_of_steady_results_makes_few_files_that_are_never_far_behind(tmp_path, monkeypatch):
    now, moments = 0.0, []
    monkeypatch.setattr(writer.time, "monotonic", lambda: now)
    store = StoreWriter(tmp_path)
    store._pending, store._publish = {"runs": pa.table({})}, lambda: moments.append(now)
    while (now := now + 2) < 86_400:
        store.publish_if_due()
    assert len(moments) < 1200
    assert all(b - a <= min(92, 3 + a / 4) for a, b in itertools.pairwise(moments))


@pytest.mark.parametrize("step", range(16))
def test_a_crash_at_any_step_loses_and_doubles_nothing(tmp_path, run, monkeypatch, step):
    sync, steps, safe = atomic._sync, itertools.count(), []

    def crash(path):
        if next(steps) == step:
            raise KeyboardInterrupt
        sync(path)

    store = StoreWriter(tmp_path).__enter__()
    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(atomic, "_sync", crash)
        for number in range(3):
            store.append(run(number))
            safe.append(number)
            store.publish_if_due()
    store._lock.release()
    with StoreWriter(tmp_path) as store:
        there = set(read_table(tmp_path)["replication"])
        assert there >= set(safe)
        store.append([rows for number in {0, 1, 2} - there for rows in run(number)])
    for table in ("runs", "improvements"):
        assert sorted(pd.read_parquet(tmp_path / table)["replication"]) == [0, 1, 2]
    assert pd.read_parquet(tmp_path / "migrations").empty


def test_parts_may_differ_in_their_columns(tmp_path, run):
    def add(number):
        with StoreWriter(tmp_path) as store:
            store.append(run(number))
        return parts(tmp_path, "runs")[-1]

    path = add(0)
    pq.write_table(pq.read_table(path).append_column("later", pa.array(["x"])), path)
    path = add(1)
    for read in READERS.values():
        assert read(tmp_path / "runs")["later"].isna().tolist() == [False, True]
    pq.write_table(pq.read_table(path).drop_columns(["gap", "later"]), path)
    assert read_table(tmp_path)["later"].isna().tolist() == [False, True]
    assert read_table(tmp_path, columns=["gap"])["gap"].isna().tolist() == [False, True]
