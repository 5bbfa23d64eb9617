"""The unit of work: a few nodes, depth first, below an open one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from milp.bounds.certificate import NO_PRICES, LaterPrices, Step
from milp.bounds.ranges import range_bound, range_prices, tail_scenarios
from milp.bounds.relaxation import IMPOSSIBLE, Relaxation, Snapshot, Stopped
from milp.bounds.threads import Threads
from milp.bounds.tree.nodes import Node, Splitter
from milp.reach import Reach, tight_reach
from utlsp.model.network import Array, Network
from utlsp.model.simulator import simulate

# Where ticks are fine, a relaxation's rounding keeps it this short of a tie with the cutoff. Only
# the ranges, in whole numbers, can then spare a visit to every schedule that ties.
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Root:
    """All that a thread or another machine needs to work on the tree."""

    kind: type[Relaxation]
    network: Network
    reach: Reach  # of the scenarios that the relaxation bounds
    level: int
    stages: Array  # a good schedule
    prices: Snapshot
    certified: bool = False  # whether dives must bring back what proves their bounds

    def worker(self) -> Callable[[Node, int, int, Stopped], "Findings"]:
        return Diver(self).dive


@dataclass
class Findings:
    cutoff: int  # the cost to beat
    best: Array | None = None  # the schedule of that cost, if this dive found it
    open_nodes: list[Node] = field(default_factory=list)
    nodes: int = 0
    steps: list[Step] = field(default_factory=list)


class Diver:
    def __init__(self, root: Root) -> None:
        self.root, self.network = root, root.network
        self.relaxation = root.kind(root.reach, root.level, root.stages, Threads(1))
        self.splitter = Splitter(root.reach, root.stages)
        self.scenarios = tail_scenarios(root.network, root.stages)

    def dive(self, start: Node, cutoff: int, most_nodes: int, stopped: Stopped) -> Findings:
        """However it ends, its open nodes hold every schedule of `start` that beats its cutoff."""
        found = Findings(cutoff, open_nodes=[start])
        while found.open_nodes and found.nodes < most_nodes and not stopped():
            children = self._expand(found.open_nodes[-1], found, stopped)
            if children is None:
                break
            found.open_nodes[-1:] = children
            found.open_nodes = [node for node in found.open_nodes if node.bound < found.cutoff]
            found.nodes += 1
        return found

    def _expand(self, node: Node, found: Findings, stopped: Stopped) -> list[Node] | None:
        """None if stopped."""
        allowed, relaxation = self.splitter.allowed(node), self.relaxation
        if (allowed.sum(axis=2) == 1).all():
            stages = allowed.argmax(axis=2)
            cost = self._try(stages, found)
            if self.root.certified:  # Its ranges are its trajectory.
                worst = tail_scenarios(self.network, stages)
                found.steps.append(Step(node.branch, cost, worst, NO_PRICES))
            return []
        relaxation.restore(node.prices or self.root.prices)
        if node.prices is None and len(node.struck):
            relaxation.refine(allowed, stopped)  # The root's prices have further to go.
        if (bound := relaxation.refine(allowed, stopped)) is None:
            return None
        prices: LaterPrices | None = None
        if 0 < found.cutoff - bound < _ROUNDING * abs(bound):
            reach = tight_reach(self.root.reach.network, allowed)
            if (by_ranges := range_bound(reach)) > bound:
                bound, prices = by_ranges, partial(range_prices, reach)
        split, children = None, list[Node]()
        if bound < found.cutoff:
            shares = relaxation.stage_shares()
            self._try(np.where(allowed, shares, -1).argmax(axis=2), found)
            split, children = self.splitter.split(node, shares, bound)
            saved = relaxation.save()
            for child in children:
                child.prices = saved
        if self.root.certified:
            packed = (prices or relaxation.prices())()
            found.steps.append(Step(node.branch, bound, self.scenarios, packed, split))
        return children

    def _try(self, stages: Array, found: Findings) -> int:
        """Returns its cost."""
        broken = self.network.rules.broken(stages).any()
        cost = IMPOSSIBLE if broken else simulate(self.network, stages).cost
        if cost < found.cutoff:
            found.cutoff, found.best = cost, stages
        return cost
