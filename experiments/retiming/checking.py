"""The runs on which a plan is accepted. The search sees neither their seeds nor their figures."""

from typing import NamedTuple

import numpy as np

from cluster.worker import Task
from experiments.retiming import errands
from experiments.retiming.ledger import CHECK, Entry, Ledger
from utlsp.retiming.ring import Plan

DEMANDS = (1.0, 0.9, 1.1)
FEWEST_SEEDS, _MOST_SEEDS = 5, 20
_FEWEST_OTHER_SEEDS = 3
_MEASURED_SEEDS = 2
_FIRST_SEED = 1_001
_SHARE_OF_THE_TIME = 0.15


class Check(NamedTuple):
    plan: Plan
    seed: int
    demand: float

    def task(self, assignment: errands.Assignment) -> Task:
        measured = self.demand == 1 and self.seed < _FIRST_SEED + _MEASURED_SEEDS
        return Task(self, errands.check, (assignment, *self, measured))


def affordable_seeds(core_seconds: float, run_seconds: float) -> int:
    """Each takes about four runs: both plans, and half as many with each other demand."""
    seeds = _SHARE_OF_THE_TIME * core_seconds / (4 * run_seconds)
    return int(np.clip(seeds, FEWEST_SEEDS, _MOST_SEEDS))


def checks_of(plan: Plan, seeds: int) -> list[Check]:
    others = max(_FEWEST_OTHER_SEEDS, seeds // 2)
    return [
        Check(plan, _FIRST_SEED + number, demand)
        for demand in DEMANDS
        for number in range(seeds if demand == 1 else others)
    ]


def finished(ledger: Ledger) -> dict[Check, Entry]:
    return {Check(e.plan, e.seed, e.demand): e for e in ledger.entries if e.purpose == CHECK}
