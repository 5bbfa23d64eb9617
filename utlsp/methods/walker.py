"""What `anneal` and `iabc-plus` share: one schedule, its walk, and its scale."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from utlsp.kernels.lanes import LANES
from utlsp.kernels.layout import lay_out
from utlsp.kernels.walk.trace import new_trace, retrace
from utlsp.kernels.walk.visits import new_walk, wander
from utlsp.methods.driving import colony_method
from utlsp.methods.max_pressure import max_pressure
from utlsp.model.network import Array, Network
from utlsp.search.colony import RegionalColony
from utlsp.search.method import Method, Parameters
from utlsp.search.result import State
from utlsp.search.run import Run

# Temperatures, in units of the scale: the geometric mean of what moves lose at a local optimum.
HOT, COLD = 0.17, 0.06
# The last part of a cooling drops quickly from COLD, to settle in the nearest optimum.
_QUENCH = 0.06
_DESCENT_SWEEPS = 4
_FEWEST_DESCENT_VISITS = 256
_STEP_MOVE_INTERVALS = 400_000
_NOTABLE_SECONDS = 0.02
_UNSCORED = 2**62
_SCALARS = ("best_cost", "evaluations", "scale", "confined")


def temperature(hot: float, share: float) -> float:
    """After `share` of a cooling from `hot`."""
    if share < 1 - _QUENCH:
        return hot * (min(COLD, hot) / hot) ** (share / (1 - _QUENCH))
    return 0.7 * min(COLD, hot) * max(0.0, 1 - share) / _QUENCH


class Walker(RegionalColony):
    """It begins with a greedy descent, whose second half measures the instance's scale."""

    def __init__(self, network: Network, parameters: Any, seed: int, start: Array | None) -> None:
        self.layout = lay_out(network)
        self.walk = new_walk(network, self.layout, seed)
        self.best = max_pressure(network)[0] if start is None else np.array(start, np.int8)
        self.trace = new_trace(self.layout)
        self.best_cost, self.evaluations = _UNSCORED, 0
        self.choices = np.flatnonzero(network.stage_count > 1)
        self.sites = self.choices  # Where it may walk.
        self.confined = False
        self.scale = 0.0  # In ticks, once measured.
        self.longest_step = LANES * (1 + _STEP_MOVE_INTERVALS // (LANES * network.horizon))
        self._descent = LANES * max(_FEWEST_DESCENT_VISITS, _DESCENT_SWEEPS * len(self.choices))

    @abstractmethod
    def _search(self, moves: int, progress: float) -> None:
        """Makes from 1 to `moves` moves, once the scale is known."""

    @property
    def cost(self) -> int:
        return int(self.trace.cost[0])

    def compile(self) -> None:
        retrace(self.layout, self.trace, 0)
        wander(self.layout, self.trace, self.walk, self.choices, 0, 0, 0.0)

    def advance(self, step: int, limit: int, progress: float) -> None:
        self._begin()
        moves = min(limit, -(-step // LANES) * LANES)
        if self.scale:
            self._search(moves, progress)
            return
        if self.evaluations < self._descent // 2:
            self.walk.losses[:] = 0
        self._wander(self.sites, moves, 0.0)
        if self.evaluations >= self._descent:
            total, count = self.walk.losses
            self.scale = math.exp(total / count) if count else 1.0

    def receive(self, stages: Array, cost: int) -> bool:
        """The walk jumps to a migrant that beats its own best."""
        self._begin()
        if cost >= self.best_cost:
            return False
        self._become(stages)
        self._remember()
        return True

    def working(self) -> Array:
        return self.trace.stages

    def confine(self, stages: Array, sites: Array) -> None:
        self._begin()
        self._become(stages)
        self._remember()
        own = np.intersect1d(sites, self.choices)
        self.sites, self.confined = own if len(own) else self.choices, True

    def state(self) -> State:
        self._begin()
        return {
            "best": self.best.copy(),
            "working": self.trace.stages.copy(),
            "prices": self.trace.prices.copy(),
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
        self.trace.prices[:] = state.get("prices", self.trace.prices)  # Older states have none.

    def _wander(self, sites: Array, moves: int, heat: float) -> None:
        turn = self.evaluations // LANES
        wander(self.layout, self.trace, self.walk, sites, turn, moves, heat * self.scale)
        self.evaluations += moves
        self._remember()

    def _remember(self) -> None:
        if self.cost < self.best_cost:
            self.best, self.best_cost = self.trace.stages.copy(), self.cost

    def _become(self, stages: Array) -> None:
        self.trace.stages[:] = stages
        retrace(self.layout, self.trace, len(self.layout.ratio))

    def _begin(self) -> None:
        """Tracing needs a kernel, so it waits for the first use."""
        if self.best_cost == _UNSCORED:
            self._become(self.best)
            self.best_cost = self.cost


def walker_method(walker: type[Walker], parameters: type[Parameters]) -> Method:
    method = colony_method(walker, parameters)

    def search(run: Run, values: Parameters) -> None:
        if run.start is not None or run.state:
            method.search(run, values)
            return
        began, (start, cost) = run.seconds, max_pressure(run.network)
        # On a large network, the rest of the setting up takes about as long again.
        setting_up = run.seconds - began
        if run.seconds_left is not None and _NOTABLE_SECONDS < setting_up > run.seconds_left / 1.25:
            run.evaluations += 1
            run.offer(start, cost)
            run.note("no time to search a network of this size: this is max-pressure's schedule")
            return
        run.start = start
        try:
            method.search(run, values)
        finally:
            run.start = None

    return replace(method, search=search, version=2)
