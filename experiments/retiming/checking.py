"""The runs on which a plan is accepted. The search sees neither their seeds nor their delays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cluster.worker import Task
from experiments.retiming import tasks, verdict
from experiments.retiming.plan_runs import CHECK, PlanRun, PlanRuns
from utlsp.analysis.measured import MeasuredMovement
from utlsp.signals.plan import Plan

DEMANDS = (1.0, 0.9, 1.1)
FEWEST_SEEDS, _DECIDING_SEEDS, _MOST_SEEDS = 5, 10, 20
_MEASURED_SEEDS = 2
_FIRST_SEED = 1_001
_SHARE_OF_THE_TIME, _AUDIT_SHARE = 0.15, 0.04


class Check(NamedTuple):
    plan: Plan
    seed: int
    demand: float

    def task(self, job: tasks.RetimingJob, measured_seeds: int) -> Task:
        """The own plan is measured on all of the fewest seeds, since it sets every limit."""
        measured = self.is_among(measured_seeds if any(self.plan) else FEWEST_SEEDS)
        return Task(self, tasks.check, (job, *self, measured))

    def is_among(self, first_seeds: int) -> bool:
        """At the usual demand."""
        return self.demand == 1 and self.seed < _FIRST_SEED + first_seeds


def measured_seeds(core_seconds: float, run_seconds: float) -> int:
    """On which a plan's movements are audited, again after each mending."""
    return int(np.clip(_AUDIT_SHARE * core_seconds / run_seconds, _MEASURED_SEEDS, FEWEST_SEEDS))


def affordable_seeds(core_seconds: float, run_seconds: float) -> int:
    """Each takes about four runs: both plans, and half as many with each other demand."""
    seeds = _SHARE_OF_THE_TIME * core_seconds / (4 * run_seconds)
    return int(np.clip(seeds, FEWEST_SEEDS, _MOST_SEEDS))


def checks_of(plan: Plan, seeds: int) -> list[Check]:
    return [
        Check(plan, _FIRST_SEED + number, demand)
        for demand in DEMANDS
        for number in range(seeds if demand == 1 else seeds // 2)
    ]


def deciding_checks(stored: PlanRuns, own: Plan, plan: Plan) -> list[Check]:
    """Those of both plans on more seeds, if a few have left a large gain in doubt."""
    done = finished(stored)
    # An interruption may have left a seed with only one of the two.
    pairs = [(c._replace(plan=own), c) for c in done if c.plan == plan and c.demand == 1]
    pairs = [pair for pair in pairs if pair[0] in done]
    before, after = ([done[pair[side]].figures.delay or 0 for pair in pairs] for side in (0, 1))
    if not verdict.is_undecided(before, after):
        return []
    return [
        Check(side, _FIRST_SEED + number, 1.0)
        for number in range(_DECIDING_SEEDS)
        for side in (own, plan)
    ]


def finished(stored: PlanRuns) -> dict[Check, PlanRun]:
    return {Check(e.plan, e.seed, e.demand): e for e in stored.entries if e.purpose == CHECK}


def measured(stored: PlanRuns, plan: Plan) -> list[dict[str, Any]]:
    """What `measure` has returned of a plan's checks, by seed."""
    runs = sorted(
        (run for run in finished(stored).values() if run.plan == plan), key=lambda run: run.seed
    )
    return [run.extras for run in runs if "approaches" in run.extras]


def movements(stored: PlanRuns, plan: Plan) -> list[MeasuredMovement]:
    return [MeasuredMovement(**row) for run in measured(stored, plan) for row in run["approaches"]]


def checked_after(stored: PlanRuns, tried: Sequence[Plan]) -> Plan | None:
    """What an earlier call has tried next, after these plans had broken a rule."""
    plans = list(dict.fromkeys(check.plan for check in finished(stored) if any(check.plan)))
    return next((plan for plan in plans[plans.index(tried[0]) :] if plan not in tried), None)
