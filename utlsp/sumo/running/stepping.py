"""Takes a started simulation to its end, and keeps what the monitor saw on the way."""

import math
import threading
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from utlsp.errors import counted
from utlsp.streets.lanes import Light
from utlsp.streets.network import Streets
from utlsp.sumo.process.server import StepReport
from utlsp.sumo.results.jams import Jams
from utlsp.sumo.running.controllers import Controller
from utlsp.sumo.running.session import Session
from utlsp.system.progress import Progress

# Without teleports, a gridlock would keep a scenario that has no end time running for ever.
_STANDSTILL_SECONDS = 900
_MOST_JAM_NOTICES = 3
_AT_A_SIGNAL_METRES = 80.0


@dataclass
class RunLog:
    """The jams and the waiting that the monitor saw, until `end`. Times are in seconds."""

    end: float
    stalled: bool = False
    cut_short: bool = False
    longest_stand: float = 0.0  # In a jam that no bus stop caused.
    jams: Jams = field(default_factory=Jams)
    # For each light, times at which someone stood at it.
    calls: dict[Light, list[float]] = field(default_factory=lambda: defaultdict(list))

    def figures(self, streets: Streets) -> dict[str, Any]:
        gridlocks = [jam.cause.place for jam in self.jams.found if jam.is_gridlock]
        locked = [
            signal
            for signal, connections in streets.junctions.items()
            if any(
                math.dist(streets.lanes[connection.source].shape[-1], place) < _AT_A_SIGNAL_METRES
                for place in gridlocks
                for connection in connections
            )
        ]
        counts = {"jams": len(self.jams.found), "gridlocks": len(gridlocks), "locked": locked}
        return counts | {"longest_stand": self.longest_stand, "cut_short": self.cut_short}

    def findings(self) -> list[str]:
        worst = sorted(self.jams.found, key=lambda jam: (not jam.is_gridlock, jam.began))
        rest = len(worst) - _MOST_JAM_NOTICES
        stall = f"ended at {self.end:g} s: no vehicle has moved for {_STANDSTILL_SECONDS} s"
        jams = [
            *map(str, worst[:_MOST_JAM_NOTICES]),
            *["and " + counted(rest, "more jam")] * (rest > 0),
        ]
        return [stall] * self.stalled + jams


def follow(
    session: Session,
    controller: Controller,
    end: float,
    patience: float,
    cancel: threading.Event,
    progress: Progress,
) -> RunLog:
    """Until `end`, or all traffic has gone; or until the `longest_stand` is over `patience`."""
    begin = moving_at = session.area.begin
    log = RunLog(begin)
    # SUMO expects no vehicle of a calibrator's. Without an end, it would not wait for one either.
    calibrated = session.area.end is not None and session.inputs.definitions.tagged("calibrator")
    report: StepReport = session.call("advance", [], begin)
    while True:
        changes, until = controller.step(report)
        report = session.call("advance", changes, min(end, until))
        now = log.end = report.time
        progress(
            f"{controller.label}: {now - begin:,.0f} s",
            (now - begin) / (end - begin) if end < math.inf else None,
        )
        if report.inspection:
            log.jams.update(now, report.inspection.standing)
            jams = [jam for jam in log.jams.found if not jam.is_blocked_stop]
            stands = (member.seconds for jam in jams for member in jam.members)
            log.longest_stand = max([log.longest_stand, *stands])
            for light in report.inspection.calls:
                log.calls[light].append(now)
            moving_at = moving_at if report.inspection.frozen else now
        if now >= end - 1e-6 or not (report.expected or calibrated):
            controller.finish(report)
            return log
        if cancel.is_set() or log.longest_stand > patience:
            log.cut_short = True
            return log
        if end == math.inf and now - moving_at > _STANDSTILL_SECONDS:
            log.stalled = True
            return log
