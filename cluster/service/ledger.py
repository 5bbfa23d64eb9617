"""The durable record of jobs, in SQLite. A job is on disk before its client hears of it."""

import gzip
import json
import sqlite3
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cluster.service.kinds import SOLVE, Accepted, Standing
from utlsp.errors import InputError
from utlsp.files.instances import from_dict
from utlsp.model.instance import Instance

VERSION = 2
# The script that leads from each version to the next.
_STEPS = (
    """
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
""",
    f"""
ALTER TABLE jobs ADD COLUMN kind TEXT NOT NULL DEFAULT '{SOLVE}';
ALTER TABLE jobs ADD COLUMN summary TEXT;
""",
)
_BRIEF = (
    "number, id, state, instance, instance_hash, request, cancel_asked, created, started, "
    "finished, error, delay, bound, kind, summary"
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
            if not 0 <= found <= VERSION:
                raise InputError(
                    f"{path}: its version is {found}, but this release reads up to {VERSION}"
                )
            for version, script in enumerate(_STEPS[found:], start=found + 1):
                step = f"BEGIN; {script} PRAGMA user_version = {version}; COMMIT;"
                self._writer.executescript(step)
        except sqlite3.Error as error:
            raise InputError(f"{path}: {error}") from None

    def recover(self) -> None:
        """Jobs that were running at the last stop are queued again, with their results so far."""
        with self._writing() as db:
            db.execute(
                "UPDATE jobs SET state = 'cancelled', finished = ? "
                "WHERE state = 'running' AND cancel_asked",
                [time.time()],
            )
            db.execute("UPDATE jobs SET state = 'queued', started = NULL WHERE state = 'running'")

    def add(self, kind: str, accepted: Accepted, key: str | None, longest_queue: int) -> str:
        """Returns the job's id: that of the earlier job, if `key` has been used."""
        request, instance = json.dumps(accepted.order, sort_keys=True), accepted.instance
        content, instance_hash = None, instance.hash if instance else ""
        if instance and not self._read("SELECT 1 FROM instances WHERE hash = ?", instance_hash):
            content = gzip.compress(json.dumps(instance.to_dict()).encode(), 3)
        with self._writing() as db:
            for earlier in db.execute(
                f"SELECT {_BRIEF} FROM jobs WHERE idempotency_key = ?", [key]
            ):
                asked = earlier["kind"], earlier["request"], earlier["instance_hash"]
                if asked != (kind, request, instance_hash):
                    raise KeyReused
                return str(earlier["id"])
            queued = db.execute("SELECT count(*) FROM jobs WHERE state = 'queued'").fetchone()[0]
            if queued >= longest_queue:
                raise QueueFull
            if content:
                db.execute(
                    "INSERT OR IGNORE INTO instances VALUES (?, ?)", [instance_hash, content]
                )
            job = uuid.uuid4().hex
            db.execute(
                "INSERT INTO jobs (id, state, instance, instance_hash, request, idempotency_key, "
                "created, kind) VALUES (?, 'queued', ?, ?, ?, ?, ?, ?)",
                [job, accepted.subject, instance_hash, request, key, time.time(), kind],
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

    def save_progress(self, job: str, standing: Standing) -> None:
        with self._writing() as db:
            self._keep(db, job, standing)

    def finish(self, job: str, standing: Standing) -> None:
        state = "failed" if standing.error and not standing.results else "done"
        with self._writing() as db:
            self._keep(db, job, standing)
            db.execute(
                "UPDATE jobs SET state = CASE WHEN cancel_asked THEN 'cancelled' ELSE ? END, "
                "finished = ?, error = ? WHERE id = ? AND state = 'running'",
                [state, time.time(), standing.error, job],
            )

    @staticmethod
    def _keep(db: sqlite3.Connection, job: str, standing: Standing) -> None:
        results = standing.results
        delay = min((r["delay"] for r in results if r["delay"] is not None), default=None)
        bound = max((r["best_bound"] for r in results if r["best_bound"] is not None), default=None)
        db.execute(
            "UPDATE jobs SET delay = ?, bound = ?, results = ?, summary = ? "
            "WHERE id = ? AND state = 'running'",
            [delay, bound, json.dumps(results), standing.summary, job],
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
        """Finished jobs that may not be in the Parquet tables yet. Other kinds have their own."""
        return self._jobs(
            f"SELECT {_BRIEF}, results FROM jobs "
            "WHERE NOT exported AND finished IS NOT NULL AND kind = ? ORDER BY number LIMIT 500",
            SOLVE,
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
