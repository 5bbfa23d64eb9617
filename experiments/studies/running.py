"""Runs what a study still lacks on Ray. The driver stores results, so no disk is shared."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import utlsp
from cluster.pool import Pool
from cluster.runtime import connect
from cluster.worker import Control, Outcome, Task
from experiments.studies.plan import Plan, PlannedRun, Variant, make_plan
from experiments.studies.resuming import stored_runs
from utlsp.store.rows import Rows, rows_of, rows_of_failure
from utlsp.store.writer import StoreWriter

# Finished runs wait at most this long to be written, which batches the writes of short runs.
_FLUSH_SECONDS = 0.5


@dataclass
class Tally:
    planned: int
    stored_before: int
    finished: int = 0  # By this call, the failed ones included.
    failed: int = 0  # Of all that are stored.
    retries: int = 0
    workers: int = 0

    @property
    def missing(self) -> int:
        return self.planned - self.stored_before - self.finished


def run_study(
    source: str | Path,
    folder: str | Path,
    *,
    address: str | None = None,
    cancel: threading.Event | None = None,
    observer: Callable[[Tally], None] = lambda tally: None,
) -> Tally:
    """`source` is a study file or a built-in study's name. Calling it again resumes."""
    plan = make_plan(str(source))
    runs = plan.runs()
    with StoreWriter(Path(folder)) as store:
        stored = stored_runs(plan, store.folder)
        missing = [run for run in runs if run not in stored]
        tally = Tally(len(runs), len(runs) - len(missing))
        tally.failed = sum(stored.get(run) == "failed" for run in runs)
        if missing:
            for instance in plan.instances.values():
                store.add_instance(instance)
            connect(address)
            with closing(Pool()) as pool:
                _submit(pool, plan, missing)
                _gather(pool, plan, store, tally, cancel or threading.Event(), observer)
    return tally


def _submit(pool: Pool, plan: Plan, runs: list[PlannedRun]) -> None:
    shared = {name: pool.share(instance) for name, instance in plan.instances.items()}
    # Runs that need as many cores go together: mixed in, each would have to empty a machine.
    for run in sorted(runs, key=lambda run: plan.variants[run.label].cores or float("inf")):
        variant = plan.variants[run.label]
        arguments = (
            shared[run.instance],
            variant,
            run.replication,
            plan.run_seed(run),
            plan.run_id(run),
        )
        pool.waiting.append(Task(run, _solve, arguments, variant.cores, kind=run[:2]))


def _gather(
    pool: Pool,
    plan: Plan,
    store: StoreWriter,
    tally: Tally,
    cancel: threading.Event,
    observer: Callable[[Tally], None],
) -> None:
    """Runs that a cancel cuts short are dropped, since they did not get their budget."""
    unwritten: list[Rows] = []
    written_at = 0.0
    try:
        while tally.missing and not cancel.is_set():
            for outcome in pool.step(timeout=0.1):
                unwritten.append(outcome.value or _failure(plan, outcome))
                tally.finished += 1
                tally.failed += outcome.error is not None
            if unwritten and time.monotonic() - written_at >= _FLUSH_SECONDS:
                batch, unwritten = unwritten, []
                store.append(batch)
                written_at = time.monotonic()
            tally.retries, tally.workers = pool.retries, pool.workers
            observer(tally)
    finally:
        if unwritten:
            store.append(unwritten)


def _solve(
    _: Control, instance: utlsp.Instance, variant: Variant, replication: int, seed: int, run_id: str
) -> Rows:
    rules = variant.stop.model_dump()
    result = utlsp.solve(
        instance, variant.method, seed=seed, parameters=variant.parameters, **rules
    )
    return rows_of(
        result, variant.stop, label=variant.label, replication=replication, run_id=run_id
    )


def _failure(plan: Plan, outcome: Outcome) -> Rows:
    run = outcome.key
    assert isinstance(run, PlannedRun) and outcome.error is not None
    variant = plan.variants[run.label]
    return rows_of_failure(
        outcome.error,
        variant.stop,
        variant.parameters,
        run_id=plan.run_id(run),
        instance=run.instance,
        instance_hash=plan.instances[run.instance].hash,
        method=run.label,
        algorithm=variant.method,
        replication=run.replication,
        seed=plan.run_seed(run),
    )
