"""The kind of job `study`. Each run is a task, so other jobs get their turn in between."""

from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from cluster.service.budgets import check_budget, check_method
from cluster.service.kinds import Accepted, Assignment, JobKind, Limits, Standing, Work
from cluster.service.uploads import Uploads, without_folder
from cluster.worker import Control, Outcome, Task
from experiments.jobs.worker_files import files_in, laid_out
from experiments.studies.plan import StudyPlan, plan_of
from experiments.studies.running import failure_rows, missing_runs, tasks_of
from experiments.studies.spec import builtin_spec, check_spec
from utlsp.coordination.loading import load_problem
from utlsp.errors import InputError, counted
from utlsp.files import instances
from utlsp.files.atomic import write_bytes
from utlsp.model import limits as model_limits
from utlsp.search.catalogue import find_method
from utlsp.store.writer import StoreWriter

MOST_RUNS = 100_000


class StudyJob(BaseModel):
    model_config = ConfigDict(extra="forbid")

    study: str | dict[str, Any] = Field(
        description="A built-in study's name, or an object with the keys of a study file. "
        'An instance is a built-in name, {"generate": {...}} or {"file": ID}.'
    )


def _plan(study: str | dict[str, Any], uploads: Uploads) -> StudyPlan:
    if isinstance(study, str):
        return plan_of(builtin_spec(study), study, None)
    entries = study.get("instances", [])
    loaded = [
        _loaded(each, uploads) for each in (entries if isinstance(entries, list) else [entries])
    ]
    spec = check_spec(study | {"instances": loaded}, "study")
    grids = [entry.generate for entry in spec.instances if entry.generate]
    if sum(abs(grid.rows * grid.columns) for grid in grids) > model_limits.INTERSECTIONS:
        raise InputError(
            f"study: its grids have over {model_limits.INTERSECTIONS:,} signals in all"
        )
    return plan_of(spec, "study", None)


def _loaded(entry: Any, uploads: Uploads) -> Any:
    if not (isinstance(entry, dict) and "file" in entry):
        return entry
    options = entry.get("options", {})
    if entry.keys() - {"file", "options"} or not isinstance(options, dict):
        raise InputError("study: an entry with `file` may have a table `options`, and no more")
    path = uploads.path(str(entry["file"]))
    with without_folder(path.parent):
        if path.parent.name == "utdf":
            return load_problem(path, options)
        if options:
            raise InputError("study: `options` are for UTDF files")
        return instances.load(uploads.path(str(entry["file"]), "instance"))


def _check(request: StudyJob, uploads: Uploads, limits: Limits) -> Accepted:
    plan = _plan(request.study, uploads)
    if len(plan.instances) * len(plan.variants) * plan.replications > MOST_RUNS:
        raise InputError(f"study: it is over the service's limit of {MOST_RUNS:,} runs")
    for variant in plan.variants.values():
        check_method(find_method(variant.method, plan.kind), variant.parameters)
    stops = [plan.variants[run.label].stop for run in plan.runs()]
    check_budget(stops, limits)
    subject = request.study if isinstance(request.study, str) else counted(len(stops), "run")
    order = {"study": request.study, "methods": list(plan.variants), "seed": plan.seed}
    return Accepted(
        subject, order | {"stop": stops[0].model_dump() if len(set(stops)) == 1 else {}}
    )


class _StudyWork(Work):
    """Its runs go into a store in its folder, from which it resumes. Its report comes last."""

    repeats_tasks = True

    def __init__(self, job: Assignment) -> None:
        super().__init__(job, None)
        self._plan, self._closing = _plan(job.order["study"], job.uploads), ExitStack()
        self._store = self._closing.enter_context(StoreWriter(job.folder))
        self._ids, self._tally = missing_runs(self._plan, job.folder, retry_failed=False)
        for instance in self._plan.instances.values():
            self._store.add_instance(instance)
        self._waiting = deque(tasks_of(job.share, self._plan, {}, self._ids))
        self._sent: dict[Any, Task] = {}
        self._cancelled = False
        self._move_on()

    @property
    def pending(self) -> bool:
        return bool(self._waiting)

    def next_task(self) -> Task:
        task = self._waiting.popleft()
        self._sent[task.key] = task
        return task

    def take(self, outcome: Outcome) -> None:
        task = self._sent.pop(outcome.key)
        if outcome.key is None:
            return super().take(outcome)
        rows = failure_rows(self._plan, outcome, self._ids) if outcome.error else outcome.value
        if rows is None or rows["runs"][0].get("interrupted"):
            self._waiting.extendleft([] if self._cancelled else [task])
            return None
        self._store.append([rows])
        self._store.publish_if_due()
        self._tally.finished += 1
        self._tally.failed += outcome.error is not None
        return self._move_on()

    def cancel(self) -> None:
        self._cancelled = True
        self._waiting.clear()

    def close(self) -> None:
        self._closing.close()

    def _move_on(self) -> None:
        self.standing = Standing(summary=f"{self._tally} are done.")
        if not (self._tally.missing or self._cancelled):
            self.close()
            store = {n: c for n, c in files_in(self.folder).items() if n.endswith(".parquet")}
            self._waiting.append(Task(None, _report, (store,)))


def _report(control: Control, store: dict[str, bytes]) -> Standing:
    from experiments.calls import report

    with laid_out({}) as (_, out):
        for name, content in store.items():
            write_bytes(Path(out.with_name("the study"), name), content)
        written = report(out.with_name("the study"), out=out)
        return Standing(summary=written.summary, files=files_in(out))


KIND = JobKind(StudyJob, _check, _StudyWork)
