"""What the censuses of a search have shown, from which each bee makes its model."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from cluster.pool import Pool
from experiments.retiming.errands import Factors, Knowledge
from utlsp.control.audit import States
from utlsp.retiming.calibration import Sighting
from utlsp.retiming.ring import Plan
from utlsp.retiming.traffic import Traffic
from utlsp.sumo.trial import Verdict

OF_THE_BEST, _OF_THE_LATEST = 3, 2


class Experience:
    """Every `ranking` has the best plan first."""

    def __init__(self, own: Plan) -> None:
        self.factors: Factors = {}
        self.own_states: dict[str, States] = {}
        self._own = own
        self._traffic: dict[Plan, Traffic] = {}
        self._sightings: dict[Plan, Sighting] = {}
        self._knowledge: tuple[Plan, Any] | None = None

    def learn(
        self, plan: Plan, traffic: Traffic, verdict: Verdict, ranking: Sequence[Plan]
    ) -> None:
        self._sightings[plan] = Sighting.of(plan, traffic, verdict.figures["locked"])
        if plan == self._own:
            self.own_states = verdict.states
        kept = {self._own, plan, *ranking[:OF_THE_BEST]}
        self._traffic = {
            p: own for p, own in (self._traffic | {plan: traffic}).items() if p in kept
        }

    def sightings(self, ranking: Sequence[Plan]) -> list[Sighting]:
        best = [plan for plan in ranking if plan in self._sightings][:OF_THE_BEST]
        latest = list(self._sightings)[-_OF_THE_LATEST:]
        return [self._sightings[plan] for plan in dict.fromkeys([*best, *latest])]

    def knowledge(self, ranking: Sequence[Plan]) -> Any:
        """Drivers choose routes by the delays that they meet, so the model has the leader's."""
        plan = next(plan for plan in ranking if plan in self._traffic)
        if not self._knowledge or self._knowledge[0] != plan:
            self._knowledge = plan, Pool.share(Knowledge(self._traffic[plan], self.own_states))
        return self._knowledge[1]

    def worse_signals(self, plan: Plan) -> set[str]:
        """Those where more time was lost than under the own plan."""
        loss: dict[str, float] = defaultdict(float)
        for sign, traffic in ((1, self._traffic[plan]), (-1, self._traffic[self._own])):
            for turn, delay in traffic.delay.items():
                loss[turn.signal] += sign * delay
            for (signal, _), wait in traffic.walkers_wait.items():
                loss[signal] += sign * wait
        return {signal for signal, seconds in loss.items() if seconds > 0}
