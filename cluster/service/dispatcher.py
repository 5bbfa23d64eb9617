"""The thread that moves jobs from the ledger to the workers, and their results back."""

import logging
import sqlite3
import threading
import time
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import Any

from cluster.pool import Pool
from cluster.service.kinds import Assignment, Limits, Standing, Work, find_kind
from cluster.service.ledger import Job, Ledger
from cluster.service.solving import warm_up
from cluster.service.uploads import Uploads
from cluster.worker import Outcome, Task
from utlsp.errors import InputError

_STEP_SECONDS = 0.01
_PROGRESS_SECONDS = 0.2
_SAVE_SECONDS = 2.0  # A crash loses at most this much of a job's search.
_RETRY_SECONDS = 2.0
# A job that has waited this long takes a core from one that has several.
_PATIENCE_SECONDS = 1.0
# A job's tasks are stopped at this many times the limit, and some time for reading and reporting.
_OVERRUN, _GRACE_SECONDS = 1.1, 300
_MOST_SHARED_INSTANCES = 32


@dataclass(eq=False)
class _Active:
    work: Work
    served: float = field(default_factory=time.time)  # When it last had a worker.
    # Its tasks under way: by our key, the work's own key and when it began.
    tasks: dict[Hashable, tuple[Hashable, float]] = field(default_factory=dict)
    seconds: float = 0.0  # Of those that have ended.
    saved: Standing | None = None
    error: str | None = None


class Dispatcher:
    """A free worker goes to the job that has waited longest, whether it has begun or not."""

    def __init__(self, ledger: Ledger, uploads: Uploads, limits: Limits) -> None:
        self.ledger, self.uploads, self.limits = ledger, uploads, limits
        self.workers = 0
        self.stopping = threading.Event()
        self._pool = Pool(warm_up)
        self._active: dict[str, _Active] = {}
        self._shared: dict[tuple[str, str], Any] = {}
        self._unrecorded: list[Outcome] = []
        self._numbers = count()
        self._progress_at = self._saved_at = 0.0

    def standing(self, job: str) -> Standing | None:
        """Of a job that is running. Any thread may ask."""
        active = self._active.get(job)
        return active.work.standing if active else None

    def run(self) -> None:
        """Returns once `stopping` is set. Jobs under way then go on at the next start."""
        try:
            while not self.stopping.is_set():
                try:
                    self._record_all()
                    for ended in self._pool.drain(self.stopping, self._next_task, _STEP_SECONDS):
                        self._unrecorded += ended
                        self._follow_jobs()
                        self._record_all()
                except (sqlite3.Error, OSError) as error:  # A full disk, most likely.
                    logging.getLogger("utlsp").warning("cannot record jobs, will retry: %s", error)
                    self.stopping.wait(_RETRY_SECONDS)
            self._save()
        finally:
            self._pool.close()
            for active in self._active.values():
                active.work.close()

    def _record_all(self) -> None:
        while self._unrecorded:
            self._take(self._unrecorded.pop(0))
        for job, active in list(self._active.items()):
            if not (active.tasks or active.work.pending):
                try:
                    active.work.close()
                except InputError as error:
                    active.error = str(error)
                standing = active.work.standing
                self.ledger.finish(job, replace(standing, error=active.error or standing.error))
                del self._active[job]

    def _take(self, outcome: Outcome) -> None:
        assert isinstance(outcome.key, tuple)
        active = self._active[outcome.key[0]]
        own_key, _ = active.tasks.pop(outcome.key)
        active.served, active.seconds = time.time(), active.seconds + outcome.seconds
        try:
            active.work.take(replace(outcome, key=own_key))
        except InputError as error:  # Its outputs cannot be written.
            self._stop(active, str(error))

    def _follow_jobs(self) -> None:
        self.workers, now = self._pool.workers, time.monotonic()
        if now - self._progress_at < _PROGRESS_SECONDS:
            return
        for job in self.ledger.cancelling():
            if job in self._active:
                self._stop(self._active[job], None)
        for active in self._active.values():
            spent = active.seconds + sum(now - began for _, began in active.tasks.values())
            if spent > _OVERRUN * self.limits.seconds + _GRACE_SECONDS:
                self._stop(
                    active, f"stopped at the service's limit of {self.limits.seconds:g} seconds"
                )
        for key, standing in self._pool.progress(self._pool.running, timeout=0.05).items():
            if standing and isinstance(key, tuple):
                self._active[key[0]].work.standing = standing
        self._make_room()
        if now - self._saved_at >= _SAVE_SECONDS:
            self._save()
        self._progress_at = time.monotonic()

    def _stop(self, active: _Active, error: str | None) -> None:
        active.error = active.error or error
        active.work.cancel()
        for key in active.tasks:
            self._cancel_task(key)

    def _cancel_task(self, key: Hashable) -> None:
        if self._pool.cancel(key):
            self._unrecorded.append(Outcome(key))

    def _make_room(self) -> None:
        """The youngest task of a job with several gives way, and is done again later."""
        waiting, busy = self.ledger.next_queued(), self._active.values()
        if waiting and not self._pool.waiting and len(self._pool.running) >= self.workers:
            for active in (a for a in busy if a.work.repeats_tasks and len(a.tasks) > 1):
                if time.time() - max(waiting["created"], active.served) >= _PATIENCE_SECONDS:
                    self._cancel_task(next(reversed(active.tasks)))
                    return

    def _save(self) -> None:
        self._saved_at = time.monotonic()
        for job, active in self._active.items():
            if (standing := active.work.standing) != active.saved:
                self.ledger.save_progress(job, standing)
                active.saved = standing

    def _next_task(self) -> Task | None:
        queued = self.ledger.next_queued()
        wanting = {job: a.served for job, a in self._active.items() if a.work.pending}
        if queued and queued["created"] <= min(wanting.values(), default=queued["created"]):
            job = queued["id"] if self._begin(queued) else None
        else:
            job = min(wanting, key=wanting.__getitem__, default=None)
        if job is None or not (active := self._active[job]).work.pending:
            return None
        task, key = active.work.next_task(), (job, next(self._numbers))
        active.served, active.tasks[key] = time.time(), (task.key, time.monotonic())
        # With no kind it is sent alone, so that no other job has to wait for a batch.
        return replace(task, key=key, kind=None)

    def _begin(self, job: Job) -> bool:
        if not self.ledger.start(job["id"]):
            return False
        stored = self.ledger.get(job["id"]) or job
        assignment = Assignment(
            job["request"],
            stored["results"],
            self.uploads.outputs / job["id"],
            self.uploads,
            self.limits,
            self._pool.share,
            partial(self._instance, job),
        )
        try:
            self._active[job["id"]] = _Active(find_kind(job["kind"]).begin(assignment))
        except InputError as error:  # Say, a method that has been uninstalled since.
            self._active[job["id"]] = _Active(Work(assignment, None), error=str(error))
        return True

    def _instance(self, job: Job) -> Any:
        key = job["instance"], job["instance_hash"]
        if key not in self._shared:
            if len(self._shared) >= _MOST_SHARED_INSTANCES:
                del self._shared[next(iter(self._shared))]
            self._shared[key] = self._pool.share(self.ledger.instance(job))
        return self._shared[key]
