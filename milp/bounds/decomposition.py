"""The strong bound: Lagrangian decomposition into a dynamic programme for each link and signal."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from milp.bounds import chains as layout
from milp.bounds.marginals import move_prices, weigh_flows
from milp.bounds.paths import BACKWARD, FORWARD, extend
from milp.bounds.soft import BLOCK, softness
from milp.bounds.threads import Threads
from milp.reach import Reach
from utlsp.model.simulator import link_totals

_EXACT_FLOAT32 = 2**24
# The smoothing's width at the start of a round, and the cap on disagreement, in `unit`s.
_FIRST_WIDTH, _CAP = 7.0, 100.0
# The width ends at this many units over the round's sweeps: a sharper one takes longer to settle.
_LAST_WIDTH_SWEEPS = 7.0
# Half of a disagreement would settle one price alone; a link's prices all move at once.
_STEP, _INERTIA = 0.4, 0.7
_SIGNAL_ROUNDS = 2


class Decomposition:
    """Any prices give a valid bound. Sweeps through time, back and forth, improve them."""

    name = "decomposition"

    def __init__(self, reach: Reach, memory: int, threads: Threads) -> None:
        self.network, self.threads = reach.network, threads
        self.most_volume = reach.most.max(axis=0)
        self.chains = layout.build(reach, memory)
        junctions = self.chains.junctions
        shares = min(threads.count, len(junctions))
        self.scratch = [layout.new_scratch(self.chains) for _ in range(shares)]
        # Dealt out largest first, so that the threads get equal work.
        order = np.argsort(junctions["first_member"] - junctions["end_member"], kind="stable")
        self.junctions = [order[share::shares].copy() for share in range(shares)]
        self.streams = np.array_split(np.arange(len(self.chains.streams)), shares)
        self.duals = layout.new_duals(self.chains)
        self.duals.interval_cost[0] = self.network.interval_cost
        self.duals.travel_cost[:] = self.network.travel_cost
        # What one vehicle more or less can cost in one interval: the scale of all smoothing.
        self.unit = max(self.network.interval_cost, float(self.network.travel_cost.mean()))
        self.step, self.last_bound = _STEP, -math.inf
        self.swept = False

    def learn_from(self, earlier: "Decomposition") -> None:
        """The streams' prices mean the same at every memory."""
        self.duals.prices[:] = earlier.duals.prices

    def compile(self) -> None:
        nothing, soft = np.zeros(0, np.int64), softness(0)
        weigh_flows(self.chains, self.duals, self.scratch[0], nothing, 0, soft)
        move_prices(self.chains, self.duals, nothing, 0, *np.zeros(3, np.float32))
        extend(self.chains, self.duals, self.scratch[0], nothing, 0, FORWARD, soft, 0, soft[0])

    def improve(self, progress: float, sweeps: float, stopped: Callable[[], bool]) -> None:
        """One sweep each way, at `progress` through a round that will have about `sweeps`."""
        narrowing = _LAST_WIDTH_SWEEPS / max(sweeps, 20) / _FIRST_WIDTH
        soft = softness(self.unit * _FIRST_WIDTH * narrowing**progress)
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
        links, junctions = self.chains.links, self.chains.junctions
        ends = (
            np.minimum.reduceat(duals.paths[FORWARD, -1, :-BLOCK], links["path_at"]),
            np.minimum.reduceat(duals.signal_paths[FORWARD, -1], junctions["state_at"]),
        )
        steps = sum(int((least / grid).astype(np.int64).sum()) for least in ends)
        bound = math.ceil(steps * Fraction(grid))
        if bound < self.last_bound:  # The steps are too bold for this network.
            self.step *= 0.8
        self.last_bound = bound
        return bound

    def _largest_sum(self) -> float:
        """No partial sum along any chain exceeds this in magnitude."""
        chains, duals, network = self.chains, self.duals, self.network
        dearest = np.maximum(duals.prices.max(axis=0), -duals.prices.min(axis=0))
        per_stream = np.maximum.reduceat(dearest, chains.streams["table_at"]).astype(float)
        per_edge = np.abs(duals.edge_prices).max(axis=0).astype(float)
        per_edge = np.maximum.reduceat(per_edge, chains.links["first_edge"])
        # Streams are priced one by one, so together they may be offered more than the link holds.
        offered = link_totals(network, network.source, chains.flows.max(axis=0).astype(float))
        per_link = (
            network.interval_cost * (self.most_volume + 1.0)
            + network.travel_cost * offered
            + link_totals(network, network.source, per_stream)
            + link_totals(network, network.target, per_stream)
            + per_edge
        )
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
        cap = np.float32(_CAP * self.unit)
        self._on_junctions(weigh_flows, k, soft)
        rule = np.float32(self.step), np.float32(_INERTIA), cap
        self._in_parallel(lambda n: move_prices(self.chains, self.duals, self.streams[n], k, *rule))
        self._on_junctions(extend, k, direction, soft, _SIGNAL_ROUNDS, cap)

    def _on_junctions(self, kernel: Callable[..., None], *arguments: Any) -> None:
        self._in_parallel(
            lambda n: kernel(
                self.chains, self.duals, self.scratch[n], self.junctions[n], *arguments
            )
        )

    def _in_parallel(self, work: Callable[[int], None]) -> None:
        self.threads.each(work, len(self.scratch))
