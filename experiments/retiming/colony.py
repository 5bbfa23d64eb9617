"""The search: what a free worker should do next, and what comes of each that returns.

Plans are the colony's food sources. Scouts begin anew from the own plan or from Webster's, employed
bees improve the best sources on the model, and onlookers try small steps from the leader. SUMO
judges what each brings back.
"""

import bisect
import itertools
import math
import random
from collections import deque
from typing import Any

import numpy as np

from cluster.worker import Task
from experiments.retiming import errands
from experiments.retiming.brief import Site
from experiments.retiming.errands import Assignment, Flight, Haul
from experiments.retiming.experience import OF_THE_BEST, Experience
from experiments.retiming.ledger import SEARCH, Entry
from experiments.retiming.standings import FIRST_SEED, Standings
from utlsp.control.jams import GRIDLOCK_SECONDS
from utlsp.control.scene import Logic
from utlsp.retiming.ring import Plan

_SOURCES = 4
_COMMON_CYCLES = 8
_FLIGHTS_AT_LEAST = 12
_SECONDS_FOR_A_SIGNAL = 0.6
# The search has three periods, which end at these shares of its time;
_PERIODS = 0.3, 0.75
# and in each, these shares of the bees are scouts, employed bees and onlookers.
_CASTES = (0.6, 0.4, 0.0), (0.1, 0.6, 0.3), (0.0, 0.4, 0.6)
# Small steps pay only where SUMO can judge many.
_RUNS_FOR_ONLOOKERS = 60


class Colony:
    def __init__(self, assignment: Assignment, site: Site, standings: Standings) -> None:
        self._assignment, self._rings, self._standings = assignment, site.rings, standings
        self._experience, known = Experience(site.own), standings.candidates()
        self._random = random.Random(f"{assignment.brief.seed} {len(known)}")
        # Only figures are stored, so a resumed search looks at its best plans again.
        self._unseen = deque([site.own, *known[:OF_THE_BEST]])
        self._blocked = {plan: standings.runs_of(plan)[0].figures["blocked"] for plan in known}
        self._busy: set[Plan] = set()
        self._flights = itertools.count(len(known))

    def next_task(self, progress: float, core_seconds: float, left: float) -> Task | None:
        """`progress` is the share that has gone of the search's `core_seconds`.

        Nothing is begun that cannot be judged in the seconds that are `left`.
        """
        standings, period = self._standings, bisect.bisect(_PERIODS, progress)
        while self._unseen:
            if (plan := self._unseen.popleft()) not in self._busy:
                return self._simulation(plan, census=True)
        if not self._experience.own_states:
            return None
        run, sources = standings.run_seconds(), standings.candidates()[:_SOURCES]
        # Where SUMO is slow, a plan should be well thought out before it is judged.
        seconds = max(_SECONDS_FOR_A_SIGNAL * len(self._rings), run / 2)
        seconds = min(seconds, core_seconds / _FLIGHTS_AT_LEAST)
        too_late = bool(sources) and left < seconds + run
        for plan in [*standings.undecided() * (period > 0), *sources[:2] * too_late]:
            if plan not in self._busy and left > run:
                return self._simulation(plan, census=False)
        if too_late:
            return None
        scouts, employed, onlookers = _CASTES[period]
        onlookers *= core_seconds > _RUNS_FOR_ONLOOKERS * run
        chance = self._random.uniform(0, scouts + employed + onlookers) if sources else -1
        number, ranking = next(self._flights), standings.race.ranking()
        flight = Flight(
            self._random.getrandbits(32),
            seconds,
            self._experience.factors,
            self._experience.sightings(ranking),
            standings.hazards(),
        )
        errand = errands.fly
        if chance < scouts:
            flight = self._scouting(flight, number, sources)
        elif chance < scouts + employed:
            start = sources[int(len(sources) * self._random.random() ** 2)]
            flight = flight._replace(start=start, others=[p for p in sources if p != start])
        else:
            flight, errand = flight._replace(start=sources[0]), errands.step_aside
        knowledge = self._experience.knowledge(ranking)
        return Task(("flight", number), errand, (self._assignment, knowledge, flight))

    def receive(self, key: Any, value: Any) -> list[Entry]:
        """What is new for the ledger."""
        standings, experience = self._standings, self._experience
        if isinstance(value, Haul):
            experience.factors = value.factors or experience.factors
            self._propose(value.plan, value.blocked)
            return []
        (_, plan, seed), (verdict, seconds), entries = key, value, []
        self._busy.discard(plan)
        if seed == standings.next_seed(plan):
            figures = verdict.figures | {"blocked": self._blocked.get(plan, {})}
            entries.append(Entry(SEARCH, plan, seed, 1.0, seconds, figures))
            standings.add(entries[0])
        if verdict.traffic and not verdict.figures["cut_short"]:
            experience.learn(plan, verdict.traffic, verdict, standings.race.ranking())
            if experience.own_states and [plan] == standings.candidates()[:1]:
                self._propose(self._given_back(plan), self._blocked.get(plan, {}))
        return entries

    def _simulation(self, plan: Plan, census: bool) -> Task:
        seed = FIRST_SEED if census else self._standings.next_seed(plan)
        self._busy.add(plan)
        patience = math.inf
        for leader in self._standings.candidates()[:1]:
            if any(plan) and plan != leader:
                stands = (e.figures["longest_stand"] for e in self._standings.runs_of(leader))
                patience = max(GRIDLOCK_SECONDS, 2 * max(stands))
        arguments = self._assignment, plan, seed, census, patience
        return Task(("run", plan, seed), errands.simulate, arguments)

    def _propose(self, plan: Plan, blocked: dict[str, float]) -> None:
        if any(plan) and not self._standings.runs_of(plan) and plan not in self._unseen:
            self._unseen.append(plan)
            self._blocked[plan] = blocked

    def _given_back(self, plan: Plan) -> Plan:
        """An actuated signal that did better by itself keeps its logic, if any cycle will do."""
        brief, worse = self._assignment.brief, self._experience.worse_signals(plan)
        if brief.min_cycle or brief.max_cycle:
            return plan
        return tuple(
            None
            if ring.name in worse and ring.signal.regimes[0].programme.logic != Logic.fixed
            else timing
            for ring, timing in zip(self._rings, plan, strict=True)
        )

    def _scouting(self, flight: Flight, number: int, sources: list[Plan]) -> Flight:
        """The first takes the common cycle that looks best, and the second the own plan."""
        if number == 1:
            own = [ring.observed(self._experience.own_states[ring.name]) for ring in self._rings]
            return flight._replace(start=tuple(own), cycles=[None])
        shortest = np.median([ring.shortest for ring in self._rings])
        ladder = np.geomspace(shortest, max(ring.longest for ring in self._rings), _COMMON_CYCLES)
        cycles = [None, *(2 * round(cycle / 2) for cycle in ladder)]
        chosen = self._random.sample(cycles, 2) if number else cycles
        return flight._replace(cycles=chosen, others=sources)
