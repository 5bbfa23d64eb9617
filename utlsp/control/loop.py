"""One tick of closed-loop control: readings in, a controller's wishes, guarded lights out."""

from collections.abc import Callable, Sequence

from utlsp.control.keeping_clear import Keeper
from utlsp.control.scene import Scene
from utlsp.control.sensing.estimate import Estimate
from utlsp.control.sensing.junctions import Junction
from utlsp.control.sensing.readings import Readings
from utlsp.control.sensing.streets import Streets
from utlsp.control.sensing.traffic import Traffic
from utlsp.control.signals.guard import Guard
from utlsp.control.signals.signal import Signal

Change = tuple[float, str, str]  # time, signal, state
Wishes = Callable[[Readings, Estimate], Sequence[int]]  # A stage for each guard.


class Loop:
    def __init__(self, scene: Scene, signals: Sequence[Signal], next_turn: bool) -> None:
        self.streets = Streets(scene, signals)
        self.guards = [Guard(signal, scene.begin) for signal in signals]
        self._keepers = [Keeper(guard) for guard in self.guards]
        self._traffic = Traffic(self.streets, scene.begin, next_turn)

    def tick(self, readings: Readings, wishes: Wishes) -> list[Change]:
        """What to show from now until the next tick, in order."""
        now, estimate = readings.time, self._traffic.update(readings)
        for guard in self.guards:
            guard.follow_timetable(now)
        changes = []
        for number, wish in enumerate(wishes(readings, estimate)):
            keeper, junction = (
                self._keepers[number],
                Junction(self.streets, readings, estimate, number),
            )
            for time, state in keeper.step(now, wish, estimate.waiting[number], junction):
                changes.append((time, keeper.guard.signal.name, state))
        return sorted(changes)
