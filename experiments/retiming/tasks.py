"""The runs in SUMO that the pool's workers make. Each keeps its scenario loaded between them."""

import atexit
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from cluster.worker import Control
from experiments.retiming.plan_runs import CHECK, PlanRun
from experiments.retiming.request import RetimingProblem, RetimingRequest, read_problem
from utlsp.analysis.measured import MeasuredMovement
from utlsp.analysis.performance import measure, measure_movements, traced_period
from utlsp.errors import InputError, RunError
from utlsp.signals.plan import Plan
from utlsp.streets.network import Movement
from utlsp.sumo.reading.scenario import Scenario
from utlsp.sumo.results.result import RunResult
from utlsp.sumo.running.controllers import IDLE_SECONDS, FixedTime
from utlsp.sumo.running.session import open_scenario
from utlsp.sumo.running.simulation import RunOptions, check_demand, simulate

_UNAUDITED_PAUSE_SECONDS = 60.0
_sessions = ExitStack()
atexit.register(_sessions.close)


@dataclass(frozen=True)
class RetimingJob:
    """What a worker needs to load the same problem as its caller."""

    scenario: Scenario
    request: RetimingRequest
    fingerprint: str


class JudgedPlan(NamedTuple):
    result: RunResult
    movements: dict[Movement, MeasuredMovement]


@cache
def problem_of(job: RetimingJob) -> RetimingProblem:
    opened = open_scenario(job.scenario, job.request.traffic, job.fingerprint)
    return read_problem(_sessions.enter_context(opened), job.request)


def warm_up(job: RetimingJob) -> None:
    with suppress(InputError, RunError):  # Its first task will report that.
        problem_of(job)


def judge_in_sumo(
    control: Control, job: RetimingJob, plan: Plan, seed: int, with_trips: bool, patience: float
) -> JudgedPlan:
    """The result keeps its `measures`, which the models are made from, only `with_trips`."""
    problem = problem_of(job)
    controller = FixedTime(problem.session.area, problem.sequences, plan, _UNAUDITED_PAUSE_SECONDS)
    options = RunOptions(seed, audited=False, traced=(0.0, 0.0), patience=patience)
    result = simulate(problem.session, controller, options, control.cancel)
    check_demand(problem.session, result.figures)
    streets, measures = problem.session.area.streets, result.measures
    movements = measures and measure_movements(streets, problem.signals, measures, result.states)
    return JudgedPlan(result if with_trips else replace(result, measures=None), movements or {})


def check(
    control: Control, job: RetimingJob, plan: Plan, seed: int, demand: float, measured: bool
) -> PlanRun:
    """An audited run."""
    problem = problem_of(job)
    area = problem.session.area
    controller = FixedTime(area, problem.sequences, plan, IDLE_SECONDS)
    options = RunOptions(seed, demand=demand, traced=traced_period(area) if measured else None)
    result, extras = simulate(problem.session, controller, options, control.cancel), {}
    if result.measures:
        extras = measure(area.streets, problem.signals, result.measures, result.states)
    return PlanRun(CHECK, plan, seed, demand, result.seconds, result.figures, extras)
