"""What a user's controller is shown at each control step."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from utlsp.control.guard import Guard
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.view import TrafficView, Vehicle


@dataclass(frozen=True)
class SignalView:
    """One signal, as a controller sees it. Times are in seconds, and lengths in metres."""

    stages: tuple[str, ...]  # State strings. A request is a position in this list.
    stage: int  # The one that is shown, or that a change is leading to.
    seconds: float  # Since that change began.
    may_change: bool  # Whether the guard would begin some change now.
    state: str  # What the lights show.
    phases: tuple[str, ...]  # The states of all phases of the programme in force.
    lanes: Mapping[str, float]  # Those that end at its stop lines, in its lights' order: lengths.
    lights: Mapping[int, tuple[str, ...]]  # The lanes that each light governs.
    pedestrians: Mapping[int, int]  # How many wait at each light.
    first_phases: tuple[str, ...] = ()  # As `phases`, of the programme whose name comes first.


@dataclass(frozen=True)
class Observation:
    """The `time` in seconds on the clock, the `signals` by id, and the vehicles in view."""

    time: float
    signals: Mapping[str, SignalView]
    vehicles: Mapping[str, Sequence[Vehicle]]  # By lane, the foremost first. No empty lanes.


ControlFunction = Callable[[Observation], Mapping[str, int] | None]


def observe(view: TrafficView, approaches: Approaches, guards: Sequence[Guard]) -> Observation:
    signals = {guard.signal.name: _signal_view(guard, view, approaches) for guard in guards}
    return Observation(view.time, signals, view.vehicles)


def _signal_view(guard: Guard, view: TrafficView, approaches: Approaches) -> SignalView:
    connections, now = guard.signal.connections, view.time
    lights: dict[int, tuple[str, ...]] = {}
    for connection in connections:
        lights[connection.light] = (*lights.get(connection.light, ()), connection.source)
    crossings = {c.light: approaches.lanes[c.inside[0]].edge for c in connections if c.walking}
    others = [time for stage, time in enumerate(guard.ready_at) if stage != guard.stage]
    return SignalView(
        stages=guard.rules.stages,
        stage=guard.stage,
        seconds=now - guard.chosen_at,
        may_change=not guard.heads.busy and any(time <= now + 1e-6 for time in others),
        state=guard.heads.state,
        phases=tuple(phase.state for phase in guard.rules.programme.phases),
        lanes={c.source: approaches.lanes[c.source].length for c in connections},
        lights=lights,
        pedestrians={light: view.waiting.get(edge, 0) for light, edge in crossings.items()},
        first_phases=guard.signal.first_states,
    )
