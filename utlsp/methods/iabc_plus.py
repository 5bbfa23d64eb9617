"""`iabc-plus`: a bee colony whose bees make flights of annealing.

A scout anneals the whole network, and so finds a new food source. An employed bee reheats one
region of the best source. A flight's result replaces that source if it is no worse. On a long
horizon, the first scout sweeps through time, and a mild flight over the whole follows it.
"""

import json
import math
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from utlsp.kernels.lanes import LANES
from utlsp.methods.sweep import Sweep, is_long, window_length
from utlsp.methods.walker import HOT, Walker, longest_step, walker_method
from utlsp.model.neighbours import Neighbours
from utlsp.model.network import Array, Network
from utlsp.search.method import Parameters
from utlsp.search.result import State

# Scouts keep to this first share of the budget.
_SCOUTING = 0.9
# With more intersections, the first scout gets it all: mapping regions would overrun a short one.
_MOST_SITES_FOR_BEES = 2_000
# A scout's sweeps grow with the square of the genes, as the patterns that must settle get larger.
# Past that, a second scout is worth more than a slower first.
_FEWEST_SCOUT_SWEEPS = 60
_SQUARED_GENES_PER_SWEEP = 250
# A warm flight rearranges details and keeps the pattern; a hot one melts it.
_WARM, _WARM_SWEEPS, _WARM_REGION = 0.44 * HOT, 25, 30
_HOT_REGION = (4, 24)
_STEPS_PER_FLIGHT = 16
# A sweep's share of the budget, and the most that a window gets, in scouts of its size.
_SWEEPING, _SCOUTS_PER_WINDOW = 0.8, 20
_TOO_LATE_TO_SWEEP = 0.15  # If the descent has taken this share, setting up windows takes the rest.
_AFTER_A_SWEEP, _SHARE_AFTER_A_SWEEP = 0.06 * HOT, 0.1  # Of the sweep's moves.


class IabcPlusParameters(Parameters):
    """A bee colony on incrementally scored moves. It sets its own scale."""


@dataclass
class Flight:
    """One bee's cooling of some intersections."""

    sites: list[int]  # Empty for a scout, which has them all.
    hot: float
    moves: int
    began: float = 0.0  # The budget's progress then, and by when it must be over.
    due: float = math.inf
    done: int = 0


class IabcPlus(Walker):
    def __init__(self, network: Network, parameters: Any, seed: int, start: Array | None) -> None:
        super().__init__(network, parameters, seed, start)
        self._network = network
        self.rng = np.random.default_rng(seed)
        self.flight: Flight | None = None
        self.next_scout = 0  # At this many evaluations. 0 until the first has landed.
        self.scout_share = 0.0  # Of the budget, that the last scout took.
        self.scout_moves = self._scout_moves(network.horizon)
        self.sweep: Sweep | None = None
        self._seed, self._to_sweep = seed, is_long(network)

    def _scout_moves(self, intervals: int) -> int:
        genes = len(self.choices) * intervals
        sweeps = max(_FEWEST_SCOUT_SWEEPS, genes**2 // _SQUARED_GENES_PER_SWEEP)
        return LANES * len(self.choices) * sweeps

    @cached_property
    def neighbours(self) -> Neighbours:
        """A large network may never get to need them."""
        return Neighbours(self._network)

    def _search(self, moves: int, progress: float) -> None:
        if self.confined:  # Islands that share a schedule are one scout between them.
            self._cool(self.sites, moves, HOT, progress)
            return
        self._to_sweep &= bool(self.sweep) or progress < _TOO_LATE_TO_SWEEP
        if self._to_sweep:
            self._sweep_on(moves, progress)
            return
        flight = self.flight = self.flight or self._take_off(progress)
        hurry = (progress - flight.began) / max(flight.due - flight.began, 1e-9)
        step = LANES * (1 + flight.moves // (_STEPS_PER_FLIGHT * LANES))
        moves = min(moves, flight.moves - flight.done, step)
        share = max((flight.done + moves / 2) / flight.moves, hurry)
        sites = np.array(flight.sites) if flight.sites else self.sites
        self._cool(sites, moves, flight.hot, share)
        flight.done += moves
        if flight.done >= flight.moves or hurry >= 1:
            self._land(flight, progress)

    def next_step(self) -> int:
        usual = super().next_step()
        return (
            longest_step(window_length(self._network))
            if self.sweep and not self.confined
            else usual
        )

    def _sweep_on(self, moves: int, progress: float) -> None:
        sweep = self.sweep = self.sweep or self._new_sweep(progress + _SWEEPING * (1 - progress))
        self.evaluations += sweep.advance(moves, progress)
        if sweep.finished:
            self.sweep, self._to_sweep = None, False
            self.walking.become(sweep.stages)
            self._remember()
            self.walking.become(self.best)
            moves = LANES + int(_SHARE_AFTER_A_SWEEP * self.evaluations)
            self.flight = Flight([], _AFTER_A_SWEEP, moves, progress, 1.0)

    def _new_sweep(self, due: float) -> Sweep:
        moves = _SCOUTS_PER_WINDOW * self._scout_moves(window_length(self._network))
        return Sweep(self._network, self._seed, moves, due, self.compiling)

    def _take_off(self, progress: float) -> Flight:
        time_for_a_scout = progress + self.scout_share < _SCOUTING
        if not self.next_scout or (self.evaluations >= self.next_scout and time_for_a_scout):
            return self._scout(progress)
        return self._employed_bee(progress)

    def _scout(self, progress: float) -> Flight:
        """The first one cools faster if that is what it takes to be done within the budget."""
        share = _SCOUTING if len(self.choices) <= _MOST_SITES_FOR_BEES else 1.0
        due = math.inf if self.next_scout else progress + share * (1 - progress)
        return Flight([], HOT, self.scout_moves, progress, due)

    def _employed_bee(self, progress: float) -> Flight:
        self.walking.become(self.best)
        if self.rng.random() < 0.5:
            region, hot, sweeps = self._region(_WARM_REGION), _WARM, _WARM_SWEEPS
        else:
            region = self._region(round(math.exp(self.rng.uniform(*np.log(_HOT_REGION)))))
            hot, sweeps = HOT, _WARM_SWEEPS + 4 * len(region)
        return Flight(
            region, hot * self.rng.uniform(0.75, 1.25), LANES * len(region) * sweeps, progress
        )

    def _land(self, flight: Flight, progress: float) -> None:
        self.flight = None
        if not flight.sites:
            self.next_scout = self.evaluations + flight.done  # The employed bees get as many.
            self.scout_share = max(0.0, progress - flight.began)
        if self.cost == self.best_cost:
            self.best = self.walking.stages.copy()

    def receive(self, stages: Array, cost: int) -> bool:
        """A migrant that beats the best source replaces it. The bee under way flies on."""
        self._begin()
        if welcome := cost < self.best_cost:
            self.best, self.best_cost = np.array(stages, np.int8), cost
        return welcome

    def _region(self, size: int) -> list[int]:
        centre = int(self.choices[self._draw(len(self.choices))])
        return list(self.neighbours.region(centre, size, self._draw).tolist())

    def _draw(self, count: int) -> int:
        return int(self.rng.random() * count)

    def state(self) -> State:
        plans = {
            "rng": self.rng.bit_generator.state,
            "flight": self.flight and asdict(self.flight),
            "next_scout": self.next_scout,
            "scout_share": self.scout_share,
            "to_sweep": self._to_sweep,
        }
        sweep = self.sweep.state() if self.sweep else {}
        return {**super().state(), **sweep, "plans": np.array(json.dumps(plans))}

    def restore(self, state: State) -> None:
        """States of the first version also hold lesser sources, which are of no use."""
        super().restore(state)
        plans = json.loads(str(state["plans"]))
        self.rng.bit_generator.state, saved = plans["rng"], plans["flight"]
        self.flight = saved and Flight(
            **{field.name: saved[field.name] for field in fields(Flight)}
        )
        self.next_scout, self.scout_share = plans["next_scout"], plans["scout_share"]
        self._to_sweep, self.sweep = plans.get("to_sweep", False), None
        if "sweep" in state:
            self.sweep = self._new_sweep(1.0)
            self.sweep.restore(state)


METHOD = walker_method(IabcPlus, IabcPlusParameters, version=3)
