"""The paper's IABC, section III.E. docs/methods.md says where batching departs from its order."""

from typing import Any, NamedTuple

from utlsp.kernels.batch import Scorer
from utlsp.kernels.hive import EMPLOYED, ONLOOKER, SCOUT, Hive, replace_if_no_worse, score_queue
from utlsp.kernels.jit import index, inline, kernel, routine
from utlsp.kernels.reversals import reverse_box, reverse_corridor, reverse_intersection
from utlsp.kernels.rng import below, below_except, uniform
from utlsp.kernels.rules import SignalRules, keep_all_rules
from utlsp.kernels.signals import copy_schedule, draw_schedule
from utlsp.model.network import Array

# The local search whose neighbours come from outside the kernel.
OWN_OPERATOR = 4


class IabcRules(NamedTuple):
    limit: int
    p1: float
    p2: float
    p3: float
    p4: float
    local_search: int  # 0 for none
    signals: SignalRules
    position: Array
    corridor_half_width: float


class LocalSearch(NamedTuple):
    steps_left: Array  # [bee]
    neighbours: Array  # [bee, intersection, interval]
    costs: Array  # [bee]
    given: Array  # [1] whether an own operator has filled `neighbours` for the next round


@kernel
def forage(batch: Scorer, hive: Hive, local: LocalSearch, rules: IabcRules, pause: int) -> None:
    """Runs until `pause` evaluations. It can stop between local search rounds and go on later.

    It also stops where it needs the neighbours of an own operator.
    """
    tally: Any = hive.tally[0]
    while tally.evaluations < pause:
        if _searching(local):
            if rules.local_search == OWN_OPERATOR and not local.given[0]:
                return
            local.given[0] = False
            local_search_round(batch, hive, local, rules)  # Steps 3.2 and 4.2
        elif tally.phase == EMPLOYED:
            employed_phase(batch, hive, local, rules)  # Step 3.1
        elif tally.phase == ONLOOKER:
            onlooker_phase(batch, hive, local, rules)  # Step 4.1
        else:
            scout_phase(batch, hive, rules)  # Steps 2 and 5
        if not _searching(local):
            if tally.phase != SCOUT:
                for bee in range(len(hive.sources)):
                    replace_if_no_worse(hive, bee)  # Steps 3.3 and 4.3
            tally.phase = (tally.phase + 1) % 3


@inline
def employed_phase(batch: Scorer, hive: Hive, local: LocalSearch, rules: IabcRules) -> None:
    for bee in range(len(hive.sources)):
        hive.parents[bee] = bee
    new_sources(batch, hive, local, rules)


@inline
def onlooker_phase(batch: Scorer, hive: Hive, local: LocalSearch, rules: IabcRules) -> None:
    for bee in range(len(hive.sources)):
        hive.parents[bee] = tournament(hive.costs, hive.rng, rules.p2, -1)
    new_sources(batch, hive, local, rules)


@inline
def scout_phase(batch: Scorer, hive: Hive, rules: IabcRules) -> None:
    queued = 0
    for source in range(len(hive.sources)):
        if hive.trials[source] >= rules.limit:
            draw_schedule(rules.signals, hive.rng, hive.sources[source])
            hive.trials[source] = 0
            hive.queue[queued] = source
            queued += 1
    score_queue(batch, hive, hive.sources, hive.costs, queued)


@inline
def tournament(costs: Array, rng: Array, p2: float, excluded: int) -> int:
    """Of two different sources, the better with probability P2, else the worse."""
    count = len(costs) - (excluded >= 0)
    one = below(rng, count)
    other = below_except(rng, count, one)
    if excluded >= 0:
        one, other = one + (one >= excluded), other + (other >= excluded)
    wants_better = uniform(rng) < p2
    return one if (costs[one] <= costs[other]) == wants_better else other


@routine
def new_sources(batch: Scorer, hive: Hive, local: LocalSearch, rules: IabcRules) -> None:
    """The paper's "Generating new food source", for every bee."""
    rng, queued = hive.rng, 0
    for bee in range(len(hive.sources)):
        parent, new = hive.parents[bee], hive.new_sources[bee]
        copy_schedule(hive.sources[parent], new)
        hive.new_costs[bee] = hive.costs[parent]
        if uniform(rng) < rules.p1:
            donor = hive.sources[tournament(hive.costs, rng, rules.p2, parent)]
            for intersection in range(len(new)):
                genes, donated = new[intersection], donor[intersection]
                for gene in range(index(len(genes))):
                    # Arithmetic, because a branch on a coin toss is mispredicted half the time.
                    genes[gene] += (uniform(rng) < rules.p3) * (donated[gene] - genes[gene])
            keep_all_rules(rules.signals, new)
            hive.queue[queued] = bee
            queued += 1
        elif rules.local_search:
            for _ in range(new.size):
                local.steps_left[bee] += uniform(rng) < rules.p4
    score_queue(batch, hive, hive.new_sources, hive.new_costs, queued)


@inline
def local_search_round(batch: Scorer, hive: Hive, local: LocalSearch, rules: IabcRules) -> None:
    """One step for each bee that has any left, kept only if it is strictly better."""
    queued = 0
    for bee in range(len(hive.sources)):
        if local.steps_left[bee]:
            local.steps_left[bee] -= 1
            neighbour = local.neighbours[bee]
            if rules.local_search != OWN_OPERATOR:
                copy_schedule(hive.new_sources[bee], neighbour)
            if rules.local_search == OWN_OPERATOR:
                keep_all_rules(rules.signals, neighbour)
            elif rules.local_search == 1:
                reverse_intersection(rules.signals, hive.rng, neighbour)
            elif rules.local_search == 2:
                width = rules.corridor_half_width
                reverse_corridor(rules.signals, rules.position, width, hive.rng, neighbour)
            else:
                reverse_box(rules.signals, rules.position, hive.rng, neighbour)
            hive.queue[queued] = bee
            queued += 1
    score_queue(batch, hive, local.neighbours, local.costs, queued)
    for bee in hive.queue[:queued]:
        if local.costs[bee] < hive.new_costs[bee]:
            hive.new_costs[bee] = local.costs[bee]
            copy_schedule(local.neighbours[bee], hive.new_sources[bee])


@inline
def _searching(local: LocalSearch) -> bool:
    steps = 0
    for left in local.steps_left:
        steps += left
    return steps > 0
