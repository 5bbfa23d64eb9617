"""From a scenario to a plan's files and its report."""

import math
import threading
import time
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import pandas as pd

from cluster.pool import Pool
from cluster.runtime import connect
from experiments.reports.publishing import Report
from experiments.retiming import sheets, tasks, verdict
from experiments.retiming.outcome import describe
from experiments.retiming.plan_runs import PlanRuns
from experiments.retiming.report import write_retiming_report
from experiments.retiming.request import RetimingProblem, RetimingRequest, read_problem
from experiments.retiming.result import RESULT, save_result
from experiments.retiming.running import Retimer
from utlsp.errors import InputError
from utlsp.files.atomic import check_writable
from utlsp.signals.plan import Plan
from utlsp.sumo.reading.scenario import Scenario
from utlsp.sumo.results.store import TRIALS, open_store
from utlsp.sumo.results.summary import SUMMARY
from utlsp.sumo.running.session import open_scenario
from utlsp.sumo.writing.plan_files import CONFIGURATION, PLAN, STAND_INS, write_plan
from utlsp.system.progress import Progress

_OVERRUN_SHARE, _OVERRUN_SECONDS = 0.1, 10
_FEW_PLANS = 10  # Searches that judged fewer have missed gains that longer ones found.


@dataclass(frozen=True)
class Retiming:
    """What `retime` returns.

    `adopted` says whether a plan beat the own one, and `summary` by how much, in a sentence. `gain`
    has a row for each demand, with mean delays in seconds a trip. `notes` are what an engineer must
    know. `plan` is SUMO's additional file, and `configuration` runs the scenario with it. `sheets`
    are the timing sheets of an adopted plan, as a page and as a workbook.
    """

    adopted: bool
    summary: str
    gain: pd.DataFrame = field(repr=False)
    notes: list[str]
    plan: Path
    configuration: Path
    report: Report
    sheets: tuple[Path, ...] = ()


def retime_scenario(
    scenario: Scenario,
    request: RetimingRequest,
    folder: Path,
    seconds: float,
    address: str | None,
    cancel: threading.Event,
    progress: Progress,
) -> Retiming | None:
    """None if it was stopped."""
    began = time.monotonic()
    if not (isinstance(seconds, int | float) and 0 < seconds < math.inf):
        raise InputError(f"seconds: expected a number above 0, got {seconds!r}")
    _check_folder(folder, scenario)
    scenario = replace(scenario, begin=request.begin, end=request.end)
    with open_scenario(scenario, request.traffic) as session:
        problem = read_problem(session, request)
        with open_store(folder, session.inputs, of_plans=True) as store:
            stored = PlanRuns(store, problem, request, began)
            job = tasks.RetimingJob(scenario.absolute(), request, session.inputs.fingerprint)
            connect(address)
            with closing(Pool(partial(tasks.warm_up, job))) as pool:
                plan = Retimer(pool, job, problem, stored, seconds, cancel, progress).run()
            if plan is None:
                return None
            progress("writing the report", 1.0)
            found = deliver(problem, request, stored, plan, folder)
    if (taken := time.monotonic() - began) > (1 + _OVERRUN_SHARE) * seconds + _OVERRUN_SECONDS:
        found.notes.append(f"It took {taken:.0f} s: a plan and its checks need over {seconds:g} s.")
    return found


def deliver(
    problem: RetimingProblem, request: RetimingRequest, stored: PlanRuns, plan: Plan, folder: Path
) -> Retiming:
    """Decides on a plan whose checks are in the store, and writes the files."""
    result = describe(problem, request, stored, plan)
    session = problem.session
    session.inputs.check_unchanged()
    final = plan if result.adopted else problem.own
    write_plan(session.inputs, session.area, problem.sequences, final, folder)
    written = sheets.write_scenario_sheets(problem, final, folder)
    save_result(folder, result)
    report = write_retiming_report(folder, folder / "report")
    few = (
        f"Plans that the search had time to judge in SUMO: {result.plans_tried}. The same command "
        "with more --seconds goes on from here, and may find a better one."
    )
    return Retiming(
        result.adopted,
        verdict.summary(result),
        verdict.gains(result.runs),
        report.notes + result.notices + [few] * (result.plans_tried < _FEW_PLANS),
        folder / PLAN,
        folder / CONFIGURATION,
        report,
        written,
    )


def _check_folder(folder: Path, scenario: Scenario) -> None:
    for name in (PLAN, CONFIGURATION, *sheets.FILES):
        check_writable(folder / name, *scenario.files)
    theirs = [SUMMARY, "runs"]
    if not (folder / TRIALS / "runs").is_dir():
        theirs += [PLAN, CONFIGURATION, RESULT, STAND_INS, "report", *sheets.FILES]
    if taken := [name for name in theirs if (folder / name).exists()]:
        raise InputError(f"{folder}: {taken[0]} of other work is there; choose another folder")
