"""Karaboga's real-valued ABC, equations (7) to (10). A gene x in [0, 1] is stage floor(x·S)."""

from typing import Any, NamedTuple

from utlsp.kernels.batch import Scorer
from utlsp.kernels.hive import EMPLOYED, SCOUT, Hive, replace_if_no_worse, score_queue
from utlsp.kernels.jit import inline, kernel
from utlsp.kernels.rng import below, below_except, uniform
from utlsp.kernels.rules import SignalRules, keep_rules
from utlsp.kernels.signals import copy_schedule
from utlsp.model.network import Array


class Reals(NamedTuple):
    sources: Array  # [source, intersection, interval]
    new_sources: Array  # [bee, intersection, interval]


class AbcRules(NamedTuple):
    limit: int
    tick: float
    signals: SignalRules


@kernel
def forage(batch: Scorer, hive: Hive, reals: Reals, rules: AbcRules, pause: int) -> None:
    tally: Any = hive.tally[0]
    while tally.evaluations < pause:
        if tally.phase == SCOUT:
            scout_phase(batch, hive, reals, rules)
        else:
            for bee in range(len(hive.sources)):
                hive.parents[bee] = bee if tally.phase == EMPLOYED else roulette(hive, rules.tick)
                new_source(hive, reals, rules, bee)
                hive.queue[bee] = bee
            score_queue(batch, hive, hive.new_sources, hive.new_costs, len(hive.sources))
            for bee in range(len(hive.sources)):
                if replace_if_no_worse(hive, bee):
                    copy_schedule(reals.new_sources[bee], reals.sources[hive.parents[bee]])
        tally.phase = (tally.phase + 1) % 3


@inline
def scout_phase(batch: Scorer, hive: Hive, reals: Reals, rules: AbcRules) -> None:
    """(7) and (10)."""
    queued = 0
    for source in range(len(hive.sources)):
        if hive.trials[source] >= rules.limit:
            for intersection in range(hive.sources.shape[1]):
                genes = reals.sources[source, intersection]
                for interval in range(len(genes)):
                    genes[interval] = uniform(hive.rng)
                _decode(rules.signals, intersection, genes, hive.sources[source, intersection])
            hive.trials[source] = 0
            hive.queue[queued] = source
            queued += 1
    score_queue(batch, hive, hive.sources, hive.costs, queued)


@inline
def new_source(hive: Hive, reals: Reals, rules: AbcRules, bee: int) -> None:
    """(8): one gene moves towards or away from another source's."""
    size, intersections, horizon = hive.sources.shape
    parent, rng = hive.parents[bee], hive.rng
    other = below_except(rng, size, parent)
    intersection, interval = below(rng, intersections), below(rng, horizon)
    copy_schedule(reals.sources[parent], reals.new_sources[bee])
    copy_schedule(hive.sources[parent], hive.new_sources[bee])
    genes = reals.new_sources[bee, intersection]
    distance = genes[interval] - reals.sources[other, intersection, interval]
    genes[interval] = min(1.0, max(0.0, genes[interval] + distance * (2 * uniform(rng) - 1)))
    _decode(rules.signals, intersection, genes, hive.new_sources[bee, intersection])


@inline
def roulette(hive: Hive, tick: float) -> int:
    """(9)."""
    total = 0.0
    for cost in hive.costs:
        total += _fitness(cost * tick)
    left = uniform(hive.rng) * total
    source = 0
    while source < len(hive.costs) - 1 and left >= _fitness(hive.costs[source] * tick):
        left -= _fitness(hive.costs[source] * tick)
        source += 1
    return source


@inline
def _fitness(delay: float) -> float:
    return 1 / (1 + delay) if delay >= 0 else 1 - delay


@inline
def _decode(rules: SignalRules, intersection: int, genes: Array, sequence: Array) -> None:
    count = rules.signals[intersection].stage_count
    for interval in range(len(genes)):
        sequence[interval] = min(int(genes[interval] * count), count - 1)
    keep_rules(rules, intersection, sequence)
