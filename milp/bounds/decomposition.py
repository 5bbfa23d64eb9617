"""The strong bound: Lagrangian decomposition into a dynamic programme for each link and signal."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from milp.bounds import chains as layout
from milp.bounds.marginals import move_prices, weigh_flows
from milp.bounds.paths import BACKWARD, FORWARD, extend
from milp.bounds.soft import softness
from milp.bounds.threads import Threads
from milp.reach import Reach
from utlsp.model.simulator import link_totals

_EXACT_FLOAT32 = 2**24
K = dict(step=.3, inertia=.5, cap=30, rounds=2, w0=3, w1=.05)


class Decomposition:
    """Any prices give a valid bound. Sweeps through time, back and forth, improve them."""

    def __init__(self, reach: Reach, memory: int, pool: Threads) -> None:
        self.network, self.pool = reach.network, pool
        self.most_volume = reach.most.max(axis=0)
        self.chains = layout.build(reach, memory)
        threads = min(pool.count, len(self.chains.junctions))
        self.scratch = [layout.new_scratch(self.chains) for _ in range(threads)]
        self.duals = layout.new_duals(self.chains)
        self.duals.interval_cost[0] = self.network.interval_cost
        self.duals.travel_cost[:] = self.network.travel_cost
        # What one vehicle more or less can cost in one interval: the scale of all smoothing.
        self.unit = max(self.network.interval_cost, float(self.network.travel_cost.mean()))
        order = np.argsort(self.chains.junctions["first_member"] - self.chains.junctions["end_member"], kind="stable")
        self.junctions = [order[thread::threads].copy() for thread in range(threads)]
        self.streams = np.array_split(np.arange(len(self.chains.streams)), threads)
        self.swept = False

    def compile(self) -> None:
        nothing, soft = np.zeros(0, np.int64), softness(0)
        weigh_flows(self.chains, self.duals, self.scratch[0], nothing, 0, soft)
        move_prices(self.chains, self.duals, nothing, 0, *np.zeros(3, np.float32))
        extend(self.chains, self.duals, self.scratch[0], nothing, 0, FORWARD, soft, 0, soft[0])

    def improve(self, progress: float, stopped: Callable[[], bool]) -> None:
        """One sweep each way. The smoothing narrows as `progress` goes from 0 to 1."""
        soft = softness(self.unit * K["w0"] * (K["w1"] / K["w0"]) ** progress)
        if not self.swept:
            self.swept = self._pass(BACKWARD, soft, stopped)
        for direction in (FORWARD, BACKWARD):
            for k in self._intervals(direction):
                if stopped():
                    return
                self._reprice(k, direction, soft)

    def certify(self, stopped: Callable[[], bool]) -> int | None:
        """The bound at the present prices, in ticks; None if stopped.

        Every number is first put on a grid so coarse that no float32 sum can be rounded. Prices
        may be anything, and costs are only lowered, so the bound holds exactly.
        """
        duals, network = self.duals, self.network
        grid = 2.0 ** math.ceil(math.log2(2 * self._largest_sum() / _EXACT_FLOAT32))
        for prices in (duals.prices, duals.edge_prices):
            prices /= grid
            np.rint(prices, out=prices)
            prices *= grid
        duals.interval_cost[0] = math.floor(network.interval_cost / grid) * grid
        duals.travel_cost[:] = np.ceil(network.travel_cost / grid) * grid
        if not self._pass(FORWARD, softness(0), stopped):
            return None
        ends = (
            np.minimum.reduceat(duals.paths[FORWARD, -1, : -layout.BLOCK], self.chains.links["path_at"]),
            np.minimum.reduceat(duals.signal_paths[FORWARD, -1], self.chains.junctions["state_at"]),
        )
        steps = sum(int((least / grid).astype(np.int64).sum()) for least in ends)
        return math.ceil(steps * Fraction(grid))

    def _largest_sum(self) -> float:
        """No partial sum along any chain exceeds this in magnitude."""
        chains, duals, network = self.chains, self.duals, self.network
        links = chains.links
        dearest = np.abs(duals.prices).max(axis=0)
        per_stream = np.maximum.reduceat(dearest, chains.streams["table_at"]) if len(chains.streams) else 0
        per_edge = np.maximum.reduceat(np.abs(duals.edge_prices).max(axis=0), links["first_edge"])
        per_link = (network.interval_cost + network.travel_cost) * (self.most_volume + 1.0) + per_edge
        for ends in (network.source, network.target):
            per_link += link_totals(network, ends, per_stream * np.ones(len(ends)))
        per_signal = np.add.reduceat(per_edge[chains.members], chains.junctions["first_member"])
        return network.horizon * float(max(per_link.max(), per_signal.max()))

    def _intervals(self, direction: int) -> range:
        return range(self.network.horizon)[:: 1 if direction == FORWARD else -1]

    def _pass(self, direction: int, soft: Any, stopped: Callable[[], bool]) -> bool:
        for k in self._intervals(direction):
            if stopped():
                return False
            self._on_junctions(extend, k, direction, soft, 0, np.float32(0))
        return True

    def _reprice(self, k: int, direction: int, soft: Any) -> None:
        cap = np.float32(K["cap"] * self.unit)
        self._on_junctions(weigh_flows, k, soft)
        rule = np.float32(K["step"]), np.float32(K["inertia"]), cap
        self._in_parallel(lambda n: move_prices(self.chains, self.duals, self.streams[n], k, *rule))
        self._on_junctions(extend, k, direction, soft, K["rounds"], cap)

    def _on_junctions(self, kernel: Callable[..., None], *arguments: Any) -> None:
        self._in_parallel(
            lambda n: kernel(self.chains, self.duals, self.scratch[n], self.junctions[n], *arguments)
        )

    def _in_parallel(self, work: Callable[[int], None]) -> None:
        self.pool.each(work, len(self.scratch))
