"""The kind of job `analyse`."""

from typing import Any

from pydantic import Field

from cluster.service.kinds import Accepted, Assignment, JobKind, Limits, Standing, Work
from cluster.service.uploads import Copy, Uploads
from cluster.worker import Control, Task
from experiments.jobs.demand import DemandRequest, copies_for, demand_of
from experiments.jobs.worker_files import files_in, laid_out
from utlsp.coordination.options import Ids
from utlsp.system.progress import unwatched


class AnalyseJob(DemandRequest):
    """The options of `utlsp analyse`."""

    signals: Ids = ()
    corridor: Ids = ()
    against: str | None = Field(default=None, description="The id of the file before a change.")
    hcm_saturation: bool = False


def _check(request: AnalyseJob, uploads: Uploads, limits: Limits) -> Accepted:
    if request.against is not None:
        uploads.path(request.against, "utdf")
    return Accepted(request.check_files(uploads), request.model_dump(mode="json"))


def _begin(job: Assignment) -> Work:
    return Work(job, Task(None, _execute, (job.order, copies_for(job))))


def _execute(control: Control, order: dict[str, Any], copies: dict[str, Copy]) -> Standing:
    from experiments.analysis.running import AnalysisRequest, run_analysis

    with laid_out(copies) as (paths, out):
        chosen = tuple(order["signals"]), tuple(order["corridor"])
        request = AnalysisRequest(demand_of(order, paths), *chosen, order["hcm_saturation"])
        files = paths[order["file"]], paths.get(order["against"])
        analysis = run_analysis(*files, request, out, True, control.cancel, unwatched)
        return Standing(summary=analysis.summary, files=files_in(out)) if analysis else Standing()


KIND = JobKind(AnalyseJob, _check, _begin)
