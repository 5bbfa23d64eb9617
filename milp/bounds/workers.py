"""Who does the dives or the tiles: this machine's threads, or a cluster's workers."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import lru_cache
from typing import Any, Protocol

from utlsp.system import plugins

POLL_SECONDS = 0.05


class WorkersFailed(Exception):
    """Their tasks under way are lost."""


class Job(Hashable, Protocol):
    """All that a thread or another machine needs for any of its tasks."""

    def worker(self) -> Callable[..., Any]:
        """Does a task, from its arguments and then a function that says when to stop."""


class Workers(Protocol):
    @property
    def size(self) -> int: ...

    def send(self, key: int, *arguments: Any) -> None: ...

    def collect(self, timeout: float) -> dict[int, Any]: ...

    def close(self) -> None: ...


class ThreadWorkers:
    def __init__(self, job: Job, size: int) -> None:
        self.size, self._job = size, job
        self._executor = ThreadPoolExecutor(size)
        self._own = threading.local()
        self._closing = threading.Event()
        self._keys: dict[Future[Any], int] = {}

    def send(self, key: int, *arguments: Any) -> None:
        self._keys[self._executor.submit(self._work, *arguments)] = key

    def collect(self, timeout: float) -> dict[int, Any]:
        done = wait(self._keys, timeout, FIRST_COMPLETED).done
        return {self._keys.pop(future): future.result() for future in done}

    def close(self) -> None:
        self._closing.set()
        self._executor.shutdown(cancel_futures=True)

    def _work(self, *arguments: Any) -> Any:
        if not hasattr(self._own, "worker"):
            self._own.worker = self._job.worker()
        return self._own.worker(*arguments, self._closing.is_set)


def join_cluster(address: str) -> Any:
    """The pool of `cluster`, which this package reaches through an entry point alone."""
    return plugins.load(plugins.named("utlsp.pools")["ray"])(address, _warm_up)


class ClusterWorkers:
    """The pool hands a lost worker's task to another."""

    def __init__(self, job: Job, pool: Any) -> None:
        self._pool, self._job = pool, pool.share(job)

    @property
    def size(self) -> int:
        return max(1, int(self._pool.workers))

    def send(self, key: int, *arguments: Any) -> None:
        self._pool.submit(key, _on_a_worker, self._job, *arguments)

    def collect(self, timeout: float) -> dict[int, Any]:
        outcomes: list[Any] = next(self._pool.drain(poll=timeout), [])
        for outcome in outcomes:
            if outcome.error is not None:
                raise WorkersFailed(outcome.error.partition("\n")[0])
        return {outcome.key: outcome.value for outcome in outcomes}

    def close(self) -> None:
        self._pool.close()


def _warm_up() -> None:
    """Imports all that a task needs, before the clock runs."""
    import milp.bounds.method  # noqa: F401


@lru_cache(maxsize=1)
def _worker_of(job: Job) -> Callable[..., Any]:
    return job.worker()


def _on_a_worker(control: Any, job: Job, *arguments: Any) -> Any:
    return _worker_of(job)(*arguments, control.cancel.is_set)
