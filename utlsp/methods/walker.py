"""What `anneal` and `iabc-plus` share: one schedule, walked on the light cone, and its scale."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from utlsp.kernels.cone import adopt, new_cone, new_trace
from utlsp.kernels.lanes import LANES
from utlsp.kernels.layout import lay_out
from utlsp.kernels.walk import Habit, new_walk, wander
from utlsp.methods.max_pressure import max_pressure
from utlsp.model.network import Array, Network
from utlsp.model.simulator import simulate
from utlsp.search.colony import RegionalColony
from utlsp.search.result import State

# Temperatures, in units of the scale: the geometric mean of what moves lose at a local optimum.
HOT, COLD = 0.17, 0.045
PLAIN = Habit(window=0, doubling=0.0)
# The last part of a cooling drops quickly from COLD, to settle in the nearest optimum.
_QUENCH = 0.06
_DESCENT_SWEEPS = 4
_FEWEST_DESCENT_VISITS = 256
_STEP_MOVE_INTERVALS = 100_000
_SCALARS = ("best_cost", "evaluations", "scale", "confined")


def temperature(hot: float, share: float) -> float:
    """After `share` of a cooling from `hot`."""
    if share < 1 - _QUENCH:
        return hot * (min(COLD, hot) / hot) ** (share / (1 - _QUENCH))
    return 0.7 * min(COLD, hot) * max(0.0, 1 - share) / _QUENCH


class Walker(RegionalColony):
    """It begins with a greedy descent, whose second half measures the instance's scale."""

    def __init__(self, network: Network, parameters: Any, seed: int, start: Array | None) -> None:
        self.cone = new_cone(lay_out(network))
        self.walk = new_walk(network, seed)
        self.best = max_pressure(network) if start is None else np.array(start, np.int8)
        self.trace = new_trace(self.cone)
        self.best_cost, self.evaluations = simulate(network, self.best).cost, 0
        self.choices = np.flatnonzero(network.stage_count > 1)
        self.sites = self.choices  # Where it may walk.
        self.confined = False
        self.scale = 0.0  # In ticks, once measured.
        self.longest_step = LANES * (1 + _STEP_MOVE_INTERVALS // (LANES * network.horizon))
        self._descent = LANES * max(_FEWEST_DESCENT_VISITS, _DESCENT_SWEEPS * len(self.choices))
        self._traced = False  # Tracing needs a kernel, so it waits for the first step.

    @abstractmethod
    def _search(self, moves: int, progress: float) -> None:
        """Makes from 1 to `moves` moves, once the scale is known."""

    @property
    def cost(self) -> int:
        return int(self.trace.cost[0])

    def compile(self) -> None:
        adopt(self.cone, self.trace, self.best, self.choices[:0])
        wander(self.cone, self.trace, self.walk, PLAIN, self.choices, 0, 0, 0.0)

    def advance(self, step: int, limit: int, progress: float) -> None:
        if not self._traced:
            self._become(self.best)
        moves = min(limit, -(-step // LANES) * LANES)
        if self.scale:
            self._search(moves, progress)
            return
        if self.evaluations < self._descent // 2:
            self.walk.losses[:] = 0
        self._wander(self.sites, moves, 0.0, PLAIN)
        if self.evaluations >= self._descent:
            total, count = self.walk.losses
            self.scale = math.exp(total / count) if count else 1.0

    def receive(self, stages: Array, cost: int) -> bool:
        """The walk jumps to a migrant that beats its own best."""
        if cost >= self.best_cost:
            return False
        self._become(stages)
        self._remember()
        return True

    def working(self) -> Array:
        return self.trace.stages

    def confine(self, stages: Array, sites: Array) -> None:
        self._become(stages)
        self._remember()
        own = np.intersect1d(sites, self.choices)
        self.sites, self.confined = own if len(own) else self.choices, True

    def state(self) -> State:
        return {
            "best": self.best.copy(),
            "working": (self.trace.stages if self._traced else self.best).copy(),
            "sites": self.sites.copy(),
            "rng": self.walk.rng.copy(),
            "losses": self.walk.losses.copy(),
            **{name: np.array(getattr(self, name)) for name in _SCALARS},
        }

    def restore(self, state: State) -> None:
        self.best, self.sites = np.array(state["best"], np.int8), np.array(state["sites"], np.int64)
        self.walk.rng[:], self.walk.losses[:] = state["rng"], state["losses"]
        for name in _SCALARS:
            setattr(self, name, state[name].item())
        self._become(state["working"])

    def _wander(self, sites: Array, moves: int, heat: float, habit: Habit) -> None:
        turn = self.evaluations // LANES
        wander(self.cone, self.trace, self.walk, habit, sites, turn, moves, heat * self.scale)
        self.evaluations += moves
        self._remember()

    def _remember(self) -> None:
        if self.cost < self.best_cost:
            self.best, self.best_cost = self.trace.stages.copy(), self.cost

    def _differing(self, stages: Array) -> Array:
        return np.flatnonzero((stages != self.trace.stages).any(axis=1))

    def _take(self, stages: Array, sites: Array) -> None:
        """Copies some intersections' sequences. Whole sequences keep their minimum greens."""
        adopt(self.cone, self.trace, stages, sites)

    def _become(self, stages: Array) -> None:
        changed = self._differing(stages) if self._traced else np.arange(len(stages) + 1)
        self._take(np.array(stages, np.int8), changed)
        self._traced = True
