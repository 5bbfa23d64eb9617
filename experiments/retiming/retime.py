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
from experiments.retiming import errands, verdict
from experiments.retiming.brief import Brief, Site, survey_site
from experiments.retiming.ledger import Ledger
from experiments.retiming.outcome import describe
from experiments.retiming.report import write_retiming_report
from experiments.retiming.result import RESULT, save_result
from experiments.retiming.running import Observer, Retimer
from utlsp.errors import InputError
from utlsp.files.atomic import check_writable
from utlsp.retiming.ring import Plan
from utlsp.store.writer import StoreWriter
from utlsp.sumo.outputs import SUMMARY
from utlsp.sumo.plan_files import CONFIGURATION, PLAN, STAND_INS, write_plan
from utlsp.sumo.scenario import Scenario
from utlsp.sumo.session import open_scenario

TRIALS = "trials"
_OVERRUN_SHARE, _OVERRUN_SECONDS = 0.1, 10


@dataclass(frozen=True)
class Retiming:
    adopted: bool
    summary: str
    gain: pd.DataFrame = field(repr=False)
    notes: list[str]
    plan: Path
    configuration: Path
    report: Report


def retime_scenario(
    scenario: Scenario,
    brief: Brief,
    folder: Path,
    seconds: float,
    address: str | None,
    cancel: threading.Event,
    observer: Observer,
) -> Retiming | None:
    """None if it was stopped."""
    began = time.monotonic()
    if not (isinstance(seconds, int | float) and 0 < seconds < math.inf):
        raise InputError(f"seconds: expected a number above 0, got {seconds!r}")
    _check_folder(folder, scenario)
    scenario = replace(scenario, begin=brief.begin, end=brief.end)
    with open_scenario(scenario) as session:
        site = survey_site(session, brief)
        with StoreWriter(folder / TRIALS) as writer:
            ledger = Ledger(writer, site, brief, began)
            assignment = errands.Assignment(scenario.absolute(), brief, ledger.fingerprint)
            connect(address)
            with closing(Pool(partial(errands.warm_up, assignment))) as pool:
                plan = Retimer(pool, assignment, site, ledger, seconds, cancel, observer).run()
            if plan is None:
                return None
            observer("writing the report", 1.0)
            found = deliver(site, brief, ledger, plan, folder)
    if (taken := time.monotonic() - began) > (1 + _OVERRUN_SHARE) * seconds + _OVERRUN_SECONDS:
        found.notes.append(f"It took {taken:.0f} s: a plan and its checks need over {seconds:g} s.")
    return found


def deliver(site: Site, brief: Brief, ledger: Ledger, plan: Plan, folder: Path) -> Retiming:
    """Decides on a plan whose checks are in the ledger, and writes the files."""
    result = describe(site, brief, ledger, plan)
    write_plan(site.session, site.rings, plan if result.adopted else site.own, folder)
    save_result(folder, result)
    report = write_retiming_report(folder, folder / "report")
    return Retiming(
        result.adopted,
        verdict.summary(result),
        verdict.gains(result.runs),
        report.notes + result.notices,
        folder / PLAN,
        folder / CONFIGURATION,
        report,
    )


def _check_folder(folder: Path, scenario: Scenario) -> None:
    for name in (PLAN, CONFIGURATION):
        check_writable(folder / name, *scenario.files)
    theirs = [SUMMARY, "runs"]
    if not (folder / TRIALS / "runs").is_dir():
        theirs += [PLAN, CONFIGURATION, RESULT, STAND_INS, "report"]
    if taken := [name for name in theirs if (folder / name).exists()]:
        raise InputError(f"{folder}: {taken[0]} of other work is there; choose another folder")
