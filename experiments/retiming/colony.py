"""The search: what a free worker should do next, and what comes of each that returns.

Plans are the colony's food sources. Scouts begin anew on the flow model, employed bees improve the
best sources, and onlookers try small steps from the leader. SUMO judges what each brings back.
"""

import bisect
import itertools
import math
import random
from collections import deque
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from cluster.worker import Task
from experiments.retiming import bees, tasks
from experiments.retiming.bees import FoundPlan, SearchTask
from experiments.retiming.calibration_data import OF_THE_BEST, CalibrationData
from experiments.retiming.plan_runs import SEARCH, PlanRun
from experiments.retiming.ranking import FIRST_SEED, PlanRanking
from experiments.retiming.request import RetimingProblem
from experiments.retiming.tasks import RetimingJob
from utlsp.analysis.measured import MeasuredMovement
from utlsp.analysis.plan_audit import Breach, Rule
from utlsp.signals.plan import Plan, StageSequence
from utlsp.signals.programme import Logic
from utlsp.sumo.results.jams import GRIDLOCK_SECONDS

MENDING = "mending"  # The key of that task.
_SOURCES = 4
_COMMON_CYCLES = 8
_FEWEST_SEARCHES = 12
_SECONDS_FOR_A_SIGNAL, _SECONDS_TO_MEND = 0.6, 1.0
# Where SUMO is slow, a plan should be well thought out before it is judged.
_LEAST_SHARE_OF_A_RUN = 0.5
# The search has three periods, which end at these shares of its time;
_PERIODS = 0.3, 0.75
# and in each, these shares of the bees are scouts, employed bees and onlookers.
_BEE_SHARES = (0.6, 0.4, 0.0), (0.1, 0.6, 0.3), (0.0, 0.4, 0.6)
# Small steps pay only where SUMO can judge many.
_RUNS_FOR_ONLOOKERS = 60


class PlanColony:
    """`next_task` gives a free worker its task, and `receive` takes what that returns."""

    def __init__(self, job: RetimingJob, problem: RetimingProblem, ranked: PlanRanking) -> None:
        self._job, self._sequences, self._ranked = job, problem.sequences, ranked
        self.calibration, known = CalibrationData(problem.own), ranked.candidates()
        self._random = random.Random(f"{job.request.seed} {len(known)}")
        # Only figures are stored, so a resumed search looks at its best plans again.
        self._unseen = deque([problem.own, *known[:OF_THE_BEST]])
        self._blocked = {plan: ranked.runs_of(plan)[0].extras["blocked"] for plan in known}
        self._busy: set[Plan] = set()
        self._by_replay: dict[Plan, bool] = {}  # Or else the flow model has made it.
        self._task_numbers = itertools.count(len(known))
        self._mends_by_replay = itertools.cycle((False, True))

    def next_task(self, progress: float, core_seconds: float, left: float) -> Task | None:
        """`progress` is the share that has gone of the search's `core_seconds`.

        Nothing is begun that cannot be judged in the seconds that are `left`.
        """
        ranked, period = self._ranked, bisect.bisect(_PERIODS, progress)
        while self._unseen:
            if (plan := self._unseen.popleft()) not in self._busy:
                return self._simulation(plan, with_trips=True)
        if not self.calibration.own_states:
            return None
        run, sources = ranked.run_seconds(), ranked.candidates()[:_SOURCES]
        seconds = min(_SECONDS_FOR_A_SIGNAL * len(self._sequences), core_seconds / _FEWEST_SEARCHES)
        seconds = max(seconds, _LEAST_SHARE_OF_A_RUN * run)
        too_late = bool(sources) and left < seconds + run
        undecided = ranked.undecided(progress, core_seconds) if period else []
        for plan in [*undecided, *sources[:2] * too_late]:
            if plan not in self._busy and left > run:
                return self._simulation(plan, with_trips=False)
        if too_late:
            return None
        scouts, employed, onlookers = _BEE_SHARES[period]
        onlookers *= core_seconds > _RUNS_FOR_ONLOOKERS * run
        chance = self._random.uniform(0, scouts + employed + onlookers) if sources else -1
        number, bee = next(self._task_numbers), bees.search
        if chance < scouts:
            task = self._scouting(self._search_task(seconds, ranked.own), number, sources)
        elif chance < scouts + employed:
            start = sources[int(len(sources) * self._random.random() ** 2)]
            others = [plan for plan in sources if plan != start]
            task = self._search_task(seconds, start)._replace(others=others)
        else:
            task, bee = self._search_task(seconds, sources[0]), bees.small_step
        return self._flight(("search", number), bee, task)

    def mending_tasks(
        self,
        plan: Plan,
        signals: Sequence[int],
        breaches: Sequence[Breach],
        movements: Sequence[MeasuredMovement],
        first: bool,
    ) -> Iterator[Task]:
        """Searches at these signals alone, under tighter limits. One that finds a plan is enough.

        The `first` try at a plan only moves some green. After that the models take turns, since
        each tends to find its own last plan again.
        """
        if first:
            self.calibration.tighten(breaches, movements)
        least = _LEAST_SHARE_OF_A_RUN * self._ranked.run_seconds()
        task = self._search_task(max(_SECONDS_TO_MEND * (1 + len(signals)), least), plan)
        seen = [self.calibration.delays_of(plan, movements), *task.measurements]
        task = task._replace(signals=signals, measurements=seen)
        if first:
            yield self._flight(MENDING, bees.least_change, task._replace(replay=True))
        for replay in itertools.islice(self._mends_by_replay, 2):
            yield self._flight(MENDING, bees.search, task._replace(replay=replay))

    def receive(self, key: Any, value: Any) -> list[PlanRun]:
        """What is new for the store."""
        ranked, calibration = self._ranked, self.calibration
        if isinstance(value, FoundPlan):
            calibration.factors = value.factors or calibration.factors
            self._by_replay.setdefault(value.plan, value.by_replay)
            self._propose(value.plan, value.blocked)
            return []
        (_, plan, seed), result, entries = key, value.result, []
        self._busy.discard(plan)
        if whole := not result.figures.cut_short:
            calibration.add_movements(plan, seed, value)
        breaches = calibration.breaches(plan) if any(plan) else []
        if seed == ranked.next_seed(plan):
            extras = {"blocked": self._blocked.get(plan, {})} | {
                "excesses": [round(breach.excess, 2) for breach in breaches]
            }
            entries.append(PlanRun(SEARCH, plan, seed, 1.0, result.seconds, result.figures, extras))
            ranked.add(entries[0])
        if result.measures and whole:
            calibration.learn(plan, value, ranked.race.ranking())
            if calibration.own_states and [plan] == ranked.candidates()[:1]:
                self._propose(self._given_back(plan), self._blocked.get(plan, {}))
        if breaches and ranked.is_promising(plan):
            # The models know the limits on waits already, so only mending lowers those.
            others = [breach for breach in breaches if breach.rule != Rule.wait]
            calibration.tighten(others, calibration.movements(plan))
        return entries

    def _search_task(self, seconds: float, start: Plan) -> SearchTask:
        """Each model gets more bees, the more of the best plans it has made."""
        calibration, sources = self.calibration, self._ranked.candidates()[:_SOURCES]
        made = [True, False, *(self._by_replay[p] for p in sources if p in self._by_replay)]
        return SearchTask(
            self._random.getrandbits(31),
            seconds,
            calibration.factors,
            calibration.measurements([*[start] * any(start), *self._ranked.race.ranking()]),
            self._ranked.hazards(),
            calibration.longest_waits(),
            start,
            self._random.choice(made),
        )

    def _flight(self, key: Hashable, bee: Any, search_task: SearchTask) -> Task:
        model_demand = self.calibration.model_demand(self._ranked.race.ranking())
        return Task(key, bee, (self._job, model_demand, search_task))

    def _simulation(self, plan: Plan, with_trips: bool) -> Task:
        seed = FIRST_SEED if with_trips else self._ranked.next_seed(plan)
        self._busy.add(plan)
        patience = math.inf
        for leader in self._ranked.candidates()[:1]:
            if any(plan) and plan != leader:
                stands = (e.figures.longest_stand for e in self._ranked.runs_of(leader))
                patience = max(GRIDLOCK_SECONDS, 2 * max(stands))
        arguments = self._job, plan, seed, with_trips, patience
        return Task(("run", plan, seed), tasks.judge_in_sumo, arguments)

    def _propose(self, plan: Plan, blocked: dict[str, float]) -> None:
        if any(plan) and not self._ranked.runs_of(plan) and plan not in self._unseen:
            self._unseen.append(plan)
            self._blocked[plan] = blocked

    def _given_back(self, plan: Plan) -> Plan:
        """An actuated signal that did better by itself keeps its logic, if any cycle will do."""
        request, worse = self._job.request, self.calibration.worse_signals(plan)
        if request.min_cycle or request.max_cycle:
            return plan
        return tuple(
            None
            if sequence.name in worse
            and sequence.signal.all_rules[0].programme.logic != Logic.fixed
            else timing
            for sequence, timing in zip(self._sequences, plan, strict=True)
        )

    def _scouting(self, search_task: SearchTask, number: int, sources: list[Plan]) -> SearchTask:
        """The first has the flow model and any cycles, and the second replays the own stages."""
        search_task, states = search_task._replace(scouting=True), self.calibration.own_states
        if number == 1:
            own = tuple(
                sequence.observed(states[sequence.name])
                if isinstance(sequence, StageSequence)
                else None
                for sequence in self._sequences
            )
            return search_task._replace(start=own, replay=True)
        shortest, longest = np.transpose([each.cycle_seconds for each in self._sequences])
        ladder = np.geomspace(np.median(shortest), max(longest), _COMMON_CYCLES)
        cycles = [None] * _COMMON_CYCLES + [2 * round(cycle / 2) for cycle in ladder]
        if number == 0:
            return search_task._replace(replay=False)
        return search_task._replace(cycle=self._random.choice(cycles), others=sources)
