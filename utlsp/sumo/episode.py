"""One run of a scenario under one controller."""

import math
import threading
from dataclasses import dataclass
from typing import Any

from utlsp.control.sensing.streets import Streets
from utlsp.control.signals.signal import USUAL_MAX_RED, Signal, read_signals
from utlsp.errors import InputError
from utlsp.sumo.course import Observer, follow
from utlsp.sumo.drivers import driver_for
from utlsp.sumo.equipping import equip
from utlsp.sumo.records import audit_figures, read_states
from utlsp.sumo.scenario import Scenario
from utlsp.sumo.session import OWN_OUTPUTS, Session, open_scenario
from utlsp.sumo.settings import Controller, Settings
from utlsp.sumo.trips import people_figures, safety_figures, trip_figures, uncounted_vehicles


@dataclass(frozen=True)
class Episode:
    summary: dict[str, Any]
    notices: list[str]  # Of the scenario and the settings.
    findings: list[str]  # Of this run.
    files: dict[str, bytes]  # SUMO's outputs, by name.


def run_scenario(
    scenario: Scenario,
    settings: Settings,
    *,
    label: str | None = None,
    gui: bool = False,
    cancel: threading.Event | None = None,
    observer: Observer = lambda seconds, share: None,
) -> Episode:
    cancel, label = cancel or threading.Event(), label or settings.label()
    with open_scenario(scenario) as session:
        scene = session.scene
        signals, notices = choose_signals(session, settings)
        driver = driver_for(session, signals, settings)
        driver.start(gui)
        end = min(scene.end or math.inf, scene.begin + (settings.duration or math.inf))
        course = follow(session, driver.drive, end, cancel, observer)
        travellers = session.call("travellers")
        session.call("close")

        paths = {name: session.outputs / file for name, file in OWN_OUTPUTS.items()}
        audited, breaches = audit_figures(
            read_states(paths["signal-states.xml"]),
            signals,
            course,
            own=settings.controller == Controller.own,
            bound_by_max_red=settings.senses,
        )
        summary: dict[str, Any] = {
            "scenario": scenario.file.name,
            "controller": label,
            "seed": settings.seed,
            **trip_figures(paths["tripinfo.xml"]),
            **people_figures(paths["tripinfo.xml"], travellers, settings.riders),
            **safety_figures(paths["statistics.xml"], paths["collisions.xml"]),
            **audited,
            **course.figures(),
            **driver.figures(),
            "simulated_seconds": course.end - scene.begin,
            "controlled_signals": 0 if settings.controller == Controller.own else len(signals),
            "interrupted": cancel.is_set(),
            "settings": settings.model_dump_json(),
        }
        findings = driver.notices() + breaches + course.findings()
        if summary["teleports"]:
            findings.append(
                f"SUMO teleported {summary['teleports']} vehicles that stood in a two-way lane, as "
                "the scenario's time-to-teleport.bidi asks"
            )
        summary["findings"] = "\n".join(findings)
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
        files = {name: path.read_bytes() for name, path in paths.items()}
        return Episode(summary, notices + settings.notices(), findings, files)


def check_scenario(scenario: Scenario, settings: Settings) -> None:
    """Raises the InputError that a run would, if loading the scenario is enough to find it."""
    with open_scenario(scenario) as session:
        choose_signals(session, settings)


def choose_signals(session: Session, settings: Settings) -> tuple[list[Signal], list[str]]:
    try:
        signals, notices = read_signals(session.scene, settings.signals, settings.safety)
        if settings.senses and (settings.stuck_on or settings.stuck_off):
            equip(Streets(session.scene, signals), settings)
        notices += [
            f"signal {signal.name} has a maximum red of {signal.max_red:g} s, which its times need"
            for signal in signals
            if settings.senses and signal.max_red > (settings.max_red or USUAL_MAX_RED)
        ]
    except InputError as error:
        raise InputError(f"{session.scenario}: {error}") from None
    if settings.controller == Controller.own:
        return signals, []
    if not signals:
        raise InputError(
            f"{session.scenario}: no signal can be controlled:\n  " + "\n  ".join(notices[:10])
        )
    return signals, notices
