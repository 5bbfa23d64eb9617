"""One schedule with its trajectory and its walk, on the kernels that suit the network."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from utlsp.kernels.jit import dispatched
from utlsp.kernels.layout import lay_out
from utlsp.kernels.walk.scenarios import new_scenario_trace, retrace_scenarios, wander_in_scenarios
from utlsp.kernels.walk.trace import new_trace, retrace
from utlsp.kernels.walk.visits import new_walk, wander
from utlsp.model.network import Array, Network
from utlsp.search.result import State


class Walking:
    """It has no schedule until `become`."""

    def __init__(self, network: Network, seed: int) -> None:
        self.layout = lay_out(network)
        self.walk, self.trace = new_walk(network, self.layout, seed), new_trace(self.layout)

    @property
    def stages(self) -> Array:
        return self.trace.stages

    @property
    def cost(self) -> int:
        return int(self.trace.cost[0])

    def compile(self) -> None:
        retrace(self.layout, self.trace, 0)
        self.wander(np.zeros(0, np.int64), 0, 0, 0.0)

    def become(self, stages: Array) -> None:
        self.trace.stages[:] = stages
        retrace(self.layout, self.trace, len(self.layout.ratio))

    def wander(self, sites: Array, turn: int, moves: int, heat: float) -> None:
        self._wander(np.ascontiguousarray(sites, np.int64), turn, moves, heat)

    @cached_property
    def _wander(self) -> Callable[[Array, int, int, float], None]:
        return self._bound(wander, self.layout)

    def _bound(self, kernel: Any, first: Any) -> Callable[..., None]:
        fixed = first, self.trace, self.walk
        return partial(dispatched(kernel, *fixed, np.zeros(0, np.int64), 0, 0, 0.0), *fixed)

    def state(self) -> State:
        return {
            "working": self.stages.copy(),
            "prices": self.trace.prices.copy(),
            "rng": self.walk.rng.copy(),
            "losses": self.walk.losses.copy(),
        }

    def restore(self, state: State) -> None:
        self.walk.rng[:], self.walk.losses[:] = state["rng"], state["losses"]
        self.become(state["working"])
        self.trace.prices[:] = state.get("prices", self.trace.prices)  # Older states have none.


class ScenarioWalking(Walking):
    def __init__(self, network: Network, seed: int) -> None:
        super().__init__(network, seed)
        self._every = new_scenario_trace(network, self.layout)

    @property
    def cost(self) -> int:
        return int(self._every.cost[0])

    def compile(self) -> None:
        self.become(self.stages)
        self.wander(np.zeros(0, np.int64), 0, 0, 0.0)

    def become(self, stages: Array) -> None:
        self.trace.stages[:] = stages
        retrace_scenarios(self._every, self.trace)

    @cached_property
    def _wander(self) -> Callable[[Array, int, int, float], None]:
        return self._bound(wander_in_scenarios, self._every)

    def state(self) -> State:
        return {**super().state(), "guide": self._every.guide.copy()}

    def restore(self, state: State) -> None:
        self._every.guide[:] = state["guide"]
        super().restore(state)


def new_walking(network: Network, seed: int) -> Walking:
    return (Walking if network.scenarios == 1 else ScenarioWalking)(network, seed)
