"""One tick of closed-loop control: an estimate in, a controller's wishes, guarded lights out."""

from collections.abc import Callable, Sequence

from utlsp.control.keeping_clear import Keeper
from utlsp.control.sensing.estimate import Estimate
from utlsp.control.sensing.junctions import Junction
from utlsp.control.sensing.streets import Streets
from utlsp.control.signals.guard import Guard

Change = tuple[float, str, str]  # time, signal, state
Wishes = Callable[[Estimate], Sequence[int]]  # A stage for each guard.


class ClosedLoop:
    def __init__(self, streets: Streets, begin: float) -> None:
        self._streets = streets
        self.guards = [Guard(signal, begin) for signal in streets.signals]
        self._keepers = [Keeper(guard) for guard in self.guards]

    def tick(self, estimate: Estimate, wishes: Wishes) -> list[Change]:
        """What to show from now until the next tick, in order."""
        now = estimate.time
        for guard in self.guards:
            guard.follow_timetable(now)
        changes = []
        for number, wish in enumerate(wishes(estimate)):
            keeper, junction = self._keepers[number], Junction(self._streets, estimate, number)
            for time, state in keeper.step(now, wish, estimate.waiting[number], junction):
                changes.append((time, keeper.guard.signal.name, state))
        return sorted(changes)
