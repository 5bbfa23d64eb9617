"""`iabc-plus`: a bee colony whose bees make flights of annealing on the light cone.

- A scout anneals the whole network, and so finds a new food source.
- An employed bee reheats one region of its source.
- An onlooker picks a good source, grafts a whole region of another onto it, and mends the seam.

A flight's result replaces its source if it is no worse.
"""

import json
import math
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from utlsp.kernels.lanes import LANES
from utlsp.methods.walker import HOT, Walker, temperature, walker_method
from utlsp.model.neighbours import Neighbours
from utlsp.model.network import Array, Network
from utlsp.search.method import Parameters
from utlsp.search.result import State

_SOURCES = 6
# Scouts keep to this first share of the budget.
_SCOUTING = 0.9
# A scout's sweeps grow with the square of the genes, as the patterns that must settle get larger.
# Past that, a second scout is worth more than a slower first.
_FEWEST_SCOUT_SWEEPS = 60
_SQUARED_GENES_PER_SWEEP = 250
_ONLOOKERS = 0.4
# A warm flight rearranges details and keeps the pattern; a hot one melts it.
_WARM, _WARM_SWEEPS, _WARM_REGION = 0.55 * HOT, 25, 30
_HOT_REGION = (4, 24)
_STEPS_PER_FLIGHT = 16


class IabcPlusParameters(Parameters):
    """A bee colony on incrementally scored moves. It sets its own scale."""


@dataclass
class Flight:
    """One bee's cooling of some intersections."""

    source: int | None  # None for a scout.
    sites: list[int]
    hot: float
    moves: int
    began: float = 0.0  # The budget's progress then, and by when it must be over.
    due: float = math.inf
    done: int = 0


def _flight(source: int, sites: Array, hot: float, sweeps: int) -> Flight:
    return Flight(source, sites.tolist(), hot, LANES * len(sites) * sweeps)


class IabcPlus(Walker):
    def __init__(self, network: Network, parameters: Any, seed: int, start: Array | None) -> None:
        super().__init__(network, parameters, seed, start)
        self._network = network
        self.rng = np.random.default_rng(seed)
        self.sources: list[Array] = []
        self.costs: list[int] = []
        self.flight: Flight | None = None
        self.next_scout = 0  # At this many evaluations.
        self.scout_share = 0.0  # Of the budget, that the last scout took.
        genes = len(self.choices) * network.horizon
        sweeps = max(_FEWEST_SCOUT_SWEEPS, genes**2 // _SQUARED_GENES_PER_SWEEP)
        self.scout_moves = LANES * len(self.choices) * sweeps

    @cached_property
    def neighbours(self) -> Neighbours:
        """A large network may never get to need them."""
        return Neighbours(self._network)

    def _search(self, moves: int, progress: float) -> None:
        if self.confined:  # Islands that share a schedule are one scout between them.
            self._wander(self.sites, moves, temperature(HOT, progress))
            return
        if self.flight is None:
            self.flight = self._take_off(progress)
        flight = self.flight
        hurry = (progress - flight.began) / max(flight.due - flight.began, 1e-9)
        moves = min(
            moves,
            flight.moves - flight.done,
            LANES * (1 + flight.moves // (_STEPS_PER_FLIGHT * LANES)),
        )
        share = max((flight.done + moves / 2) / flight.moves, hurry)
        sites = self.sites if flight.source is None else np.array(flight.sites)
        self._wander(sites, moves, temperature(flight.hot, share))
        flight.done += moves
        if flight.done >= flight.moves or hurry >= 1:
            self._land(flight, progress)
            self.flight = None

    def _take_off(self, progress: float) -> Flight:
        time_for_a_scout = progress + self.scout_share < _SCOUTING
        if not self.sources or (self.evaluations >= self.next_scout and time_for_a_scout):
            return self._scout(progress)
        if len(self.sources) > 1 and self.rng.random() < _ONLOOKERS:
            return self._onlooker(progress)
        return self._employed_bee(progress)

    def _scout(self, progress: float) -> Flight:
        """The first one cools faster if that is what it takes to be done within the budget."""
        due = math.inf if self.sources else progress + _SCOUTING * (1 - progress)
        return Flight(None, [], HOT, self.scout_moves, progress, due)

    def _employed_bee(self, progress: float) -> Flight:
        source = self._good_source(progress)
        self._become(self.sources[source])
        vigour = self.rng.uniform(0.75, 1.25)
        if self.rng.random() < 0.5:
            return _flight(source, self._region(_WARM_REGION), 0.8 * vigour * _WARM, _WARM_SWEEPS)
        region = self._region(round(math.exp(self.rng.uniform(*np.log(_HOT_REGION)))))
        return _flight(source, region, vigour * HOT, _WARM_SWEEPS + 4 * len(region))

    def _onlooker(self, progress: float) -> Flight:
        source = self._good_source(progress)
        donor = (source + 1 + self._draw(len(self.sources) - 1)) % len(self.sources)
        region = self._region(1 + self._draw(2 * len(self.choices) // 3))
        grafted = self.sources[source].copy()
        grafted[region] = self.sources[donor][region]  # Whole sequences keep their minimum greens.
        self._become(grafted)
        return _flight(source, self.neighbours.with_border(region), _WARM, _WARM_SWEEPS)

    def _land(self, flight: Flight, progress: float) -> None:
        if flight.source is None:
            self.next_scout = self.evaluations + flight.done  # The other bees get as many.
            self.scout_share = max(0.0, progress - flight.began)
            self._add_source(self.trace.stages.copy(), self.cost)
            if self.best_cost < min(self.costs):  # A starting schedule, or an early migrant.
                self._add_source(self.best, self.best_cost)
            return
        if self.cost <= self.costs[flight.source]:
            self.sources[flight.source] = self.trace.stages.copy()
            self.costs[flight.source] = self.cost

    def receive(self, stages: Array, cost: int) -> bool:
        """A migrant becomes a source if it beats the worst, but not before a scout has landed."""
        self._begin()
        if cost < self.best_cost:
            self.best, self.best_cost = np.array(stages, np.int8), cost
        welcome = cost not in self.costs and cost < max(self.costs, default=cost)
        if welcome:
            self._add_source(np.array(stages, np.int8), cost)
        return welcome

    def _add_source(self, stages: Array, cost: int) -> None:
        """In a full colony, the worst source that no bee is working is abandoned."""
        if len(self.sources) < _SOURCES:
            self.sources.append(stages)
            self.costs.append(cost)
            return
        busy = self.flight.source if self.flight else None
        worst = max((n for n in range(_SOURCES) if n != busy), key=self.costs.__getitem__)
        self.sources[worst], self.costs[worst] = stages, cost

    def _good_source(self, progress: float) -> int:
        """By a tournament, which grows as the budget runs out."""
        entrants = self.rng.integers(len(self.costs), size=2 + int(12 * progress**2))
        return int(min(entrants, key=self.costs.__getitem__))

    def _region(self, size: int) -> Array:
        centre = int(self.choices[self._draw(len(self.choices))])
        return self.neighbours.region(centre, size, self._draw)

    def _draw(self, count: int) -> int:
        return int(self.rng.random() * count)

    def state(self) -> State:
        plans = {
            "rng": self.rng.bit_generator.state,
            "flight": self.flight and asdict(self.flight),
            "costs": self.costs,
            "next_scout": self.next_scout,
            "scout_share": self.scout_share,
        }
        sources = np.array(self.sources, np.int8).reshape(-1, *self.best.shape)
        return {**super().state(), "sources": sources, "plans": np.array(json.dumps(plans))}

    def restore(self, state: State) -> None:
        super().restore(state)
        plans = json.loads(str(state["plans"]))
        self.sources, self.costs = list(np.array(state["sources"], np.int8)), plans["costs"]
        self.rng.bit_generator.state = plans["rng"]
        saved = plans["flight"]
        self.flight = saved and Flight(
            **{field.name: saved[field.name] for field in fields(Flight)}
        )
        self.next_scout, self.scout_share = plans["next_scout"], plans["scout_share"]


METHOD = walker_method(IabcPlus, IabcPlusParameters)
