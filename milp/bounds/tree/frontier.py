"""Best-first search over dives. The lowest open node is the bound, so it rises all the while."""

import heapq
from itertools import count

import numpy as np

from milp.bounds.budget import Budget
from milp.bounds.certificate import Certificate
from milp.bounds.tree.diving import Findings
from milp.bounds.tree.nodes import Node
from milp.bounds.workers import POLL_SECONDS, Workers

# A node that starts from the root's prices is dear, so its dive goes on for this many.
_LONG_DIVE = 12
_PASSES_PER_NODE = 16  # What a node counts for in a budget of evaluations.


class Frontier:
    def __init__(
        self, budget: Budget, most_with_prices: int, certificate: Certificate | None = None
    ) -> None:
        self.budget, self.run, self.certificate = budget, budget.run, certificate
        assert self.run.bound_cost is not None
        self.room = most_with_prices
        self.waiting = [Node(self.run.bound_cost, np.zeros(0, np.int64))]
        self.run.details["nodes"] = 0

    def search(self, workers: Workers) -> None:
        """Until the run is finished. If the workers fail, others can go on.

        To be repeatable, dives go out in rounds of a fixed number and are taken in their order.
        """
        run, keys, in_rounds = self.run, count(), self.budget.repeatable
        under_way: dict[int, Node] = {}
        ended: dict[int, Findings] = {}
        try:
            while not run.finished():
                assert run.best_cost is not None
                width = workers.size
                if in_rounds:
                    width = 0 if under_way else self.budget.threads
                while self.waiting and len(under_way) < width:
                    node = heapq.heappop(self.waiting)
                    self.room += node.prices is not None
                    if node.bound < run.best_cost:
                        under_way[key := next(keys)] = node
                        # While workers are idle, the tree should widen first.
                        long = node.prices is None and len(self.waiting) + len(under_way) > width
                        workers.send(key, node, run.best_cost, _LONG_DIVE if long else 1)
                ended |= workers.collect(POLL_SECONDS)
                for key in sorted(ended) if not in_rounds or len(ended) == len(under_way) else ():
                    del under_way[key]
                    self._take(ended.pop(key))
                lowest = [node.bound for node in (*self.waiting[:1], *under_way.values())]
                run.offer_bound(min([run.best_cost, *lowest]))
        finally:
            workers.close()
            for node in under_way.values():
                self._add(node)

    def _take(self, found: Findings) -> None:
        self.run.details["nodes"] += found.nodes
        self.budget.count(_PASSES_PER_NODE * found.nodes)
        if self.certificate is not None:
            for step in found.steps:
                self.certificate.add(step)
        if found.best is not None:
            self.run.offer(found.best, found.cutoff)
        for node in found.open_nodes:
            self._add(node)

    def _add(self, node: Node) -> None:
        if not self.room:
            node.prices = None
        self.room -= node.prices is not None
        heapq.heappush(self.waiting, node)
