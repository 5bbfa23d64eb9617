"""Saves a scenario's runs, and reads their summary."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from utlsp.control.audit import RULES
from utlsp.errors import InputError
from utlsp.files.atomic import check_writable, write_bytes
from utlsp.files.tables import FORMAT_KEY, write_parquet
from utlsp.sumo.modes import MODES

SUMMARY = "summary.parquet"
# Version 1 lacks the audit, and counts collisions only by the scenario's own checks.
# Version 2 lacks the modes and the estimate's errors.
*_OLDER_FORMATS, _FORMAT = (f"utlsp-sumo-summary/{version}" for version in (1, 2, 3))
_COLUMNS = {
    pa.string(): ("scenario", "controller", "settings", "findings"),
    pa.int64(): (
        "seed",
        "trips",
        "served",
        "pedestrians",
        "collisions",
        "junction_collisions",
        "emergency_brakings",
        "breaches",
        *(f"{rule}_breaches" for rule in RULES),
        "jams",
        "gridlocks",
        "teleports",
        "controlled_signals",
        "fallbacks",
        "max_red_overrides",
    ),
    pa.float64(): (
        "delay",
        "delay_p95",
        "pedestrian_delay",
        *(f"{mode}_delay" for mode in MODES),
        "people",
        "person_delay",
        "true_queue",
        "estimated_queue_error",
        "true_volume",
        "estimated_volume_error",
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


def has_summary(folder: Path) -> bool:
    """A folder that also holds a store of runs is read as that."""
    return (folder / SUMMARY).is_file() and not (folder / "runs").is_dir()


def read_summary(folder: Path) -> pd.DataFrame:
    """With every column of the newest version."""
    path = folder / SUMMARY
    try:
        table = pq.read_table(path)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: not a readable Parquet file: {error}") from None
    found = (table.schema.metadata or {}).get(FORMAT_KEY, b"none").decode(errors="replace")
    if found not in (*_OLDER_FORMATS, _FORMAT):
        raise InputError(f"{path}: its format is {found:.60}, and this release reads {_FORMAT}")
    return pa.concat_tables([SCHEMA.empty_table(), table], promote_options="default").to_pandas()
