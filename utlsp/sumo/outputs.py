"""Saves a scenario's runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from utlsp.errors import InputError
from utlsp.files.atomic import check_writable, write_bytes
from utlsp.files.tables import write_parquet

SUMMARY = "summary.parquet"
_FORMAT = "utlsp-sumo-summary/1"
_COLUMNS = {
    pa.string(): ("scenario", "controller", "settings"),
    pa.int64(): (
        "seed",
        "trips",
        "served",
        "pedestrians",
        "collisions",
        "controlled_signals",
        "fallbacks",
        "max_red_overrides",
    ),
    pa.float64(): (
        "delay",
        "delay_p95",
        "pedestrian_delay",
        "simulated_seconds",
        "plan_seconds_mean",
        "plan_seconds_max",
        "queue_mean",
        "queue_error_5s",
        "queue_error_5s_naive",
        "queue_error_20s",
        "queue_error_20s_naive",
    ),
    pa.bool_(): ("interrupted",),
}
SCHEMA = pa.schema([(name, kind) for kind, names in _COLUMNS.items() for name in names])


def check_folder(folder: Path) -> None:
    """Before any work is done."""
    check_writable(folder / SUMMARY)
    if taken := [name for name in (SUMMARY, "tripinfo.xml") if (folder / name).exists()]:
        raise InputError(f"{folder}: {taken[0]} of an earlier run is there; choose another folder")


def save_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        write_bytes(folder / name, content)


def save_summary(folder: Path, rows: Sequence[dict[str, Any]]) -> None:
    write_parquet(folder / SUMMARY, pa.Table.from_pylist(list(rows), SCHEMA), _FORMAT)
