"""Reads a store."""

import os
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from utlsp.errors import InputError
from utlsp.files.tables import FORMAT_KEY
from utlsp.store.schemas import SCHEMAS, format_of


def parts(folder: Path, table: str) -> list[Path]:
    """Oldest first."""
    return sorted((folder / table).glob("part-*.parquet"))


def read_part(path: Path, table: str, columns: list[str] | None = None) -> pa.Table:
    try:
        # One open file, so that a writer who replaces the part cannot change it under us.
        with path.open("rb") as file, pq.ParquetFile(file) as part:
            found = (part.schema_arrow.metadata or {}).get(FORMAT_KEY, b"none").decode()
            if found != format_of(table):
                raise InputError(
                    f"{path}: its format is {found}, but this release reads {format_of(table)}"
                )
            return part.read(columns)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot read: {error}") from None


def read_arrow(folder: Path, table: str, columns: list[str] | None = None) -> pa.Table:
    empty = SCHEMAS[table].empty_table()
    tables = [read_part(path, table, columns) for path in parts(folder, table)]
    return pa.concat_tables([empty.select(columns or empty.column_names), *tables])


def read_table(
    folder: str | os.PathLike[str], table: str = "runs", columns: list[str] | None = None
) -> pd.DataFrame:
    """`runs`, `improvements` or `migrations`, with each file's version checked."""
    return read_arrow(Path(folder), table, columns).to_pandas()
