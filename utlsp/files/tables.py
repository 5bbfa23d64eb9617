"""The one writer of Parquet and CSV."""

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from utlsp.files.atomic import replacing, write_bytes

FORMAT_KEY = b"utlsp.format"
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA = re.compile(r"^(?=[=+\-@\t\r])")


def parquet_bytes(table: pa.Table, table_format: str) -> bytes:
    metadata = {**(table.schema.metadata or {}), FORMAT_KEY: table_format.encode()}
    buffer = io.BytesIO()
    pq.write_table(table.replace_schema_metadata(metadata), buffer, compression="zstd")
    return buffer.getvalue()


def write_parquet(path: Path, table: pa.Table, table_format: str) -> None:
    write_bytes(path, parquet_bytes(table, table_format))


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    inert = frame.rename(columns=_inert)
    for column in inert.select_dtypes(exclude="number"):
        inert[column] = inert[column].map(_inert)
    with replacing(path) as draft:
        inert.to_csv(draft, index=False)


def _inert(value: Any) -> Any:
    return _FORMULA.sub("'", value) if isinstance(value, str) else value
