"""The kind of job `solve`: one method's run on an instance, or a comparison."""

from dataclasses import asdict, dataclass
from functools import cache
from typing import Any, Self

from pydantic import Field, model_validator

import utlsp
from cluster.service.budgets import check_budget, check_method
from cluster.service.continuing import Searches
from cluster.service.kinds import Accepted, Assignment, JobKind, Limits, Standing, Work
from cluster.service.uploads import Uploads, without_folder
from cluster.worker import Control, Task
from utlsp.errors import InputError
from utlsp.files import instances
from utlsp.model.instance import Instance
from utlsp.search.catalogue import DEFAULT_METHOD, find_method
from utlsp.search.method import check_stop
from utlsp.search.problem import WINDOWS
from utlsp.search.run import Run
from utlsp.search.stop import Seed, Stop

_builtin = cache(instances.load_builtin)


class JobRequest(Stop):
    """One method's run, or with `methods` or `compare` a comparison, with the budget for each."""

    instance: str | dict[str, Any] | None = Field(
        default=None, description="A built-in name, or an instance object."
    )
    file: str | None = Field(default=None, description="In its place, the id of an upload.")
    method: str | None = Field(default=None, description=f"By default {DEFAULT_METHOD}.")
    parameters: dict[str, Any] = Field(default_factory=dict)
    seed: Seed = 0
    compare: bool = Field(default=False, description="Run the methods of `utlsp compare`.")
    methods: list[str] | None = Field(default=None, min_length=1, max_length=20)

    @model_validator(mode="after")
    def _one_kind_of_job(self) -> Self:
        if (self.compare or self.methods) and (self.method or self.parameters):
            raise ValueError("a comparison takes `methods`, not `method` or `parameters`")
        if (self.instance is None) == (self.file is None):
            raise ValueError("give either `instance` or `file`")
        return self


@dataclass(frozen=True)
class Order:
    """A checked request, without its instance."""

    methods: list[str]
    comparison: bool
    parameters: dict[str, Any]
    stop: dict[str, Any]
    seed: int


def _check(request: JobRequest, uploads: Uploads, limits: Limits) -> Accepted:
    comparison = request.compare or request.methods is not None
    usual = WINDOWS.compared if request.compare else [request.method or DEFAULT_METHOD]
    methods = list(dict.fromkeys(request.methods or usual))
    rules = request.model_dump(include=set(Stop.model_fields))
    for method in map(find_method, methods):
        stop = check_stop(method, rules)
        check_method(method, request.parameters)
    # Of the usual comparison, max-pressure takes no time to speak of.
    check_budget([stop] * (len(methods) - (request.compare and not request.methods)), limits)
    order = Order(methods, comparison, request.parameters, stop.model_dump(), request.seed)
    instance = _instance(request, uploads)
    return Accepted(instance.name, asdict(order), instance)


def _instance(request: JobRequest, uploads: Uploads) -> Instance:
    if request.file is not None:
        path = uploads.path(request.file, "instance")
        with without_folder(path.parent):
            return instances.load(path)
    if isinstance(request.instance, str):
        return _builtin(request.instance)
    return instances.from_dict(request.instance, "instance")


def _begin(job: Assignment) -> Work:
    order = Order(**job.order)
    needs = [check_method(find_method(name), order.parameters) for name in order.methods]
    cores = None if None in needs else max(need or 1 for need in needs)
    arguments = job.instance(), order, job.earlier, job.limits.seconds
    return Work(job, Task(None, _execute, arguments, cores))


def _execute(
    control: Control, instance: Instance, order: Order, earlier: list[dict], most_seconds: float
) -> Standing:
    """`most_seconds` ends a budget of evaluations."""
    searches, refusals = Searches(control, earlier), []

    def watch(run: Run) -> None:
        if (
            sum(result["seconds"] for result in searches.finished) + run.seconds
            > 1.1 * most_seconds
        ):
            refusals.append(f"stopped at the service's limit of {most_seconds:g} seconds")
            control.cancel.set()

    for method in order.methods:
        given = {"seed": order.seed, "parameters": order.parameters, **order.stop}
        try:
            searches.solve(instance, method, cancel=control.cancel, observer=watch, **given)
        except InputError as error:
            refusals.append(f"{method}: {error}")
        if control.cancel.is_set():
            break
    return Standing(searches.standing().results, error="\n".join(dict.fromkeys(refusals)) or None)


def warm_up() -> None:
    """Loads the default method's kernels for both common lane widths."""
    grid = utlsp.load("grid-2x2-10s")
    for instance in (grid, grid.model_copy(update={"resolution": 100})):
        utlsp.solve(instance, DEFAULT_METHOD, evaluations=1)


KIND = JobKind(JobRequest, _check, _begin)
