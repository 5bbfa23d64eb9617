"""The convex bound: `hull`'s programme, and a solver whose every iterate gives a bound."""

import math
from functools import partial

import numpy as np

from milp.bounds.certificate import LaterPrices
from milp.bounds.convex.hull import hull
from milp.bounds.convex.primal_dual import PrimalDual
from milp.bounds.convex.tables import hull_prices
from milp.bounds.relaxation import IMPOSSIBLE, Snapshot, Stopped
from milp.bounds.threads import Threads
from milp.reach import Reach, tight_reach
from utlsp.model.network import Array

_MEMORIES = 1, 4
_ROOT_ITERATIONS, _NODE_ITERATIONS = 8_000, 600
_ENTRIES_PER_STEP, _MOST_ITERATIONS_PER_STEP = 25_000_000, 100


class ConvexHull:
    name = "convex"
    levels = len(_MEMORIES)
    least_seconds = 2e-4

    def __init__(self, reach: Reach, level: int, stages: Array, threads: Threads) -> None:
        self.memory, self.threads = _MEMORIES[level], threads
        self._build(reach)
        fitting = _ENTRIES_PER_STEP // (1 + self.programme.matrix.nnz)
        self._iterations = min(1 + fitting, _MOST_ITERATIONS_PER_STEP)
        self.steps = _ROOT_ITERATIONS // self._iterations
        self._start: Snapshot | None = None

    def compile(self) -> None:
        self.solver.compile()

    def begin(self, stopped: Stopped) -> None:
        pass

    def improve(self, progress: float, steps: float, stopped: Stopped) -> None:
        self.solver.iterate(self._iterations, stopped)

    def refine(self, allowed: Array, stopped: Stopped) -> int | None:
        """Builds anew, because the narrower ranges are much of what a fixed stage gains."""
        values, prices, weight = self._start or self.save()
        self._start = None
        self._build(tight_reach(self.reach.network, allowed))
        self.solver.start_from(*self.programme.as_solved(values, prices), float(weight))
        self.solver.iterate(min(_NODE_ITERATIONS, len(self.programme.cost)), stopped)
        return self.certify(stopped)

    def certify(self, stopped: Stopped) -> int:
        # An impossible programme's multipliers grow without end.
        return math.ceil(min(self.programme.bound(self.solver.solution[1]), IMPOSSIBLE))

    def prices(self) -> LaterPrices:
        return partial(hull_prices, self.reach.network, self.hull, self.save()[1])

    def stage_shares(self) -> Array:
        values, shares = self.save()[0], np.zeros(self.reach.allowed.shape)
        for own, (automaton, columns) in zip(shares, self.hull.paths, strict=True):
            np.add.at(own.T, automaton.stage, values[columns].T)
        return shares

    def save(self) -> Snapshot:
        return *self.programme.as_built(*self.solver.solution), np.array(self.solver.weight)

    def restore(self, snapshot: Snapshot) -> None:
        self._start = snapshot

    def _build(self, reach: Reach) -> None:
        self.reach, self.hull = reach, hull(reach, self.memory)
        self.programme = self.hull.programme
        self.solver = PrimalDual(self.programme, self.threads)
