"""Lagrangian decomposition. Any prices give a valid bound; passes through time improve them."""

import math
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from milp.bounds.certificate import LaterPrices
from milp.bounds.decomposition import rounding, state
from milp.bounds.decomposition.chains import build_chains, link_ends, value_counts
from milp.bounds.decomposition.clusters import build_clusters, plan_clusters
from milp.bounds.decomposition.first_prices import FirstPrices, first_prices, unit_cost
from milp.bounds.decomposition.layers import lay_out
from milp.bounds.decomposition.tables import GridPrices
from milp.bounds.kernels.arrays import Rule
from milp.bounds.kernels.costs import softness
from milp.bounds.kernels.crossing import BACKWARD, FORWARD, WEIGH
from milp.bounds.kernels.prices import set_first_prices
from milp.bounds.kernels.sweep import AGREE, AGREE_ON_BORDERS, RESET, SERIAL, STRIKE, advance
from milp.bounds.relaxation import IMPOSSIBLE, Snapshot, Stopped
from milp.bounds.signal_rules import wiring
from milp.bounds.threads import Threads
from milp.reach import Reach
from utlsp.model.network import Array


class Stride(NamedTuple):
    """The shares of a disagreement, and of its last move, by which a price moves."""

    step: float
    inertia: float
    tie_step: float  # A half settles one tie alone; more carries the change further.
    tie_rounds: int


_STILL = Stride(0, 0, 0, 3)
_STEADY = Stride(0.3, 0.7, 0.85, 3)
# Inertia pays only after some passes. Each is for rounds with fewer than so many.
_SHORTER = (10, Stride(0.26, 0.3, 0.7, 6)), (40, Stride(0.24, 0.58, 0.8, 4))
# These are in `unit`s. A round's smoothing narrows from its first width to that over the round's
# passes, because a sharper one takes longer to settle. A longer round begins wider.
_ONE_PASS_WIDTH, _WIDTH_POWER, _WIDEST, _CAP = 0.6, 0.6, 6.0, 8.0
_NODE_WIDTHS = np.geomspace(0.2, 0.012, 16)
_SHARES_WIDTH = 0.06


class Level(NamedTuple):
    memory: int  # the stages of its own signal that a link knows in an interval
    memory_seen: int  # of the signal upstream
    steps: int  # passes that a round needs


# Each takes two or three times as long a pass as the last. The first is for when the second
# does not fit the memory, or would get only a pass or two.
_LEVELS = Level(1, 1, 60), Level(3, 2, 60), Level(3, 3, 150), Level(4, 3, 200)


class Border(NamedTuple):
    """Of a tile. The streams that cross it keep their first prices."""

    inside: Array  # [link]
    prices: FirstPrices
    room: int  # in bytes


class Decomposition:
    name = "decomposition"
    levels = len(_LEVELS)
    least_seconds = 1e-4

    def __init__(self, reach: Reach, level: int, stages: Array | Border, threads: Threads) -> None:
        """`stages` is a good schedule; a tile has its border instead. Raises TooLarge."""
        memory, memory_seen, self.steps = _LEVELS[level]
        self.network = network = reach.network
        counts, wired = value_counts(reach), wiring(network)
        if not isinstance(border := stages, Border):
            everywhere = np.ones(len(network.vehicles), bool)
            border = Border(everywhere, first_prices(reach, border), state.room_bytes())
        self.ends = ends = link_ends(network, wired, border.inside)
        self.signals = [
            lay_out(rules, network.horizon, memory, memory_seen) for rules in wired.rules
        ]
        self.chains = build_chains(reach, counts, wired, ends, self.signals)
        state.check_size(self.chains, border.room)
        plan = plan_clusters(ends, len(network.stage_count))
        self.clusters = build_clusters(plan, self.signals, network.horizon)
        self.threads = threads
        self.shares = state.deal_out(self.chains, self.clusters, ends.inside, threads.count)
        self.scratch = [state.new_scratch(self.chains, self.clusters) for _ in self.shares]
        self.duals = state.new_duals(network, self.chains, self.clusters)
        self.allowed = np.array(reach.allowed, order="C")
        self.unit = unit_cost(network)
        self._first_prices = border.prices
        # The direction in which the paths ahead are up to date, if any.
        self._direction: int | None = None
        self.grid = 1.0
        self._constant = int(network.terminal_cost @ network.supplied)

    def compile(self) -> None:
        set_first_prices(self.chains, self.duals, np.zeros((0, 0, 0)), 1.0)
        self._advance(np.zeros((0, 2), np.int64), self._rule(0), 0)

    def begin(self, stopped: Stopped) -> None:
        set_first_prices(self.chains, self.duals, *self._first_prices)
        before = [RESET] if self.network.rules.strict.any() else []
        self._strike_out(before, self._rule(_ONE_PASS_WIDTH), stopped)

    def improve(self, progress: float, steps: float, stopped: Stopped) -> None:
        first = min(_WIDEST, _ONE_PASS_WIDTH * steps**_WIDTH_POWER)
        stride = next((stride for passes, stride in _SHORTER if steps < passes), _STEADY)
        self._reprice(first / steps ** (progress**1.5), stride, stopped)

    def refine(self, allowed: Array, stopped: Stopped) -> int | None:
        self.allowed = np.array(allowed, order="C")
        self._strike_out([RESET], self._rule(_NODE_WIDTHS[0]), stopped)
        for width in _NODE_WIDTHS:
            self._reprice(width, _STEADY, stopped)
        return self.certify(stopped)

    def certify(self, stopped: Stopped) -> int | None:
        total = self.exact_total(stopped)
        return None if total is None else math.ceil(total) + self._constant

    def exact_total(self, stopped: Stopped) -> Fraction | None:
        """The bound, but for the terminal cost of all that is supplied. None if stopped."""
        if stopped():
            return None
        parts = self.chains, self.clusters, self.duals
        self.grid = rounding.put_on_a_grid(self.network, *parts)
        if self._direction == BACKWARD:
            self._direction = None
        if not self._pass(FORWARD, [RESET, FORWARD], self._rule(0), stopped):
            return None
        total = rounding.total_cost(*parts, self.grid)
        return Fraction(IMPOSSIBLE) if total is None else total

    def prices(self) -> LaterPrices:
        layout = self.network, self.ends, self.signals, self.chains, self.clusters
        copies = self.duals.prices.copy(), self.duals.tie_prices.copy()
        return GridPrices(*layout, math.ceil(1 / self.grid), *copies)

    def save(self) -> Snapshot:
        return tuple(array.copy() for array in self._lasting())

    def restore(self, snapshot: Snapshot) -> None:
        for array, saved in zip(self._lasting(), snapshot, strict=True):
            array[:] = saved
        state.start_afresh(self.chains, self.duals)
        self._direction = None

    def _lasting(self) -> Snapshot:
        return self.duals.prices, self.duals.tie_prices, self.duals.cluster_costs

    def stage_shares(self) -> Array:
        """By the signals' own clusters, at about the sharpest smoothing."""
        least = np.full(self.allowed.shape, np.inf)
        for j, signal in enumerate(self.signals[:-1]):
            for k, (at, size) in enumerate(
                self.clusters.tables[:, len(self.chains.links) + j].tolist()
            ):
                costs = self.duals.cluster_costs[at : at + size].reshape(signal.stages, -1)
                least[j, k, : signal.stages] = costs.min(axis=1)
        weights = np.exp((least.min(axis=2, keepdims=True) - least) / (_SHARES_WIDTH * self.unit))
        return weights / weights.sum(axis=2, keepdims=True)

    def _rule(self, width: float, stride: Stride = _STILL) -> Rule:
        step, inertia, tie_step, cap = np.array([*stride[:3], _CAP * self.unit], np.float32)
        soft = softness(width * self.unit)
        return Rule(soft, step, inertia, tie_step, cap, stride.tie_rounds)

    def _reprice(self, width: float, stride: Stride, stopped: Stopped) -> None:
        """One pass, in the other direction than the last."""
        rule = self._rule(width, stride)
        if self._direction is None and self._pass(BACKWARD, [BACKWARD], rule, stopped):
            self._direction = FORWARD
        if (direction := self._direction) is not None:
            whole = self._pass(
                direction, [WEIGH, AGREE, AGREE_ON_BORDERS, direction], rule, stopped
            )
            self._direction = FORWARD + BACKWARD - direction if whole else None

    def _strike_out(self, before: list[int], rule: Rule, stopped: Stopped) -> None:
        whole = self._pass(FORWARD, [*before, STRIKE, FORWARD], rule, stopped)
        self._direction = BACKWARD if whole else None

    def _pass(self, direction: int, phases: list[int], rule: Rule, stopped: Stopped) -> bool:
        for k in range(self.network.horizon)[:: 1 if direction == FORWARD else -1]:
            if stopped():
                return False
            rows = np.array([(k, phase) for phase in phases])
            if len(self.shares) == 1:
                self._advance(rows, rule, 0)
                continue
            for row in rows[:, None]:
                threads = 1 if row[0, 1] in SERIAL else len(self.shares)
                self.threads.each(partial(self._advance, row, rule), threads)
        return True

    def _advance(self, rows: Array, rule: Rule, thread: int) -> None:
        arrays = self.chains, self.clusters, self.duals, self.scratch[thread], self.shares[thread]
        advance(*arrays, rows, self.allowed, rule)
