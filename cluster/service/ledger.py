"""The durable record of jobs, in SQLite. A job is on disk before its client hears of it."""

import gzip
import json
import sqlite3
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cluster.service.requests import Order
from utlsp.errors import InputError
from utlsp.files.instances import from_dict
from utlsp.model.instance import Instance

VERSION = 1
UNFINISHED = ("queued", "running")
_SCHEMA = f"""
BEGIN;
CREATE TABLE instances (hash TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE jobs (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    state TEXT NOT NULL,
    instance TEXT NOT NULL,
    instance_hash TEXT NOT NULL REFERENCES instances,
    request TEXT NOT NULL,
    idempotency_key TEXT UNIQUE,
    cancel_asked INTEGER NOT NULL DEFAULT 0,
    created REAL NOT NULL,
    started REAL,
    finished REAL,
    error TEXT,
    delay REAL,
    bound REAL,
    exported INTEGER NOT NULL DEFAULT 0,
    results TEXT
);
CREATE INDEX by_state ON jobs (state, number);
CREATE INDEX unexported ON jobs (number) WHERE NOT exported;
PRAGMA user_version = {VERSION};
COMMIT;
"""
_BRIEF = (
    "number, id, state, instance, instance_hash, request, cancel_asked, created, started, "
    "finished, error, delay, bound"
)

Job = dict[str, Any]


class QueueFull(Exception):
    pass


class KeyReused(Exception):
    """The idempotency key came before with another request."""


class Ledger:
    """Any thread may call it. Readers have their own connection, so they never wait for a write."""

    def __init__(self, path: Path) -> None:
        self._write_lock, self._read_lock = threading.Lock(), threading.Lock()
        try:
            self._writer, self._reader = (_connect(path) for _ in range(2))
            found = self._writer.execute("PRAGMA user_version").fetchone()[0]
            if found == 0:
                self._writer.executescript(_SCHEMA)
            elif found != VERSION:
                raise InputError(
                    f"{path}: its version is {found}, but this release reads {VERSION}"
                )
        except sqlite3.Error as error:
            raise InputError(f"{path}: {error}") from None

    def recover(self) -> None:
        """Jobs that were running when the last server stopped go back to the queue."""
        with self._writing() as db:
            db.execute(
                "UPDATE jobs SET state = 'cancelled', finished = ? "
                "WHERE state = 'running' AND cancel_asked",
                [time.time()],
            )
            db.execute("UPDATE jobs SET state = 'queued', started = NULL WHERE state = 'running'")

    def add(self, order: Order, instance: Instance, key: str | None, longest_queue: int) -> str:
        """Returns the job's id: that of the earlier job, if `key` has been used."""
        request = json.dumps(asdict(order), sort_keys=True)
        known = self._read("SELECT 1 FROM instances WHERE hash = ?", instance.hash)
        content = None if known else gzip.compress(json.dumps(instance.to_dict()).encode(), 3)
        with self._writing() as db:
            for earlier in db.execute(
                f"SELECT {_BRIEF} FROM jobs WHERE idempotency_key = ?", [key]
            ):
                if (earlier["request"], earlier["instance_hash"]) != (request, instance.hash):
                    raise KeyReused
                return str(earlier["id"])
            queued = db.execute("SELECT count(*) FROM jobs WHERE state = 'queued'").fetchone()[0]
            if queued >= longest_queue:
                raise QueueFull
            if content:
                db.execute(
                    "INSERT OR IGNORE INTO instances VALUES (?, ?)", [instance.hash, content]
                )
            job = uuid.uuid4().hex
            db.execute(
                "INSERT INTO jobs (id, state, instance, instance_hash, request, idempotency_key, "
                "created) VALUES (?, 'queued', ?, ?, ?, ?, ?)",
                [job, instance.name, instance.hash, request, key, time.time()],
            )
            return job

    def next_queued(self) -> Job | None:
        query = f"SELECT {_BRIEF} FROM jobs WHERE state = 'queued' ORDER BY number LIMIT 1"
        return next(iter(self._jobs(query)), None)

    def start(self, job: str) -> bool:
        """False if it has been cancelled meanwhile."""
        with self._writing() as db:
            query = (
                "UPDATE jobs SET state = 'running', started = ? WHERE id = ? AND state = 'queued'"
            )
            return db.execute(query, [time.time(), job]).rowcount == 1

    def cancel(self, job: str) -> None:
        """A queued job ends at once; a running one when its worker has handed in its best."""
        with self._writing() as db:
            db.execute("UPDATE jobs SET cancel_asked = 1 WHERE id = ? AND state = 'running'", [job])
            db.execute(
                "UPDATE jobs SET state = 'cancelled', finished = ? "
                "WHERE id = ? AND state = 'queued'",
                [time.time(), job],
            )

    def cancelling(self) -> list[str]:
        rows = self._read("SELECT id FROM jobs WHERE state = 'running' AND cancel_asked")
        return [row["id"] for row in rows]

    def finish(self, job: str, results: list[dict[str, Any]], error: str | None) -> None:
        """`results` are as `solve --json` prints them."""
        delay = min((r["delay"] for r in results if r["delay"] is not None), default=None)
        bound = max((r["best_bound"] for r in results if r["best_bound"] is not None), default=None)
        with self._writing() as db:
            db.execute(
                "UPDATE jobs SET state = CASE WHEN cancel_asked THEN 'cancelled' ELSE ? END, "
                "finished = ?, error = ?, delay = ?, bound = ?, results = ? "
                "WHERE id = ? AND state = 'running'",
                [
                    "failed" if error and not results else "done",
                    time.time(),
                    error,
                    delay,
                    bound,
                    json.dumps(results),
                    job,
                ],
            )

    def get(self, job: str) -> Job | None:
        return next(iter(self._jobs(f"SELECT {_BRIEF}, results FROM jobs WHERE id = ?", job)), None)

    def page(self, state: str | None, limit: int, offset: int) -> tuple[list[Job], int]:
        """Newest first, and how many there are in all."""
        where = "FROM jobs WHERE coalesce(?, state) = state"
        query = f"SELECT {_BRIEF} {where} ORDER BY number DESC LIMIT ? OFFSET ?"
        return self._jobs(query, state, limit, offset), self._read(
            f"SELECT count(*) {where}", state
        )[0][0]

    def count(self, state: str) -> int:
        return int(self._read("SELECT count(*) FROM jobs WHERE state = ?", state)[0][0])

    def instance(self, job: Job) -> Instance:
        [row] = self._read("SELECT content FROM instances WHERE hash = ?", job["instance_hash"])
        return from_dict(
            json.loads(gzip.decompress(row[0])) | {"name": job["instance"]}, "instance"
        )

    def unexported(self) -> list[Job]:
        """Finished jobs that may not be in the Parquet tables yet."""
        return self._jobs(
            f"SELECT {_BRIEF}, results FROM jobs "
            "WHERE NOT exported AND finished IS NOT NULL ORDER BY number LIMIT 500"
        )

    def mark_exported(self, jobs: list[Job]) -> None:
        with self._writing() as db:
            db.executemany("UPDATE jobs SET exported = 1 WHERE id = ?", [[j["id"]] for j in jobs])

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with self._write_lock, self._writer:
            yield self._writer

    def _read(self, query: str, *values: Any) -> list[sqlite3.Row]:
        with self._read_lock:
            return self._reader.execute(query, values).fetchall()

    def _jobs(self, query: str, *values: Any) -> list[Job]:
        jobs = [dict(row) for row in self._read(query, *values)]
        for job in jobs:
            job["request"] = json.loads(job["request"])
            if "results" in job:
                job["results"] = json.loads(job["results"] or "[]")
        return jobs


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    return connection
