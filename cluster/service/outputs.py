"""The files that a job has made."""

import json
import mimetypes
from pathlib import Path

import pyarrow as pa
from fastapi import HTTPException, Response

from cluster.service.export import job_rows
from cluster.service.kinds import SOLVE
from cluster.service.ledger import Job
from utlsp.files.atomic import safe_name
from utlsp.files.tables import parquet_bytes
from utlsp.store.reader import read_arrow
from utlsp.store.schemas import SCHEMAS, format_of

_TABLES = {f"{table}.parquet": table for table in SCHEMAS}
_RESULT = "result.json"
# A report has its styles and pictures within it, and no script. It may hold a client's text.
_REPORT_POLICY = (
    "sandbox allow-downloads; default-src 'none'; style-src 'unsafe-inline'; img-src data:"
)


def output_names(job: Job, folder: Path) -> list[str]:
    """The parts of its store count as one file for each table."""
    if not job["finished"]:
        return []
    if job["kind"] == SOLVE:
        return [*_TABLES, *[_RESULT] * bool(job["results"])]
    paths = (path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file())
    shown = (path for path in paths if not any(part.startswith(".") for part in path.parts))
    names = [path.as_posix() for path in shown if path.parts[0] not in SCHEMAS]
    return names + list(_TABLES) * (folder / "runs").is_dir()


def output(job: Job, folder: Path, name: str) -> Response:
    if not job["finished"]:
        raise HTTPException(409, "the job has not ended")
    if name not in output_names(job, folder):
        raise HTTPException(404, "the job has no such file; its `files` lists those that it has")
    if table := _TABLES.get(name):
        if job["kind"] != SOLVE:
            return table_download(read_arrow(folder, table), table)
        rows = [row for run in job_rows(job) for row in run.get(table, ())]
        return table_download(pa.Table.from_pylist(rows, SCHEMAS[table]), table)
    if job["kind"] == SOLVE:
        best = min(job["results"], key=lambda run: (run["delay"] is None, run["delay"]))
        return download(json.dumps(best).encode(), name)
    if name.endswith(".html"):
        policy = {"content-security-policy": _REPORT_POLICY}
        return Response((folder / name).read_bytes(), media_type="text/html", headers=policy)
    return download((folder / name).read_bytes(), Path(name).name)


def table_download(rows: pa.Table, table: str) -> Response:
    content = parquet_bytes(rows, format_of(table))
    return download(content, f"{table}.parquet", "application/vnd.apache.parquet")


def download(content: bytes, name: str, media_type: str | None = None) -> Response:
    plain = safe_name(name).encode("ascii", "replace").decode().replace("?", "_")
    media_type = media_type or mimetypes.guess_type(name)[0] or "application/octet-stream"
    headers = {"content-disposition": f'attachment; filename="{plain}"'}
    return Response(content, media_type=media_type, headers=headers)
