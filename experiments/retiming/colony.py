"""The search: what a free worker should do next, and what is learned from each that returns.

Plans are the colony's food sources. Scouts begin anew from the own plan or from Webster's, employed
bees improve the best sources on the model, and onlookers try small steps from the leader. SUMO
judges what each brings back.
"""

import itertools
import math
import random
from collections import Counter, defaultdict, deque
from collections.abc import Hashable
from typing import Any

import numpy as np

from cluster.pool import Pool
from cluster.worker import Task
from experiments.retiming import errands
from experiments.retiming.brief import Site
from experiments.retiming.errands import Assignment, Flight, Haul, Knowledge
from experiments.retiming.ledger import SEARCH, Entry, Ledger
from experiments.retiming.race import Race
from utlsp.control.audit import States
from utlsp.control.jams import GRIDLOCK_SECONDS
from utlsp.control.scene import Logic
from utlsp.retiming.calibration import Sighting
from utlsp.retiming.ring import Plan
from utlsp.retiming.traffic import Traffic
from utlsp.sumo.trial import Verdict

# Far from the seeds of the check, and from those that users try first.
FIRST_SEED = 10_001
_SOURCES = 4
_SIGHTINGS_OF_THE_BEST, _SIGHTINGS_OF_THE_LATEST = 3, 2
_COMMON_CYCLES = 8
_FLIGHTS_AT_LEAST = 12
_SECONDS_FOR_A_SIGNAL = 0.6
_SCOUTING_SHARE, _FORAGING_SHARE = 0.3, 0.75  # Of the time. Later, those bees fly seldom.
# Each percent that pedestrians wait longer than under the own plan counts as this much delay.
_WALKERS_PENALTY = 0.5
# A run that locks where the leader does not is given up, long before its delay has all come.
_CUT_SHORT_FACTOR = 3


class Colony:
    def __init__(self, assignment: Assignment, site: Site, ledger: Ledger) -> None:
        self._assignment, self._site, self._ledger = assignment, site, ledger
        self._random = random.Random(f"{assignment.brief.seed} {len(ledger.entries)}")
        self._runs: dict[Plan, list[Entry]] = defaultdict(list)
        for entry in ledger.entries:
            if entry.purpose == SEARCH:
                self._runs[entry.plan].append(entry)
        self._race: Race[Plan] | None = None
        # Only figures are stored, so a resumed search looks at its best plans again.
        resumed = self.sources() if self._runs else []
        self._unseen = deque([site.own, *resumed[:_SIGHTINGS_OF_THE_BEST]])
        self._busy: set[Plan] = set()
        self._traffic: dict[Plan, Traffic] = {}
        self._sightings: dict[Plan, Sighting] = {}
        self._own_states: dict[str, States] = {}
        self._knowledge: tuple[Plan, Any] | None = None
        self._factors: errands.Factors = {}
        self._flights = itertools.count(len(self._runs))

    @property
    def race(self) -> Race[Plan]:
        if self._race is None:
            scores = {plan: list(map(self._score, runs)) for plan, runs in self._runs.items()}
            self._race = Race(scores)
        return self._race

    @property
    def has_candidate(self) -> bool:
        return any(map(any, self._runs))

    def sources(self) -> list[Plan]:
        """The best first, without the own plan."""
        return [plan for plan in self.race.ranking() if any(plan)]

    def runs_of(self, plan: Plan) -> list[Entry]:
        return self._runs.get(plan, [])

    def next_task(self, progress: float, core_seconds: float) -> Task | None:
        """`progress` is the share that has gone of the search's `core_seconds`."""
        while self._unseen:
            if (plan := self._unseen.popleft()) not in self._busy:
                return self._simulation(plan, census=True)
        if not self._own_states:
            return None
        for plan in self.race.undecided() if progress > _SCOUTING_SHARE else ():
            if plan not in self._busy:
                return self._simulation(plan, census=False)
        number, sources = next(self._flights), self.sources()[:_SOURCES]
        runs = [entry for own in self._runs.values() for entry in own]
        # Where SUMO is slow, a plan should be well thought out before it is judged.
        seconds = max(
            _SECONDS_FOR_A_SIGNAL * len(self._site.rings), min(e.seconds for e in runs) / 2
        )
        flight = Flight(
            self._random.getrandbits(32),
            min(seconds, core_seconds / _FLIGHTS_AT_LEAST),
            self._factors,
            self._recent(),
            Counter(signal for entry in runs for signal in entry.figures["locked"]),
        )
        chance, errand = self._random.random(), errands.fly
        if not sources or chance < (0.7 if progress < _SCOUTING_SHARE else 0.05):
            flight = self._scouting(flight, number, sources)
        elif chance < (
            1 if progress < _SCOUTING_SHARE else 0.6 if progress < _FORAGING_SHARE else 0.3
        ):
            start = sources[int(len(sources) * self._random.random() ** 2)]
            flight = flight._replace(start=start, others=[p for p in sources if p != start])
        else:
            flight, errand = flight._replace(start=sources[0]), errands.step_aside
        return Task(("flight", number), errand, (self._assignment, self._shared(), flight))

    def receive(self, key: Any, value: Any) -> list[Entry]:
        """What is new for the ledger."""
        if isinstance(value, Haul):
            self._factors = value.factors or self._factors
            self._propose(value.plan)
            return []
        _, plan, seed = key
        self._busy.discard(plan)
        if value is None:
            return []
        verdict, seconds = value
        entries = []
        if seed == FIRST_SEED + len(self.runs_of(plan)):
            entries = [Entry(SEARCH, plan, seed, 1.0, seconds, verdict.figures)]
            self._runs[plan] += entries
            self._race = None
        if verdict.traffic and not verdict.figures["cut_short"]:
            self._learn(plan, verdict)
        return entries

    def _simulation(self, plan: Plan, census: bool) -> Task:
        seed = FIRST_SEED + (0 if census else len(self.runs_of(plan)))
        self._busy.add(plan)
        key: Hashable = "run", plan, seed
        patience = math.inf
        if any(plan) and self.has_candidate and plan != (leader := self.sources()[0]):
            stands = (entry.figures["longest_stand"] for entry in self._runs[leader])
            patience = max(GRIDLOCK_SECONDS, 2 * max(stands))
        return Task(key, errands.simulate, (self._assignment, plan, seed, census, patience))

    def _propose(self, plan: Plan) -> None:
        if any(plan) and plan not in self._runs and plan not in self._unseen:
            self._unseen.append(plan)

    def _learn(self, plan: Plan, verdict: Verdict) -> None:
        traffic = verdict.traffic
        assert traffic
        self._sightings[plan] = Sighting.of(plan, traffic, verdict.figures["locked"])
        self._traffic[plan] = traffic
        if not any(plan):
            self._own_states = verdict.states
        elif plan == self.sources()[0] and self._site.own in self._traffic:
            self._propose(self._given_back(plan))
        kept = {self._site.own, *self.race.ranking()[:_SOURCES]}
        self._traffic = {p: own for p, own in self._traffic.items() if p in kept}

    def _given_back(self, plan: Plan) -> Plan:
        """An actuated signal that did better by itself keeps its logic, if any cycle will do."""
        brief, loss = self._assignment.brief, defaultdict[str, float](float)
        for sign, traffic in ((1, self._traffic[plan]), (-1, self._traffic[self._site.own])):
            for turn, delay in traffic.delay.items():
                loss[turn.signal] += sign * delay
            for (signal, _), wait in traffic.walkers_wait.items():
                loss[signal] += sign * wait
        if brief.min_cycle or brief.max_cycle:
            return plan
        return tuple(
            None
            if loss[ring.name] > 0 and ring.signal.regimes[0].programme.logic != Logic.fixed
            else timing
            for ring, timing in zip(self._site.rings, plan, strict=True)
        )

    def _scouting(self, flight: Flight, number: int, sources: list[Plan]) -> Flight:
        rings = self._site.rings
        if number == 1:
            own = [ring.observed(self._own_states[ring.name]) for ring in rings]
            if any(own):
                return flight._replace(start=tuple(own), cycles=[None])
        shortest = np.median([ring.shortest for ring in rings])
        ladder = np.geomspace(shortest, max(ring.longest for ring in rings), _COMMON_CYCLES)
        cycles = [None, *(2 * round(cycle / 2) for cycle in ladder)]
        # The first takes the cycle that looks best. Later ones choose between two by chance.
        chosen = cycles if number < 2 else self._random.sample(cycles, 2)
        return flight._replace(cycles=chosen, others=sources)

    def _recent(self) -> list[Sighting]:
        best = [plan for plan in self.race.ranking() if plan in self._sightings]
        latest = list(self._sightings)[-_SIGHTINGS_OF_THE_LATEST:]
        return [
            self._sightings[p] for p in dict.fromkeys([*best[:_SIGHTINGS_OF_THE_BEST], *latest])
        ]

    def _shared(self) -> Any:
        """Drivers choose routes by the delays that they meet, so the model follows the leader's."""
        plan = next(plan for plan in self.race.ranking() if plan in self._traffic)
        if not self._knowledge or self._knowledge[0] != plan:
            self._knowledge = plan, Pool.share(Knowledge(self._traffic[plan], self._own_states))
        return self._knowledge[1]

    def _score(self, entry: Entry) -> float:
        figures = entry.figures
        score = float(figures["delay"] or 0) * (_CUT_SHORT_FACTOR if figures["cut_short"] else 1)
        if wait := figures["pedestrian_delay"]:
            own = [e.figures["pedestrian_delay"] or wait for e in self.runs_of(self._site.own)]
            score += wait * figures["pedestrians"] / max(1, figures["trips"])
            score *= 1 + _WALKERS_PENALTY * max(0.0, wait / float(np.mean(own or wait)) - 1)
        return score
