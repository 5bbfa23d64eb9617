"""Delays measured in SUMO for each movement and plan, which calibrate and limit the models."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from cluster.pool import Pool
from experiments.retiming.bees import Factors, ModelDemand
from experiments.retiming.tasks import JudgedPlan
from utlsp.analysis.measured import MeasuredMovement, mean_groups
from utlsp.analysis.plan_audit import Breach, Rule, audit_measured, unsettled_breaches
from utlsp.retiming.calibration import MeasuredDelays
from utlsp.signals.audit import States
from utlsp.signals.plan import Plan
from utlsp.signals.retiming_rules import longest_wait
from utlsp.streets.measures import MovementMeasures
from utlsp.streets.network import Movement

OF_THE_BEST, _OF_THE_LATEST = 3, 2
# The models may use this share of the wait that a movement may gain. Where its queue or its load
# breaks a rule, its wait must shrink as much and by that share, though not under this of its own.
_MARGIN, _TIGHTER, _TIGHTEST = 0.85, 0.9, 0.7


class CalibrationData:
    """A `ranking` is a list of plans, the best first."""

    def __init__(self, own: Plan) -> None:
        self.factors: Factors = {}
        self.own_states: dict[str, States] = {}
        self.own_checks: list[MeasuredMovement] = []  # They make the own figures surer.
        self._tightened: dict[Movement, float] = {}
        self._own, self._own_movements = own, dict[Movement, MeasuredMovement]()
        self._measures: dict[Plan, MovementMeasures] = {}
        self._measurements: dict[Plan, MeasuredDelays] = {}
        self._model_demand: tuple[Plan, Any] | None = None
        self._movements = defaultdict[Plan, dict[int, list[MeasuredMovement]]](dict)  # By seed.

    def learn(self, plan: Plan, judged: JudgedPlan, ranking: Sequence[Plan]) -> None:
        """From a run with its trips."""
        result, measures = judged.result, judged.result.measures
        assert measures
        self._measurements[plan] = MeasuredDelays.of(plan, measures, result.figures.locked)
        if plan == self._own:
            self.own_states, self._own_movements = result.states, judged.movements
        kept = {self._own, plan, *ranking[:OF_THE_BEST]}
        self._measures = {
            p: measured for p, measured in (self._measures | {plan: measures}).items() if p in kept
        }

    def add_movements(self, plan: Plan, seed: int, judged: JudgedPlan) -> None:
        """A movement may wait long on some seeds only, so the models get the mean of all."""
        if not judged.result.figures.locked:
            self._movements[plan][seed] = list(judged.movements.values())
            if plan in self._measurements:
                self._measurements[plan] = self.delays_of(plan, self.movements(plan))

    def movements(self, plan: Plan) -> list[MeasuredMovement]:
        """Of all its runs in this call that had no gridlock."""
        return [row for rows in self._movements[plan].values() for row in rows]

    def breaches(self, plan: Plan) -> list[Breach]:
        """Also those that a minority of its runs cause, since the checks may meet more such."""
        own, ours = [*self._own_movements.values(), *self.own_checks], self.movements(plan)
        return audit_measured(own, ours) + unsettled_breaches(own, ours)

    def longest_waits(self) -> dict[Movement, float]:
        """The mean delay in seconds that the models should allow each movement."""
        own = self.delays_of(self._own, self.own_checks or [*self._own_movements.values()]).delays
        return {
            movement: min(
                delay + _MARGIN * (longest_wait(delay) - delay),
                max(self._tightened.get(movement, math.inf), _TIGHTEST * delay),
            )
            for movement, delay in own.items()
        }

    def tighten(self, breaches: Sequence[Breach], movements: Sequence[MeasuredMovement]) -> None:
        """Lowers the limit on the wait of each movement that breaks a rule.

        A wait that is still too long after a search shows that the models underrate it. A shorter
        wait than in the `movements` means a shorter queue and less load, for the other rules.
        """
        named, delays = self._named(), self.delays_of(self._own, movements).delays
        for breach in sorted(breaches, key=lambda breach: breach.rule == Rule.wait):
            if not (movement := named.get((breach.node, breach.group))):
                continue
            if breach.rule == Rule.wait:
                self._tightened[movement] = _TIGHTER * self.longest_waits()[movement]
            else:
                limit = _TIGHTER * delays[movement] / breach.excess
                self._tightened[movement] = min(limit, self._tightened.get(movement, limit))

    def delays_of(self, plan: Plan, movements: Sequence[MeasuredMovement]) -> MeasuredDelays:
        """From the movements of some runs."""
        named, means = self._named(), {(g.node, g.group): g.delay for g in mean_groups(movements)}
        return MeasuredDelays(plan, {named[key]: means[key] for key in named if key in means})

    def _named(self) -> dict[tuple[str, str], Movement]:
        return {(row.signal, row.movement): key for key, row in self._own_movements.items()}

    def measurements(self, ranking: Sequence[Plan]) -> list[MeasuredDelays]:
        best = [plan for plan in dict.fromkeys(ranking) if plan in self._measurements][:OF_THE_BEST]
        latest = list(self._measurements)[-_OF_THE_LATEST:]
        return [self._measurements[plan] for plan in dict.fromkeys([*best, *latest])]

    def model_demand(self, ranking: Sequence[Plan]) -> Any:
        """Drivers choose routes by the delays that they meet, so the model has the leader's."""
        plan = next(plan for plan in ranking if plan in self._measures)
        if not self._model_demand or self._model_demand[0] != plan:
            self._model_demand = (
                plan,
                Pool.share(ModelDemand(self._measures[plan], self.own_states, self._own_movements)),
            )
        return self._model_demand[1]

    def worse_signals(self, plan: Plan) -> set[str]:
        """Those where more time was lost than under the own plan."""
        loss: dict[str, float] = defaultdict(float)
        for sign, measures in ((1, self._measures[plan]), (-1, self._measures[self._own])):
            for movement, delay in measures.delay.items():
                loss[movement.signal] += sign * delay
            for (signal, _), wait in measures.pedestrians_wait.items():
                loss[signal] += sign * wait
        return {signal for signal, seconds in loss.items() if seconds > 0}
