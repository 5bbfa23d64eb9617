"""What `iabc` and `abc` share outside their kernels."""

from abc import abstractmethod

import numpy as np

from utlsp.errors import InputError
from utlsp.kernels.batch import new_batch
from utlsp.kernels.hive import UNSCORED, new_hive
from utlsp.model.network import Array, Network
from utlsp.model.simulator import simulate
from utlsp.search.colony import Colony
from utlsp.search.result import State

_STREAM_STEPS_PER_STEP = 20_000_000
_MOST_GENES = 200_000_000


class HiveColony(Colony):
    def _populate(self, network: Network, size: int, seed: int) -> None:
        if size * np.prod(network.shape) > _MOST_GENES:
            raise InputError(f"sn × intersections × horizon is over the limit of {_MOST_GENES:,}")
        self.network = network
        self.batch = new_batch(network)
        self.hive = new_hive(size, network.shape, seed)
        self.tally = self.hive.tally[0]
        self.best, self.best_cost, self.evaluations = self.hive.best, int(UNSCORED), 0
        self.longest_step = 1 + _STREAM_STEPS_PER_STEP // (network.ratio.size + self.best.size)

    def _start_from(self, start: Array | None) -> None:
        if start is not None:
            self.receive(start, simulate(self.network, start).cost)

    @abstractmethod
    def _forage(self, pause: int) -> None:
        """Calls the kernel."""

    @abstractmethod
    def _own_arrays(self) -> State:
        """The state that is not in the hive."""

    def compile(self) -> None:
        self._forage(0)

    def advance(self, step: int, limit: int, progress: float) -> None:
        self.tally["limit"] = self.evaluations + limit
        self._forage(self.evaluations + min(step, limit))
        self._read_tally()

    def receive(self, stages: Array, cost: int) -> bool:
        """A migrant replaces the worst source, if it is better and not there already."""
        hive, worst = self.hive, int(self.hive.costs.argmax())
        known = (hive.sources[hive.costs == cost] == stages).all(axis=(1, 2)).any()
        if known or cost >= hive.costs[worst]:
            return False
        self._replace(worst, stages, cost)
        if cost < self.best_cost:
            hive.best[:], self.tally["best_cost"] = stages, cost
            self._read_tally()
        return True

    def _replace(self, source: int, stages: Array, cost: int) -> None:
        hive = self.hive
        hive.sources[source], hive.costs[source], hive.trials[source] = stages, cost, 0

    def state(self) -> State:
        return {name: array.copy() for name, array in self._arrays().items()}

    def restore(self, state: State) -> None:
        for name, array in self._arrays().items():
            array[...] = state[name]
        self._read_tally()

    def _arrays(self) -> State:
        return {**self.hive._asdict(), **self._own_arrays()}

    def _read_tally(self) -> None:
        self.evaluations = int(self.tally["evaluations"])
        self.best_cost = int(self.tally["best_cost"])
