"""From the search's best plan to one under which no movement pays for the others' gain."""

from collections import Counter
from collections.abc import Sequence

from utlsp.analysis.plan_audit import Breach
from utlsp.signals.plan import Plan
from utlsp.signals.ring_sequence import AnySequence

MOST_ROUNDS, _LATE_ROUNDS = 8, 2  # In the late ones, signals are only given back.
# A signal gets its own programme back after so many searches that have not cut its excess by this
# share. That is a last resort: it breaks the street's coordination, and can cause new breaches.
_SEARCHES, _PROGRESS = 3, 0.2  # One for each way of mending.


class Mender:
    """Decides, round by round, what becomes of the signals at which a plan breaks a rule."""

    def __init__(self, sequences: Sequence[AnySequence]) -> None:
        self._places = {sequence.name: place for place, sequence in enumerate(sequences)}
        self._tries, self._rounds = Counter[int](), 0
        self._least: dict[int, float] = {}  # By signal: the least of its rounds' worst excesses.
        self._searched: tuple[Plan, float] | None = None  # The last start, with its total excess.

    def start_after(self, plan: Plan, breaches: Sequence[Breach]) -> tuple[Plan, bool]:
        """What to mend next, and whether for the first time. A search that failed is undone."""
        if self._searched and _total_excess(breaches) >= (1 - _PROGRESS) * self._searched[1]:
            return self._searched[0], False
        return plan, True

    def next_round(
        self, plan: Plan, breaches: Sequence[Breach], streets: Sequence[Sequence[str]]
    ) -> tuple[Plan, list[int]]:
        """The plan without the signals that are given back, and those to search again.

        `streets` are the pairs of neighbours. They answer for a signal that has its own programme,
        since they have changed its platoons.
        """
        self._rounds += 1
        blamed: dict[int, float] = {}
        for breach in breaches:
            near = [name for pair in streets if breach.node in pair for name in pair]
            for signal in self._timed(plan, [breach.node]) or self._timed(plan, near):
                blamed[signal] = max(blamed.get(signal, 0.0), breach.excess - 1)
        for signal, excess in blamed.items():
            self._tries[signal] += excess >= (1 - _PROGRESS) * self._least.get(signal, 0.0)
            self._least[signal] = min(excess, self._least.get(signal, excess))
        late = self._rounds > MOST_ROUNDS - _LATE_ROUNDS
        back = {signal for signal in blamed if late or self._tries[signal] > _SEARCHES}
        kept = tuple(None if signal in back else timing for signal, timing in enumerate(plan))
        self._searched = None if back else (plan, _total_excess(breaches))
        return kept, sorted(blamed.keys() - back)

    def _timed(self, plan: Plan, names: Sequence[str]) -> set[int]:
        places = (self._places[name] for name in names if name in self._places)
        return {place for place in places if plan[place]}


def _total_excess(breaches: Sequence[Breach]) -> float:
    return sum(breach.excess - 1 for breach in breaches)
