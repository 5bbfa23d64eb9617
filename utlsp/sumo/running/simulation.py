"""The one way to run SUMO: under the scenario's own programmes, a controller or a plan."""

import math
import threading
import time
from dataclasses import dataclass, field
from typing import Any

from utlsp.errors import InputError, counted
from utlsp.sumo.results.elements import read_elements, with_names_escaped
from utlsp.sumo.results.records import Shown, audit_figures, read_shown
from utlsp.sumo.results.result import RunFigures, RunResult
from utlsp.sumo.results.trips import Trips, safety_figures
from utlsp.sumo.running.controllers import Controller
from utlsp.sumo.running.session import COLLISIONS, STATES, STATISTICS, TRIPS, Session
from utlsp.sumo.running.stepping import follow
from utlsp.system.progress import Progress, unwatched


@dataclass(frozen=True)
class RunOptions:
    """Times are in seconds."""

    seed: int
    duration: float = math.inf
    demand: float = 1.0  # Times the scenario's.
    riders: dict[str, float] = field(default_factory=dict)  # In a vehicle of each mode, by default.
    audited: bool = True  # Without the audit and the search for collisions, a run is quicker.
    # With a period, every movement is measured, and within it every vehicle's position is kept.
    traced: tuple[float, float] | None = None
    patience: float = math.inf  # The run is given up once a vehicle has stood for so long.
    keeps_files: bool = False
    gui: bool = False


def simulate(
    session: Session,
    controller: Controller,
    options: RunOptions,
    cancel: threading.Event | None = None,
    progress: Progress = unwatched,
) -> RunResult:
    """One run. Setting `cancel` cuts it short.

    Raises InputError if SUMO refuses the scenario, or the controller was not in force throughout;
    and RunError if SUMO keeps dying.
    """
    stop = cancel or threading.Event()
    return session.attempt(lambda: _run(session, controller, options, stop, progress))


def _run(
    session: Session,
    controller: Controller,
    options: RunOptions,
    cancel: threading.Event,
    progress: Progress,
) -> RunResult:
    area, began, setup = session.area, time.monotonic(), controller.prepare()
    session.start(
        options.seed,
        setup.programmes.keys(),
        setup.additional,
        gui=options.gui,
        demand=options.demand,
        collisions=options.audited,
    )
    session.call("observe", area.streets, setup.equipment, options.traced)
    end = min(math.inf if area.end is None else area.end, area.begin + options.duration)
    log = follow(session, controller, end, options.patience, cancel, progress)
    travellers, measures = session.call("observations")
    session.call("close")

    trips, shown = Trips(session.output(TRIPS)), read_shown(session.output(STATES))
    statistics = dict(read_elements(session.output(STATISTICS)))
    findings = _check_programmes(session, setup.programmes, shown) + controller.findings()
    figures: dict[str, Any] = {
        **trips.figures(),
        **trips.people_figures(travellers, options.riders),
        **log.figures(area.streets),
        **controller.figures(),
        "simulated_seconds": log.end - area.begin,
        "controlled_signals": len(setup.programmes),
    }
    if options.audited:
        audited, breaches = audit_figures(
            shown.states, controller.signals, log.end, log.calls, controller.exempt
        )
        figures |= audited | safety_figures(statistics, session.output(COLLISIONS))
        findings += breaches
    findings += log.findings()
    if figures.get("teleports"):
        findings.append(
            f"SUMO teleported {counted(figures['teleports'], 'vehicle')}, as the scenario asks by "
            "time-to-teleport.bidi or the like"
        )
    findings += trips.disagreements(statistics, travellers)
    files = session.output_files() if options.keeps_files else {}
    return RunResult(
        RunFigures(**figures, findings=findings),
        time.monotonic() - began,
        session.inputs.notices() + controller.notices,
        measures,
        dict(shown.states) if measures else {},
        {name: with_names_escaped(c) if name == STATES else c for name, c in files.items()},
    )


def check_demand(session: Session, figures: RunFigures) -> None:
    """Raises InputError if a whole run had nobody in it."""
    if not (figures.trips or figures.people or figures.cut_short):
        raise InputError(f"{session.scenario}: there is no demand between its begin and its end")


def _check_programmes(session: Session, ours: dict[str, set[str]], shown: Shown) -> list[str]:
    """Findings of the scenario's own signals. Figures of ours would be somebody else's."""
    for text in shown.strangers(ours):
        raise InputError(
            f"{session.scenario}: {text}, and not the one that it was given; something in the "
            "scenario takes it over"
        )
    timetabled = {
        signal: {programme.name for _, programme in timetable.entries}
        for signal, timetable in session.area.timetables.items()
        if timetable.entries and signal not in ours
    }
    return [f"{text}, which its timetable does not have" for text in shown.strangers(timetabled)]
