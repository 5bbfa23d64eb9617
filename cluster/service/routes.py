"""The HTTP interface."""

import asyncio
import sqlite3
from collections.abc import AsyncIterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import FastAPI, Header, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, StreamingResponse
from fastapi.staticfiles import StaticFiles
from pydantic import ValidationError

import utlsp
from cluster.service import outputs, views
from cluster.service.city_routes import city_routes
from cluster.service.dispatcher import Dispatcher
from cluster.service.export import Exporter
from cluster.service.kinds import SOLVE, find_kind, kind_names
from cluster.service.ledger import Job, KeyReused, QueueFull
from cluster.service.uploads import DiskFull, Upload
from utlsp.errors import InputError
from utlsp.errors.validation import explain
from utlsp.files.json_text import parse_json
from utlsp.search.catalogue import find_method
from utlsp.store.reader import read_arrow
from utlsp.system.plugins import has_modules
from utlsp.system.text import decode

Table = Literal["runs", "improvements", "migrations"]

_PAGE = Path(__file__).with_name("page")
_EVENT_SECONDS = 0.2
_KEEP_ALIVE_TICKS = 50
_FILE_BODY = {
    "required": True,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}


def create_app(dispatcher: Dispatcher, exporter: Exporter) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="utlsp", version=utlsp.__version__, docs_url=None, redoc_url=None)
    app.mount("/page", StaticFiles(directory=_PAGE))
    _name_the_causes(app)
    ledger, uploads, limits = dispatcher.ledger, dispatcher.uploads, dispatcher.limits
    app.include_router(city_routes(uploads))

    def find(id: str) -> views.JobDetail:
        standing = dispatcher.standing(id)  # First, or a job ending now would show none.
        job = stored(id)
        return views.detail(job, standing, outputs.output_names(job, uploads.outputs / id))

    def stored(id: str) -> Job:
        job = ledger.get(id)
        if job is None:
            raise HTTPException(404, "no such job")
        return job

    def accept(body: bytes, key: str | None) -> views.JobDetail:
        content = parse_json(decode(body, "body"), "body")
        if not isinstance(content, dict):
            raise InputError("body: expected a JSON object")
        kind = find_kind(name := content.pop("kind", SOLVE))
        try:
            request = kind.request.model_validate(content)
        except ValidationError as error:
            raise InputError(explain(error, content, kind.request.model_fields)) from None
        if name != SOLVE:
            uploads.check_room()
        try:
            return find(ledger.add(name, kind.check(request, uploads, limits), key, limits.queue))
        except KeyReused:
            raise HTTPException(409, "this Idempotency-Key came with another request") from None
        except QueueFull:
            cause = f"the queue is at its limit of {limits.queue} jobs"
            raise HTTPException(429, cause, {"retry-after": "5"}) from None

    @app.get("/", include_in_schema=False)
    def page() -> FileResponse:
        return FileResponse(_PAGE / "index.html")

    @app.get("/streets", include_in_schema=False)
    def streets_page() -> FileResponse:
        return FileResponse(_PAGE / "streets.html")

    @app.get("/health")
    def health() -> dict[str, Any]:
        """`workers` counts those that are warm."""
        counts = {state: ledger.count(state) for state in ("queued", "running")}
        return {
            "status": "ok",
            "version": utlsp.__version__,
            "workers": dispatcher.workers,
            **counts,
        }

    @app.get("/catalogue")
    def catalogue() -> dict[str, list[str]]:
        """The names that a job may use."""
        return {"instances": utlsp.builtin_names(), "methods": _usable(), "kinds": kind_names()}

    @app.post("/files", status_code=201, openapi_extra={"requestBody": _FILE_BODY})
    async def upload(
        request: Request, name: Annotated[str, Query(max_length=255)] = "upload"
    ) -> Upload:
        """Keeps an instance, a UTDF file or a count sheet. Jobs name its `id` as their `file`."""
        return await run_in_threadpool(uploads.add, await request.body(), name)

    @app.post("/jobs", status_code=202, openapi_extra={"requestBody": _job_body()})
    async def submit(
        request: Request,
        response: Response,
        idempotency_key: Annotated[str | None, Header(min_length=1, max_length=200)] = None,
    ) -> views.JobDetail:
        """Queues a job. A retry with the same Idempotency-Key returns the same job."""
        # Read by hand, so that a body is decoded and checked exactly as a file is.
        job = await run_in_threadpool(accept, await request.body(), idempotency_key)
        response.headers["location"] = f"/jobs/{job.id}"
        return job

    @app.get("/jobs")
    def list_jobs(
        state: views.State | None = None,
        limit: Annotated[int, Query(ge=1, le=1000)] = 50,
        offset: Annotated[int, Query(ge=0, le=10**12)] = 0,
    ) -> views.JobPage:
        """Newest first."""
        jobs, total = ledger.page(state, limit, offset)
        return views.JobPage(
            jobs=[views.brief(job, dispatcher.standing(job["id"])) for job in jobs],
            total=total,
            next_offset=offset + limit if offset + limit < total else None,
        )

    @app.get("/jobs/{id}")
    def get_job(id: str) -> views.JobDetail:
        return find(id)

    @app.post("/jobs/{id}/cancel")
    def cancel(id: str) -> views.JobDetail:
        """A running job becomes `cancelled` once it has handed in its best so far."""
        ledger.cancel(id)
        return find(id)

    @app.get("/jobs/{id}/events", response_class=StreamingResponse)
    def events(id: str) -> StreamingResponse:
        """Server-sent events, each the job as JSON, whenever it changes and until it has ended."""
        stored(id)

        async def stream() -> AsyncIterator[str]:
            sent, quiet = "", 0
            while not dispatcher.stopping.is_set():
                job = await run_in_threadpool(find, id)
                text, quiet = job.model_dump_json(), quiet + 1
                if text != sent or quiet > _KEEP_ALIVE_TICKS:
                    sent, quiet = text, 0
                    yield f"data: {text}\n\n"
                if job.finished:
                    return
                await asyncio.sleep(_EVENT_SECONDS)

        headers = {"cache-control": "no-store"}
        return StreamingResponse(stream(), media_type="text/event-stream", headers=headers)

    @app.get("/jobs/{id}/map")
    def queue_map(
        id: str, baseline: Literal["max-pressure", "fixed-time"] = "max-pressure"
    ) -> Response:
        """What the page draws. It may change between releases."""
        best = find(id).best
        if best is None or stored(id)["kind"] != SOLVE:
            raise HTTPException(409, "the job has no schedule")
        return JSONResponse(views.queue_map(ledger.instance(stored(id)), best, baseline))

    @app.get("/jobs/{id}/{table}.parquet", response_class=Response)
    def job_table(id: str, table: Table) -> Response:
        return job_file(id, f"{table}.parquet")

    @app.get("/jobs/{id}/files/{name:path}", response_class=Response)
    def job_file(id: str, name: str) -> Response:
        """One of the job's `files`."""
        return outputs.output(stored(id), uploads.outputs / id, name)

    @app.get("/{table}.parquet", response_class=Response)
    def whole_table(table: Table) -> Response:
        """The rows of every job of the kind `solve` that has ended."""
        exporter.catch_up()
        return outputs.table_download(read_arrow(exporter.store.folder, table), table)

    return app


@cache
def _usable() -> list[str]:
    return [name for name in utlsp.method_names() if has_modules(*find_method(name).extra[1:])]


def _job_body() -> dict[str, Any]:
    schemas = [find_kind(name).request.model_json_schema() for name in kind_names()]
    for name, schema in zip(kind_names(), schemas, strict=True):
        schema["properties"]["kind"] = {"const": name}
        schema["required"] = schema.get("required", []) + ["kind"] * (name != SOLVE)
    return {"required": True, "content": {"application/json": {"schema": {"oneOf": schemas}}}}


def _name_the_causes(app: FastAPI) -> None:
    """Every refusal is {"detail": text}."""

    def refusal(status: int, cause: str) -> JSONResponse:
        return JSONResponse({"detail": cause.encode(errors="backslashreplace").decode()}, status)

    @app.exception_handler(InputError)
    def bad_input(_: Request, error: InputError) -> JSONResponse:
        return refusal(422, str(error))

    @app.exception_handler(RequestValidationError)
    def bad_query(_: Request, error: RequestValidationError) -> JSONResponse:
        return refusal(422, "; ".join(f"{e['loc'][-1]}: {e['msg']}" for e in error.errors()))

    @app.exception_handler(DiskFull)
    def disk_full(_: Request, error: DiskFull) -> JSONResponse:
        return refusal(507, str(error))

    @app.exception_handler(sqlite3.Error)
    def cannot_record(_: Request, error: sqlite3.Error) -> JSONResponse:
        return refusal(503, f"the job store cannot be used just now: {error}")
