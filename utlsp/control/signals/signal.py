"""A signal that can be controlled: its junction, and the rules in force at each time."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from utlsp.control.scene import Connection, Installation, Programme, Scene
from utlsp.control.signals.changeover import Changeovers
from utlsp.control.signals.geometry import Geometry
from utlsp.control.signals.rota import Rota
from utlsp.control.signals.rules import Rules, Safety, read_rules
from utlsp.errors import InputError, suggestion
from utlsp.model import limits

USUAL_MAX_RED = 120.0
# With no more than the times need, the guard would have to dictate every stage.
_LEEWAY = 1.4


def tick_seconds(step: float) -> float:
    """Controllers are asked once a second, or as soon after as whole steps allow."""
    return math.ceil(1 / step - 1e-6) * step


@dataclass(frozen=True, eq=False)
class Regime:
    """All that follows from one programme."""

    programme: Programme
    rules: Rules
    step: float

    @cached_property
    def changes(self) -> Changeovers:
        return Changeovers(self.rules, self.step)

    @cached_property
    def rota(self) -> Rota:
        return Rota(self.changes, tick_seconds(self.step))


@dataclass(frozen=True, eq=False)
class Signal:
    name: str
    geometry: Geometry
    switches: tuple[float, ...]  # When each regime comes into force.
    regimes: tuple[Regime, ...]
    step: float
    wanted_max_red: float | None

    @property
    def connections(self) -> Sequence[Connection]:
        return self.geometry.connections

    def regime_at(self, time: float) -> Regime:
        return self.regimes[max(0, bisect.bisect(self.switches, time + 1e-6) - 1)]

    def switch_after(self, time: float) -> float:
        number = bisect.bisect(self.switches, time + 1e-6)
        return self.switches[number] if number < len(self.switches) else math.inf

    @cached_property
    def max_red(self) -> float:
        """By default it is stretched where the programme's own times need more."""
        needed = max(regime.rota.needed for regime in self.regimes)
        if self.wanted_max_red is None:
            return USUAL_MAX_RED if needed <= USUAL_MAX_RED else math.ceil(_LEEWAY * needed)
        if needed > self.wanted_max_red:
            raise InputError(
                f"signal {self.name}: a maximum red of {self.wanted_max_red:g} s cannot be kept; "
                f"its intergreens, walks and minimum greens need {math.ceil(needed)} s"
            )
        return self.wanted_max_red


def read_signals(
    scene: Scene, wanted: Sequence[str], safety: Safety
) -> tuple[list[Signal], list[str]]:
    """The signals to control (by default all), and a notice for each that cannot be."""
    for name in wanted:
        if name not in scene.installations:
            raise InputError(f"no signal {name!r}{suggestion(name, scene.installations)}")
    signals, notices = [], []
    for name in dict.fromkeys(wanted or scene.installations):
        signal = _read(name, scene.installations[name], scene, safety)
        if isinstance(signal, str):
            notices.append(f"signal {name} keeps its own logic: {signal}")
        else:
            signals.append(signal)
    return signals, notices


def _read(name: str, installation: Installation, scene: Scene, safety: Safety) -> Signal | str:
    """A signal, or why it cannot be controlled."""
    if installation.refusal or not installation.connections:
        return installation.refusal or "it governs no connection"
    geometry = Geometry(installation.connections, scene.lanes)
    programmes = {programme.name: programme for _, programme in installation.timetable}
    regimes = {
        label: Regime(programme, read_rules(programme, geometry, safety, scene.step), scene.step)
        for label, programme in programmes.items()
    }
    most = max(len(regime.rules.stages) for regime in regimes.values())
    if most < 2:
        return "its programme has only one stage"
    if most > limits.STAGES:
        return f"its programme has {most} stages, and the limit is {limits.STAGES}"
    return Signal(
        name,
        geometry,
        tuple(time for time, _ in installation.timetable),
        tuple(regimes[programme.name] for _, programme in installation.timetable),
        scene.step,
        safety.max_red,
    )
