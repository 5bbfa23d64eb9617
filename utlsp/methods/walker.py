"""What `anneal` and `iabc-plus` share: one schedule, its walk, and its scale."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from utlsp.kernels.lanes import LANES
from utlsp.methods.driving import colony_method
from utlsp.methods.max_pressure import compile_max_pressure, max_pressure
from utlsp.methods.walking import new_walking
from utlsp.model.network import Array, Network
from utlsp.search.colony import RegionalColony
from utlsp.search.method import Method, Parameters
from utlsp.search.result import State
from utlsp.search.run import Run

# Temperatures, in units of the scale: the geometric mean of what moves lose at a local optimum.
HOT, COLD = 0.17, 0.06
# The last part of a cooling drops quickly from COLD, to settle in the nearest optimum.
_QUENCH = 0.06
# With scenarios, the scale is only one scenario's, so a cooling begins and ends at these multiples.
_WIDER_IN_SCENARIOS = 4.0, 0.45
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


def longest_step(horizon: int) -> int:
    return LANES * (1 + _STEP_MOVE_INTERVALS // (LANES * horizon))


class Walker(RegionalColony):
    """It begins with a greedy descent, whose second half measures the instance's scale."""

    def __init__(self, network: Network, parameters: Any, seed: int, start: Array | None) -> None:
        self.horizon, self.walking = network.horizon, new_walking(network, seed)
        self.best = max_pressure(network)[0] if start is None else np.array(start, np.int8)
        self.best_cost, self.evaluations = _UNSCORED, 0
        self.choices = np.flatnonzero(network.stage_count > 1)
        self.sites = self.choices  # Where it may walk.
        self.confined = False
        self._wider = _WIDER_IN_SCENARIOS if network.scenarios > 1 else (1.0, 1.0)
        self.scale = 0.0  # In ticks, once measured.
        self.longest_step = longest_step(network.horizon)
        self._descent = LANES * max(_FEWEST_DESCENT_VISITS, _DESCENT_SWEEPS * len(self.choices))

    @abstractmethod
    def _search(self, moves: int, progress: float) -> None:
        """Makes from 1 to `moves` moves, once the scale is known."""

    @property
    def cost(self) -> int:
        return self.walking.cost

    def compile(self) -> None:
        self.walking.compile()

    def advance(self, step: int, limit: int, progress: float) -> None:
        self._begin()
        moves = min(limit, -(-step // LANES) * LANES)
        if self.scale:
            self._search(moves, progress)
            return
        if self.evaluations < self._descent // 2:
            self.walking.walk.losses[:] = 0
        self._wander(self.sites, moves, 0.0)
        if self.evaluations >= self._descent:
            total, count = self.walking.walk.losses
            self.scale = math.exp(total / count) if count else 1.0

    def receive(self, stages: Array, cost: int) -> bool:
        """The walk jumps to a migrant that beats its own best."""
        self._begin()
        if cost >= self.best_cost:
            return False
        self.walking.become(stages)
        self._remember()
        return True

    def working(self) -> Array:
        return self.walking.stages

    def confine(self, stages: Array, sites: Array) -> None:
        self._begin()
        self.walking.become(stages)
        self._remember()
        own = np.intersect1d(sites, self.choices)
        self.sites, self.confined = own if len(own) else self.choices, True

    def state(self) -> State:
        self._begin()
        return {
            "best": self.best.copy(),
            "sites": self.sites.copy(),
            **self.walking.state(),
            **{name: np.array(getattr(self, name)) for name in _SCALARS},
        }

    def restore(self, state: State) -> None:
        self.best, self.sites = np.array(state["best"], np.int8), np.array(state["sites"], np.int64)
        for name in _SCALARS:
            setattr(self, name, state[name].item())
        self.walking.restore(state)

    def _cool(self, sites: Array, moves: int, hot: float, share: float) -> None:
        """After `share` of a cooling from `hot`."""
        first, last = self._wider
        self._wander(
            sites, moves, temperature(hot, share) * first * (last / first) ** min(share, 1)
        )

    def _wander(self, sites: Array, moves: int, heat: float) -> None:
        turn = self.evaluations // LANES
        self.walking.wander(sites, turn, moves, heat * self.scale)
        self.evaluations += moves
        self._remember()

    def _remember(self) -> None:
        if self.cost < self.best_cost:
            self.best, self.best_cost = self.walking.stages.copy(), self.cost

    def _begin(self) -> None:
        """Tracing needs a kernel, so it waits for the first use."""
        if self.best_cost == _UNSCORED:
            self.walking.become(self.best)
            self.best_cost = self.cost


def walker_method(walker: type[Walker], parameters: type[Parameters], version: int) -> Method:
    method = colony_method(walker, parameters)

    def search(run: Run, values: Parameters) -> None:
        if run.start is not None or run.state:
            method.search(run, values)
            return
        compile_max_pressure(run)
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

    return replace(method, search=search, version=version)
