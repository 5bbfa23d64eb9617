"""Runs what a study still lacks on Ray. The driver stores results, so no disk is shared."""

import threading
import time
import uuid
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import utlsp
from cluster.pool import Pool
from cluster.runtime import connect
from cluster.shipping import pack, unpack
from cluster.worker import Control, Outcome, Task
from experiments.studies.plan import PlannedRun, StudyPlan, Variant
from experiments.studies.resuming import stored_runs
from utlsp.errors import InputError, counted
from utlsp.search.catalogue import late_imports_of, resolve_method
from utlsp.search.problem import AnyProblem
from utlsp.store.rows import Rows, rows_of, rows_of_failure
from utlsp.store.writer import StoreWriter
from utlsp.system.machine import cpu_model
from utlsp.system.progress import Progress, unwatched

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

    def __str__(self) -> str:
        failed = f", {self.failed:,} failed" if self.failed else ""
        return f"{self.planned - self.missing:,} of {counted(self.planned, 'run')}{failed}"


def run_study(
    plan: StudyPlan,
    folder: Path,
    *,
    address: str | None = None,
    retry_failed: bool = False,
    cancel: threading.Event | None = None,
    progress: Progress = unwatched,
) -> Tally:
    """Calling it again resumes."""
    parcels = _parcels(plan)
    # The pool closes last, since a cluster that is being ended may keep that waiting.
    with ExitStack() as last, StoreWriter(folder) as store:
        ids, tally = missing_runs(plan, store.folder, retry_failed)
        if ids:
            connect(address)
            for instance in plan.instances.values():
                store.add_instance(instance)
            pool = last.enter_context(closing(Pool()))
            pool.waiting.extend(tasks_of(pool.share, plan, parcels, ids))
            _gather(pool, plan, ids, store, tally, cancel, progress)
    return tally


def missing_runs(
    plan: StudyPlan, folder: Path, retry_failed: bool
) -> tuple[dict[PlannedRun, str], Tally]:
    """Each with the id that it is to get."""
    runs, stored = plan.runs(), stored_runs(plan, folder)
    to_do = {None, "outdated", *["failed"] * retry_failed}
    # A failure keeps its row, so a second attempt needs an id of its own.
    ids = {
        run: uuid.uuid4().hex if run in stored else plan.run_id(run)
        for run in runs
        if stored.get(run) in to_do
    }
    tally = Tally(len(runs), len(runs) - len(ids))
    tally.failed = sum(stored.get(run) == "failed" and run not in ids for run in runs)
    return ids, tally


def _parcels(plan: StudyPlan) -> dict[str, bytes]:
    """By label, for each variant with a user's code: its method, and the parameters with code."""
    parcels, packed = {}, dict[Hashable, bytes]()
    for label, variant in plan.variants.items():
        source, own = variant.source, variant.users_code
        if own or not isinstance(source, str):
            if (key := (id(source), variant.code, *own.items())) not in packed:
                method = resolve_method(source, kind=plan.kind)
                try:
                    packed[key] = pack((source, own), late_imports_of(method, own.values()))
                except InputError as error:
                    raise InputError(f"method {method.name}: {error}") from None
            parcels[label] = packed[key]
    return parcels


def tasks_of(
    share: Callable[[Any], Any],
    plan: StudyPlan,
    parcels: dict[str, bytes],
    ids: dict[PlannedRun, str],
) -> Iterator[Task]:
    """`share` is that of the pool."""
    instances = {name: share(instance) for name, instance in plan.instances.items()}
    shared = {parcel: share(parcel) for parcel in set(parcels.values())}
    methods = {label: shared[parcel] for label, parcel in parcels.items()}
    light = {
        label: replace(v, source=v.method, users_code={}) for label, v in plan.variants.items()
    }
    # Runs that need as many cores go together: mixed in, each would have to empty a machine.
    for run in sorted(ids, key=lambda run: plan.variants[run.label].cores or float("inf")):
        variant = plan.variants[run.label]
        arguments = (
            instances[run.instance],
            methods.get(run.label),
            light[run.label],
            run.replication,
            plan.run_seed(run),
            ids[run],
        )
        yield Task(run, _solve, arguments, variant.cores, kind=run[:2])


def _gather(
    pool: Pool,
    plan: StudyPlan,
    ids: dict[PlannedRun, str],
    store: StoreWriter,
    tally: Tally,
    cancel: threading.Event | None,
    progress: Progress,
) -> None:
    """Runs that a cancel cuts short are dropped, since they did not get their budget."""
    unwritten: list[Rows] = []
    written_at = 0.0
    try:
        for ended in pool.drain(cancel):
            unwritten += [outcome.value or failure_rows(plan, outcome, ids) for outcome in ended]
            tally.finished += len(ended)
            tally.failed += sum(outcome.error is not None for outcome in ended)
            if time.monotonic() - written_at >= _FLUSH_SECONDS:
                batch, unwritten = unwritten, []
                store.append(batch)
                store.publish_if_due()
                written_at = time.monotonic()
            tally.retries, tally.workers = pool.retries, pool.workers
            progress(f"{tally} on {counted(tally.workers, 'core')}", tally.finished / len(ids))
    finally:
        if unwritten:
            store.append(unwritten)


def _solve(
    control: Control,
    instance: AnyProblem,
    parcel: bytes | None,
    variant: Variant,
    replication: int,
    seed: int,
    run_id: str,
) -> Rows:
    method, own = unpack(parcel) if parcel else (variant.method, {})
    parameters, rules = variant.parameters | own, variant.stop.model_dump()
    result = utlsp.solve(
        instance, method, seed=seed, parameters=parameters, cancel=control.cancel, **rules
    )
    return rows_of(
        result,
        variant.stop,
        label=variant.label,
        replication=replication,
        run_id=run_id,
        code=variant.code,
        cpu=cpu_model(),
    )


def failure_rows(plan: StudyPlan, outcome: Outcome, ids: dict[PlannedRun, str]) -> Rows:
    run = outcome.key
    assert isinstance(run, PlannedRun) and outcome.error is not None
    variant = plan.variants[run.label]
    return rows_of_failure(
        outcome.error,
        variant.stop,
        variant.parameters,
        code=variant.code,
        run_id=ids[run],
        instance=run.instance,
        instance_hash=plan.instances[run.instance].hash,
        method=run.label,
        algorithm=variant.method,
        replication=run.replication,
        seed=plan.run_seed(run),
    )
