"""One run of a scenario under one controller."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from utlsp.errors import InputError
from utlsp.sumo.builtin import adaptive_programmes
from utlsp.sumo.planning import Planner
from utlsp.sumo.safety import Change, Guard
from utlsp.sumo.scenario import Scenario
from utlsp.sumo.scene import Observation, Pulse
from utlsp.sumo.session import OWN_OUTPUTS, Session, open_scenario
from utlsp.sumo.settings import INTERVAL_SECONDS, Controller, Settings
from utlsp.sumo.signals import Signal, read_signals
from utlsp.sumo.traffic import Traffic
from utlsp.sumo.trips import trip_figures, uncounted_vehicles

# Without teleports, a gridlock would keep a scenario that has no end time running for ever.
_GRIDLOCK_SECONDS = 900

Observer = Callable[[float, float | None], None]  # Seconds simulated, and their share of all.


@dataclass(frozen=True)
class Episode:
    summary: dict[str, Any]
    notices: list[str]
    files: dict[str, bytes]  # SUMO's outputs, by name.


def run_scenario(
    scenario: Scenario,
    settings: Settings,
    *,
    gui: bool = False,
    cancel: threading.Event | None = None,
    observer: Observer = lambda seconds, share: None,
) -> Episode:
    cancel = cancel or threading.Event()
    with open_scenario(scenario) as session:
        scene = session.scene
        signals, notices = choose_signals(session, settings)
        guards = _guards(session, signals, settings)
        session.start(settings.seed, adaptive_programmes(scene, signals, settings), gui)
        planner = (
            Planner(watch_traffic(session, signals, settings), guards, settings) if guards else None
        )
        end = min(scene.end or math.inf, scene.begin + (settings.duration or math.inf))
        pulse = Pulse(scene.begin, 1, False)
        for pulse in _intervals(session, guards, end, notices):
            simulated = pulse.time - scene.begin
            observer(simulated, simulated / (end - scene.begin) if end < math.inf else None)
            if cancel.is_set():
                break
            if planner:
                _control(session.call("observe"), planner)
        session.call("close")

        paths = {name: session.outputs / file for name, file in OWN_OUTPUTS.items()}
        summary: dict[str, Any] = {
            "scenario": scenario.file.name,
            "controller": settings.label,
            "seed": settings.seed,
            **trip_figures(paths["tripinfo.xml"], paths["statistics.xml"]),
            "simulated_seconds": pulse.time - scene.begin,
            "controlled_signals": 0 if settings.controller == Controller.own else len(signals),
            "interrupted": cancel.is_set(),
            "settings": settings.model_dump_json(),
        }
        if planner and planner.seconds:
            summary |= planner.figures() | {"max_red_overrides": sum(g.overrides for g in guards)}
            if planner.first_failure:
                notices.append(
                    f"{planner.fallbacks} plans fell back; first: {planner.first_failure}"
                )
        if uncounted := uncounted_vehicles(paths["statistics.xml"], summary["trips"]):
            notices.append(
                f"at least {uncounted} vehicles are missing from the figures: a parameter of "
                "theirs, or of their type, turns their tripinfo device off"
            )
        if not (summary["trips"] or summary["pedestrians"] or cancel.is_set()):
            raise InputError(f"{scenario}: there is no demand between its begin and its end")
        theirs = {
            f"scenario-outputs/{p.name}": p
            for p in session.outputs.iterdir()
            if p not in paths.values()
        }
        paths |= theirs | {"sumo.log": session.child.log}
        return Episode(summary, notices, {name: path.read_bytes() for name, path in paths.items()})


def check_scenario(scenario: Scenario, settings: Settings) -> None:
    """Raises the InputError that a run would, if loading the scenario is enough to find it."""
    with open_scenario(scenario) as session:
        _guards(session, choose_signals(session, settings)[0], settings)


def _guards(session: Session, signals: list[Signal], settings: Settings) -> list[Guard]:
    scene = session.scene
    guards = [Guard(s, settings, scene.step, scene.begin) for s in signals if settings.senses]
    for guard in guards:
        guard.check_max_red()
    return guards


def choose_signals(session: Session, settings: Settings) -> tuple[list[Signal], list[str]]:
    try:
        signals, notices = read_signals(session.scene, settings.signals)
    except InputError as error:
        raise InputError(f"{session.scenario}: {error}") from None
    if settings.controller == Controller.own:
        return signals, []
    if not signals:
        raise InputError(
            f"{session.scenario}: no signal can be controlled:\n  " + "\n  ".join(notices[:10])
        )
    return signals, notices


def watch_traffic(session: Session, signals: list[Signal], settings: Settings) -> Traffic:
    traffic = Traffic(session.scene, signals, settings.next_turn)
    session.call("watch", list(traffic.streets.leads_to))
    return traffic


def _intervals(
    session: Session, guards: list[Guard], end: float, notices: list[str]
) -> Iterator[Pulse]:
    """Advances an interval at a time, showing what the guards have decided, until the end."""
    now = moving_at = session.scene.begin
    while True:
        until = min(end, now + (guards[0].interval if guards else INTERVAL_SECONDS))
        changes: list[Change] = [c for guard in guards for c in guard.changes_before(until)]
        pulse = session.call("advance", sorted(changes, key=lambda change: change[0]), until)
        now, moving_at = pulse.time, moving_at if pulse.frozen else pulse.time
        yield pulse
        if now >= end - 1e-6 or not pulse.expected:
            return
        if end == math.inf and now - moving_at > _GRIDLOCK_SECONDS:
            notices.append(f"ended at {now:g} s: no vehicle has moved for {_GRIDLOCK_SECONDS} s")
            return


def _control(observation: Observation, planner: Planner) -> None:
    planner.traffic.update(observation)
    waiting = planner.traffic.waiting
    for guard, wish in zip(planner.guards, planner.wishes(), strict=True):
        guard.decide(observation.time, wish, waiting, observation.occupied_crossings)
