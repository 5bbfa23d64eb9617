"""Who sets the lights during a run: the scenario, one of SUMO's logics, or our guards."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from utlsp.control.closed_loop import Change, ClosedLoop, Wishes
from utlsp.control.planning.network import Search
from utlsp.control.planning.predictive import Predictive
from utlsp.control.planning.pressure import MaxPressure
from utlsp.control.sensing.estimator import Estimator
from utlsp.control.sensing.streets import Streets
from utlsp.control.sensing.view import Light
from utlsp.control.signals.guard import Guard
from utlsp.control.signals.signal import Signal, tick_seconds
from utlsp.control.users import UserController
from utlsp.sumo.accuracy import Accuracy
from utlsp.sumo.builtin import TUNINGS, Logic, adaptive_logic
from utlsp.sumo.equipping import equip
from utlsp.sumo.server import Pulse
from utlsp.sumo.session import Session
from utlsp.sumo.settings import Controller, Settings

_IDLE_SECONDS = 5.0
_RECALL_SECONDS = 60.0


class Driver:
    """This one leaves the lights to the scenario's own programmes."""

    def __init__(self, session: Session, signals: Sequence[Signal], settings: Settings) -> None:
        self.session, self.signals, self.settings = session, signals, settings

    def start(self, gui: bool) -> None:
        self.session.start(self.settings.seed, gui=gui)

    def drive(self, pulse: Pulse) -> tuple[list[Change], float]:
        """What to show, and when to ask again."""
        return [], pulse.time + _IDLE_SECONDS

    def figures(self) -> dict[str, Any]:
        return {}

    def notices(self) -> list[str]:
        return []


class BuiltIn(Driver):
    """At a switch of programmes, a guard takes the lights from one logic to the next."""

    def start(self, gui: bool) -> None:
        tuning, begin = TUNINGS[self.settings.controller], self.session.scene.begin
        self._logics = {
            regime: adaptive_logic(signal, regime, tuning)
            for signal in self.signals
            for regime in dict.fromkeys(signal.regimes)
        }
        self._since = dict.fromkeys(self.signals, begin)
        self._guards: dict[Signal, Guard] = {}
        self._calls: dict[Light, float] = {}
        # SUMO starts with the logic that it has loaded last.
        xml = "\n".join(logic.xml for logic in reversed(self._logics.values()))
        self.session.start(self.settings.seed, [s.name for s in self.signals], xml, gui)

    def drive(self, pulse: Pulse) -> tuple[list[Change], float]:
        now, changes = pulse.time, []
        switches = {signal: signal.switch_after(since) for signal, since in self._since.items()}
        for signal, switch in switches.items():
            if switch <= now + 1e-6:
                changes += self._hand_over(signal, now)
        if pulse.inspection and TUNINGS[self.settings.controller].skips:
            self._calls = {light: self._calls.get(light, now) for light in pulse.inspection.calls}
        due = now if self._recall(now) else min(switches.values())
        soonest = max(due, now + tick_seconds(self.session.scene.step))
        return sorted(changes), min(soonest, now + _IDLE_SECONDS)

    def _recall(self, now: float) -> bool:
        """Serves overdue calls, and says if there are any. SUMO has no detector for some lanes."""
        late = [light for light, since in self._calls.items() if now - since >= _RECALL_SECONDS]
        overdue = dict(sorted(late, key=self._calls.__getitem__, reverse=True))
        for signal in self.signals:
            if signal.name in overdue and signal not in self._guards:
                regime = signal.regime_at(self._since[signal])
                logic, home = self._logics[regime], regime.rota.home.get(overdue[signal.name])
                stage, seconds = self._showing(signal, logic)
                if (
                    stage is not None
                    and seconds >= logic.least[stage]
                    and home in logic.exits[stage]
                ):
                    self.session.call("resume", signal.name, logic.name, logic.exits[stage][home])
        return bool(overdue)

    def _showing(self, signal: Signal, logic: Logic) -> tuple[int | None, float]:
        """The stage, unless a change is under way, and its seconds so far."""
        phase, seconds = self.session.call("phase", signal.name)
        return next((s for s, own in logic.phase_of.items() if own == phase), None), seconds

    def _hand_over(self, signal: Signal, now: float) -> list[Change]:
        if signal not in self._guards:
            old = signal.regime_at(self._since[signal])
            stage, _ = self._showing(signal, self._logics[old])
            if stage is None:
                return []
            self._guards[signal] = Guard.taking_over(signal, self._since[signal], stage, now)
        guard = self._guards[signal]
        guard.follow_timetable(now)
        logic = self._logics[guard.regime]
        if guard.is_settled and guard.stage in logic.phase_of and guard.ready_at.max() <= now:
            self.session.call("resume", signal.name, logic.name, logic.phase_of[guard.stage])
            self._since[signal] = now
            del self._guards[signal]
            return []
        wish = guard.stage if guard.stage in logic.phase_of else next(iter(logic.phase_of))
        return [(time, signal.name, state) for time, state in guard.step(now, wish)]


class Guarded(Driver):
    def start(self, gui: bool) -> None:
        session, names = self.session, [signal.name for signal in self.signals]
        self._streets, begin = Streets(session.scene, self.signals), session.scene.begin
        equipment, loops = equip(self._streets, self.settings)
        self._estimator = Estimator(self._streets, begin, equipment.next_turn, loops)
        self._loop, self._accuracy = ClosedLoop(self._streets, begin), Accuracy(self._streets)
        self._predictive: Predictive | None = None
        self._wishes = self._controller()
        session.start(self.settings.seed, names, equipment.xml(), gui)
        session.call("watch", equipment)

    def drive(self, pulse: Pulse) -> tuple[list[Change], float]:
        assert pulse.readings is not None
        estimate = self._estimator.update(pulse.readings)
        if pulse.inspection:
            self._accuracy.compare(estimate, pulse.inspection)
        return self._loop.tick(estimate, self._wishes), pulse.time + self._loop.guards[0].tick

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"fallbacks": 0, **self._accuracy.figures()}
        figures["max_red_overrides"] = sum(guard.overrides for guard in self._loop.guards)
        if self._predictive and (seconds := self._predictive.seconds):
            figures |= {
                "plan_seconds_mean": float(np.mean(seconds)),
                "plan_seconds_max": max(seconds),
            }
            figures |= self._predictive.network.figures()
        return figures

    def notices(self) -> list[str]:
        network, notices = self._predictive and self._predictive.network, self._estimator.faults()
        if network and network.first_failure:
            notices.append(f"{network.fallbacks} plans fell back; first: {network.first_failure}")
        return notices

    def _controller(self) -> Wishes:
        settings, streets, guards = self.settings, self._streets, self._loop.guards
        planner: Predictive | MaxPressure
        if settings.controller == Controller.predictive:
            search = Search(
                settings.method, settings.parameters, settings.plan_seconds, settings.seed
            )
            planner = self._predictive = Predictive(streets, guards, search)
        elif settings.controller == Controller.max_pressure:
            planner = MaxPressure(streets, guards)
        else:
            return UserController(settings.controller, streets, guards).wishes
        return planner.wishes


def driver_for(session: Session, signals: Sequence[Signal], settings: Settings) -> Driver:
    kind = Guarded if settings.senses else BuiltIn if settings.controller in TUNINGS else Driver
    return kind(session, signals, settings)
