"""The population of the paper's two colonies, and the steps that they share."""

from typing import Any, NamedTuple

import numpy as np

from utlsp.kernels.batch import Scorer, score
from utlsp.kernels.jit import inline, routine
from utlsp.kernels.layout import records
from utlsp.kernels.rng import new_rng
from utlsp.kernels.signals import copy_schedule
from utlsp.model.network import Array

EMPLOYED, ONLOOKER, SCOUT = range(3)
UNSCORED = np.iinfo(np.int64).max


class Hive(NamedTuple):
    """A phase gives each bee a new source; all of them are scored together, in vector lanes."""

    sources: Array  # [source, intersection, interval]
    costs: Array  # [source]
    trials: Array  # [source] since it last improved
    new_sources: Array  # [bee, intersection, interval]
    new_costs: Array  # [bee]
    parents: Array  # [bee] the source that its new one may replace
    queue: Array  # scratch: the schedules to score next
    best: Array  # [intersection, interval]
    tally: Array  # one record: evaluations, limit, best_cost, phase
    rng: Array


def new_hive(size: int, shape: tuple[int, int], seed: int) -> Hive:
    """Every source starts exhausted, so the first scout phase draws the population."""
    return Hive(
        sources=np.zeros((size, *shape), np.int8),
        costs=np.full(size, UNSCORED),
        trials=np.full(size, UNSCORED // 2),
        new_sources=np.zeros((size, *shape), np.int8),
        new_costs=np.full(size, UNSCORED),
        parents=np.zeros(size, np.int64),
        queue=np.zeros(size, np.int64),
        best=np.zeros(shape, np.int8),
        tally=records(
            evaluations=np.array([0]),
            limit=np.array([0]),
            best_cost=np.array([UNSCORED]),
            phase=np.array([SCOUT]),
        ),
        rng=new_rng(seed),
    )


@routine
def score_queue(batch: Scorer, hive: Hive, schedules: Array, costs: Array, count: int) -> None:
    """Scores the first `count` queued schedules, as far as the budget goes, and keeps the best."""
    tally: Any = hive.tally[0]
    for position in range(count):
        costs[hive.queue[position]] = UNSCORED
    allowed = hive.queue[: min(count, tally.limit - tally.evaluations)]
    score(batch, schedules, allowed, costs)
    tally.evaluations += len(allowed)
    for number in allowed:
        if costs[number] < tally.best_cost:
            tally.best_cost = costs[number]
            copy_schedule(schedules[number], hive.best)


@inline
def replace_if_no_worse(hive: Hive, bee: int) -> bool:
    parent, cost = hive.parents[bee], hive.new_costs[bee]
    hive.trials[parent] = 0 if cost < hive.costs[parent] else hive.trials[parent] + 1
    if cost > hive.costs[parent]:
        return False
    hive.costs[parent] = cost
    copy_schedule(hive.new_sources[bee], hive.sources[parent])
    return True
