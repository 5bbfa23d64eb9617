"""The one writer of a store.

Each table is a folder of parts. The newest part is replaced atomically by a longer one until it
is full, so the files stay few, and at no moment does a reader see a run twice or in half.
"""

from pathlib import Path
from types import TracebackType
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc
from filelock import FileLock, Timeout

from utlsp.errors import InputError
from utlsp.files.atomic import DRAFT_PREFIX
from utlsp.files.instances import save
from utlsp.files.tables import write_parquet
from utlsp.model.instance import Instance
from utlsp.store.reader import parts, read_part
from utlsp.store.rows import Rows
from utlsp.store.schemas import SCHEMAS, format_of

_PART_RUNS = 1_000
_PART_BYTES = 8 * 2**20


class StoreWriter:
    """A context manager that holds the store's lock. The system frees it if the process dies."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = FileLock(folder / ".lock", blocking=False, thread_local=False)
        self._number = 0
        self._open = _empty_part()

    def __enter__(self) -> Self:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise InputError(f"{self.folder}: another process is writing results here") from None
        except OSError as error:
            raise InputError(f"{self.folder}: cannot write: {error.strerror}") from None
        try:
            self._recover()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._lock.release()

    def has_instance(self, instance_hash: str) -> bool:
        return self._instance_path(instance_hash).exists()

    def add_instance(self, instance: Instance) -> None:
        """Keeps a copy, so that every stored schedule can be scored again."""
        if not self.has_instance(instance.hash):
            save(instance, self._instance_path(instance.hash))

    def append(self, runs: list[Rows]) -> None:
        """On return the runs are on disk. After an error, none of them is."""
        grown = dict(self._open)
        for table, schema in SCHEMAS.items():
            rows = [row for run in runs for row in run.get(table, ())]
            # An empty first part lets pandas and DuckDB open a table that has no rows yet.
            if rows or not (self.folder / table).exists():
                added = pa.Table.from_pylist(rows, schema)
                grown[table] = pa.concat_tables([grown[table], added]).combine_chunks()
                write_parquet(self._path(table), grown[table], format_of(table))
        self._open = grown
        if len(grown["runs"]) >= _PART_RUNS or sum(t.nbytes for t in grown.values()) >= _PART_BYTES:
            self._number, self._open = self._number + 1, _empty_part()

    def _instance_path(self, instance_hash: str) -> Path:
        return self.folder / "instances" / f"{instance_hash}.json.gz"

    def _path(self, table: str) -> Path:
        return self.folder / table / f"part-{self._number:06d}.parquet"

    def _recover(self) -> None:
        """Drops what a crash left of uncommitted runs, and goes on in a part of its own."""
        for table in (*SCHEMAS, "instances"):
            for draft in (self.folder / table).glob(f"{DRAFT_PREFIX}*"):
                draft.unlink()
        names = (path.stem[5:] for table in SCHEMAS for path in parts(self.folder, table))
        self._number = max((int(name) for name in names if name.isdecimal()), default=-1)
        committed = SCHEMAS["runs"].empty_table()
        if self._path("runs").exists():
            committed = read_part(self._path("runs"), "runs", ["run_id"])
        for table in ("improvements", "migrations"):
            if self._path(table).exists():
                rows = read_part(self._path(table), table)
                kept = rows.filter(pc.is_in(rows["run_id"], committed["run_id"]))
                if len(kept) < len(rows):
                    write_parquet(self._path(table), kept, format_of(table))
        self._number += 1


def _empty_part() -> dict[str, pa.Table]:
    return {table: schema.empty_table() for table, schema in SCHEMAS.items()}
