"""One run of a scenario under a fixed-time plan."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from utlsp.control.audit import States
from utlsp.control.scene import Scene
from utlsp.errors import InputError
from utlsp.retiming.ring import Plan, Ring
from utlsp.retiming.traffic import Junctions, Traffic
from utlsp.sumo.course import Course, follow
from utlsp.sumo.plan_files import programmes
from utlsp.sumo.records import audit_figures, read_states
from utlsp.sumo.session import OWN_OUTPUTS, Session
from utlsp.sumo.trips import safety_figures, trip_figures

_AUDITED_PULSE_SECONDS, _PULSE_SECONDS = 5.0, 60.0
_NEAR_METRES = 80.0


@dataclass(frozen=True)
class Trial:
    plan: Plan
    seed: int
    demand: float = 1.0
    audited: bool = False
    census: Junctions | None = None
    patience: float = math.inf  # See `follow`.


@dataclass(frozen=True)
class Verdict:
    figures: dict[str, Any]
    traffic: Traffic | None  # These come with a census.
    states: dict[str, States]


def run_trial(
    session: Session, rings: Sequence[Ring], trial: Trial, cancel: threading.Event
) -> Verdict:
    retimed = [ring.signal for ring, timing in zip(rings, trial.plan, strict=True) if timing]
    names = [signal.name for signal in retimed]
    xml = programmes(session.scene, rings, trial.plan)
    session.start(trial.seed, names, xml, demand=trial.demand, collisions=trial.audited)
    if trial.census:
        session.call("begin_census", trial.census)
    pause = _AUDITED_PULSE_SECONDS if trial.audited else _PULSE_SECONDS
    end = session.scene.end or math.inf
    course = follow(session, lambda p: ([], p.time + pause), end, cancel, patience=trial.patience)
    traffic = session.call("traffic") if trial.census else None
    session.call("close")

    paths = {name: session.outputs / file for name, file in OWN_OUTPUTS.items()}
    states = read_states(paths["signal-states.xml"]) if trial.audited or trial.census else {}
    figures: dict[str, Any] = {**trip_figures(paths["tripinfo.xml"]), **course.figures()}
    figures |= {"longest_stand": course.longest_stand, "cut_short": course.cut_short}
    if trial.demand == 1 and not (figures["trips"] or figures["pedestrians"] or cancel.is_set()):
        raise InputError(f"{session.scenario}: there is no demand between its begin and its end")
    figures["locked"] = _locked_signals(session.scene, course)
    if trial.audited:
        audited, breaches = audit_figures(states, retimed, course, own=False, bound_by_max_red=True)
        figures |= safety_figures(paths["statistics.xml"], paths["collisions.xml"])
        figures |= {"breaches": audited["breaches"], "findings": breaches + course.findings()}
    return Verdict(figures, traffic, dict(states) if trial.census else {})


def _locked_signals(scene: Scene, course: Course) -> list[str]:
    """Those where a gridlock began."""
    places = [jam.cause.place for jam in course.jams.found if jam.is_gridlock]
    return [
        name
        for name, installation in scene.installations.items()
        if any(
            math.dist(scene.lanes[way.source].shape[-1], place) < _NEAR_METRES
            for place in places
            for way in installation.connections
        )
    ]
