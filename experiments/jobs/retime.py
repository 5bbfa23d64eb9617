"""The kind of job `retime`, for a UTDF file."""

from typing import Any

from pydantic import Field

from cluster.service.budgets import check_budget, check_method
from cluster.service.continuing import Searches
from cluster.service.kinds import Accepted, Assignment, JobKind, Limits, Standing, Work
from cluster.service.uploads import Copy, Uploads
from cluster.worker import Control, Task
from experiments.jobs.demand import DemandRequest, copies_for, demand_of
from experiments.jobs.worker_files import files_in, laid_out
from utlsp.coordination.options import TimingOptions, check_options
from utlsp.search.catalogue import DEFAULT_METHOD, find_method
from utlsp.search.method import check_stop
from utlsp.search.problem import PLANS
from utlsp.search.stop import Seed, Stop


class RetimeJob(DemandRequest, TimingOptions, Stop):
    """The options of `utlsp retime` for a UTDF file, but for `--check`."""

    method: str = DEFAULT_METHOD
    parameters: dict[str, Any] = Field(default_factory=dict)
    seed: Seed = 0


def _check(request: RetimeJob, uploads: Uploads, limits: Limits) -> Accepted:
    method = find_method(request.method, PLANS)
    check_method(method, request.parameters)
    if stop := request.model_dump(include=set(Stop.model_fields), exclude_none=True):
        check_budget([check_stop(method, stop)], limits)
    options = check_options(request.model_dump(include=set(TimingOptions.model_fields)))
    order = request.model_dump(
        mode="json", include={*DemandRequest.model_fields, "parameters", "seed"}
    )
    order |= {"methods": [method.name], "stop": stop, "options": options.model_dump(mode="json")}
    return Accepted(request.check_files(uploads), order)


def _begin(job: Assignment) -> Work:
    cores = check_method(find_method(job.order["methods"][0], PLANS), job.order["parameters"])
    return Work(job, Task(None, _execute, (job.order, copies_for(job), job.earlier), cores))


def _execute(
    control: Control, order: dict[str, Any], copies: dict[str, Copy], earlier: list[dict]
) -> Standing:
    from experiments.coordination.day import retime_day
    from experiments.coordination.running import RetimingRequest

    searches = Searches(control, earlier)

    def progress(text: str, share: float | None) -> None:
        searches.summary = text

    with laid_out(copies) as (paths, out):
        request = RetimingRequest(
            check_options(order["options"]),
            demand_of(order, paths),
            order["methods"][0],
            order["parameters"],
            order["stop"],
            order["seed"],
            address=None,
            check=False,
            solve=searches.solve,
        )
        plans = retime_day(paths[order["file"]], out, request, control.cancel, progress)
        summary = " ".join(f"{p.period}: {p.summary}" if plans[1:] else p.summary for p in plans)
        return Standing(searches.finished, summary, files=files_in(out))


KIND = JobKind(RetimeJob, _check, _begin)
