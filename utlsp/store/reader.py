"""Reads a store, with the runs that its writer has not yet published."""

import os
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from utlsp.errors import InputError
from utlsp.files.tables import FORMAT_KEY
from utlsp.store.schemas import SCHEMAS, format_of

PENDING = "pending"
_IDENTITY = ["instance", "method", "replication", "seed", "instance_hash"]


def parts(folder: Path, table: str) -> list[Path]:
    """The published ones, oldest first."""
    return sorted((folder / table).glob("part-*.parquet"))


def part_path(folder: Path, table: str, number: int) -> Path:
    return folder / table / f"part-{number:06d}.parquet"


def pending_path(folder: Path, table: str, number: int) -> Path:
    """No search for Parquet files finds it."""
    return folder / PENDING / f"{table}.{number}"


def pending_numbers(folder: Path, table: str) -> list[int]:
    endings = (path.suffix[1:] for path in (folder / PENDING).glob(f"{table}.*"))
    return sorted(int(ending) for ending in endings if ending.isdecimal())


def read_part(path: Path, table: str, columns: list[str] | None = None) -> pa.Table:
    """Of `columns`, those that it has."""
    try:
        with path.open("rb") as file, pq.ParquetFile(file) as part:
            found = (part.schema_arrow.metadata or {}).get(FORMAT_KEY, b"none").decode()
            if found != format_of(table):
                raise InputError(
                    f"{path}: its format is {found}, but this release reads {format_of(table)}"
                )
            present = part.schema_arrow.names
            return part.read(columns and [name for name in columns if name in present])
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot read: {error}") from None


def read_arrow(folder: Path, table: str, columns: list[str] | None = None) -> pa.Table:
    """A column that only some parts have is null in the others."""
    # Pending parts come first: one that is published meanwhile is then seen in its new place.
    pending = {}
    for number in pending_numbers(folder, table):
        path = pending_path(folder, table, number)
        try:
            pending[part_path(folder, table, number)] = read_part(path, table, columns)
        except InputError:
            if path.exists():
                raise
    tables = {path: read_part(path, table, columns) for path in parts(folder, table)}
    tables |= {path: rows for path, rows in pending.items() if path not in tables}
    empty = SCHEMAS[table].empty_table()
    known = [name for name in columns or empty.column_names if name in empty.column_names]
    try:
        return pa.concat_tables([empty.select(known), *tables.values()], promote_options="default")
    except pa.ArrowException as error:
        raise InputError(f"{folder / table}: its parts do not fit together: {error}") from None


def read_table(
    folder: str | os.PathLike[str], table: str = "runs", columns: list[str] | None = None
) -> pd.DataFrame:
    """`runs`, `improvements` or `migrations`, with each file's version checked."""
    return read_arrow(Path(folder), table, columns).to_pandas()


def current_runs(folder: Path, columns: list[str] | None = None) -> pd.DataFrame:
    """Without the failures that were run again, whose rows stay in the files."""
    needed = None if columns is None else list(dict.fromkeys([*columns, *_IDENTITY, "status"]))
    runs = read_table(folder, "runs", needed)
    retried = (runs["status"] == "failed") & runs.duplicated(_IDENTITY, keep="last")
    return runs.loc[~retried, runs.columns if columns is None else columns].reset_index(drop=True)
