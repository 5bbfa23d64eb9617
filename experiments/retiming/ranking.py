"""The search's runs in SUMO so far, and what they make of each plan."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from experiments.retiming.plan_runs import SEARCH, PlanRun
from experiments.retiming.race import Race
from utlsp.signals.plan import Plan

# Far from the seeds of the check, and from those that users try first.
FIRST_SEED = 10_001
# Each percent that pedestrians lose more than under the own plan counts as this much delay.
_WALKERS_PENALTY = 2.0
# A movement at a limit of the audit counts as this share more delay, and more as it passes it. One
# seed can show that by chance, so it rules no plan out.
_BREACH_PENALTY, _MOST_EXCESS = 0.012, 3.0
# A run that locks where the leader does not is given up, long before its delay has all come.
_CUT_SHORT_FACTOR = 3
_GRIDLOCK_LOSS = 2.0  # Times the delay without one.
_FIRST_BLOCKED_SECONDS = 100
_PROMISING, _MOST_OF_THE_GAIN = 1.03, 0.8
# Further seeds may take a share of the search that grows with the runs that it can afford.
_MOST_FOR_SEEDS, _RUNS_FOR_THE_MOST = 0.5, 750


class PlanRanking:
    """Ranks plans by their runs: everyone's delay, pedestrians' loss, and the risk of gridlock."""

    def __init__(self, own: Plan, entries: Iterable[PlanRun]) -> None:
        self.own = own
        self._runs: dict[Plan, list[PlanRun]] = {}
        for entry in entries:
            if entry.purpose == SEARCH:
                self.add(entry)

    def add(self, entry: PlanRun) -> None:
        self._runs.setdefault(entry.plan, []).append(entry)
        for outdated in ("race", "_lock_rates"):
            vars(self).pop(outdated, None)

    def runs_of(self, plan: Plan) -> list[PlanRun]:
        return self._runs.get(plan, [])

    def next_seed(self, plan: Plan) -> int:
        return FIRST_SEED + len(self.runs_of(plan))

    @cached_property
    def race(self) -> Race[Plan]:
        return Race({plan: self._scores(plan) for plan in self._runs})

    def candidates(self) -> list[Plan]:
        """The best first, without the own plan."""
        return [plan for plan in self.race.ranking() if any(plan)] if self._runs else []

    def is_promising(self, plan: Plan) -> bool:
        """Whether its first run has about the leader's delay, or less, whatever rules it breaks."""
        ours, best = (self.runs_of(p)[0].figures.delay or 0 for p in (plan, self.race.ranking()[0]))
        return ours <= _PROMISING * best

    def without_breach(self) -> list[Plan]:
        """The candidates whose runs break no rule and never lock, with most of the best gain."""
        own, best = (self.race.mean(plan) for plan in (self.own, self.candidates()[0]))
        return [
            plan
            for plan in self.candidates()
            if not (self.excesses(plan) or any(run.figures.locked for run in self.runs_of(plan)))
            and own - self.race.mean(plan) > _MOST_OF_THE_GAIN * (own - best)
        ]

    def excesses(self, plan: Plan) -> Sequence[float]:
        """Each figure over its limit. A run states those of all the plan's runs so far."""
        return self.runs_of(plan)[-1].extras.get("excesses", ())

    def undecided(self, progress: float, core_seconds: float) -> list[Plan]:
        """Those that should get another seed, when this share of the `core_seconds` has gone.

        Pedestrians are compared seed by seed, so the own plan keeps up if there are any.
        """
        own, leader = self.runs_of(self.own), self.runs_of(self.race.ranking()[0])
        behind = own[0].figures.pedestrians > 0 and len(own) < len(leader)
        share = _MOST_FOR_SEEDS * min(1, core_seconds / self.run_seconds() / _RUNS_FOR_THE_MOST)
        spent = sum(entry.seconds for runs in self._runs.values() for entry in runs[1:])
        doubtful = self.race.doubtful() if spent < share * progress * core_seconds else []
        return [self.own] * behind + self.race.undecided() + doubtful

    def hazards(self) -> dict[str, float]:
        """For each signal that has locked: the delay to expect, as `ModelInputs` has it."""
        leader = self.runs_of([*self.candidates(), self.own][0])[0].figures
        loss = _GRIDLOCK_LOSS * (leader.delay or 0) * leader.trips
        return {signal: loss * rate for signal, rate in self._lock_rates_of(self._runs).items()}

    @cached_property
    def _lock_rates(self) -> dict[str, float]:
        """The model does not replay the own plan. Its locks warn the bees, but tell no rate."""
        return self._lock_rates_of(plan for plan in self._runs if plan != self.own)

    def _lock_rates_of(self, plans: Iterable[Plan]) -> dict[str, float]:
        """A gridlock is too rare for a plan's few runs to tell its risk, so all runs tell it.

        It takes two vehicles that each stand before a full street. So its chance at a signal is
        taken to grow with the square of the seconds for which, in the model, they do so there.
        """
        locks, exposure = defaultdict[str, float](float), defaultdict[str, float](float)
        for entry in (entry for plan in plans for entry in self._runs[plan]):
            for signal in entry.figures.locked:
                locks[signal] += 1 / len(entry.figures.locked)
            for signal, seconds in entry.extras["blocked"].items():
                exposure[signal] += seconds**2
        return {s: count / (exposure[s] + _FIRST_BLOCKED_SECONDS**2) for s, count in locks.items()}

    def run_seconds(self) -> float:
        """Of a run like the leader's."""
        return float(
            np.median([e.seconds for e in self.runs_of([*self.candidates(), self.own][0])])
        )

    def _scores(self, plan: Plan) -> list[float]:
        """The delay of everyone, for each trip; and more for walkers' loss, breaches and risk."""
        runs, own = ([entry.figures for entry in self.runs_of(side)] for side in (plan, self.own))
        pairs = [
            (a.pedestrian_delay or 0, b.pedestrian_delay or 0)
            for a, b in zip(runs, own, strict=False)
        ]
        now, before = sum(wait for wait, _ in pairs), sum(wait for _, wait in pairs)
        penalty = 1 + _WALKERS_PENALTY * max(0.0, now / before - 1) if before else 1.0
        blocked = self.runs_of(plan)[0].extras["blocked"].items()
        locks = sum(self._lock_rates.get(signal, 0) * seconds**2 for signal, seconds in blocked)
        excesses = self.excesses(plan)
        penalty *= 1 + sum(_BREACH_PENALTY * min(excess, _MOST_EXCESS) ** 2 for excess in excesses)
        penalty *= 1 - _GRIDLOCK_LOSS * math.expm1(-locks)
        return [
            penalty
            * (_CUT_SHORT_FACTOR if run.cut_short else 1)
            * ((run.delay or 0) + (run.pedestrian_delay or 0) * run.pedestrians / max(1, run.trips))
            for run in runs
        ]
