"""Takes a started simulation to its end, and keeps what the referee saw on the way."""

import math
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from utlsp.control.closed_loop import Change
from utlsp.control.jams import Jams
from utlsp.control.sensing.view import Light
from utlsp.sumo.server import Pulse
from utlsp.sumo.session import Session

# Without teleports, a gridlock would keep a scenario that has no end time running for ever.
_STANDSTILL_SECONDS = 900
_MOST_JAM_NOTICES = 3

Drive = Callable[[Pulse], tuple[list[Change], float]]  # What to show, and when to ask again.
Observer = Callable[[float, float | None], None]  # Seconds simulated, and their share of all.


@dataclass
class Course:
    end: float
    stalled: bool = False
    cut_short: bool = False
    longest_stand: float = 0.0  # In a jam that no bus stop caused.
    jams: Jams = field(default_factory=Jams)
    # For each light, times at which someone stood at it.
    calls: dict[Light, list[float]] = field(default_factory=lambda: defaultdict(list))

    def figures(self) -> dict[str, int]:
        found = self.jams.found
        return {"jams": len(found), "gridlocks": sum(jam.is_gridlock for jam in found)}

    def findings(self) -> list[str]:
        worst = sorted(self.jams.found, key=lambda jam: (not jam.is_gridlock, jam.began))
        rest = len(worst) - _MOST_JAM_NOTICES
        stall = f"ended at {self.end:g} s: no vehicle has moved for {_STANDSTILL_SECONDS} s"
        jams = [*map(str, worst[:_MOST_JAM_NOTICES]), *[f"and {rest} more jams"] * (rest > 0)]
        return [stall] * self.stalled + jams


def follow(
    session: Session,
    drive: Drive,
    end: float,
    cancel: threading.Event,
    observer: Observer = lambda seconds, share: None,
    patience: float = math.inf,
) -> Course:
    """It ends early once the `longest_stand` is over `patience`."""
    begin = moving_at = session.scene.begin
    course = Course(begin)
    pulse: Pulse = session.call("advance", [], begin)
    while True:
        changes, until = drive(pulse)
        pulse = session.call("advance", changes, min(end, until))
        now = course.end = pulse.time
        observer(now - begin, (now - begin) / (end - begin) if end < math.inf else None)
        if pulse.inspection:
            course.jams.update(now, pulse.inspection.standing)
            jams = [jam for jam in course.jams.found if not jam.is_blocked_stop]
            stands = (member.seconds for jam in jams for member in jam.members)
            course.longest_stand = max([course.longest_stand, *stands])
            for light in pulse.inspection.calls:
                course.calls[light].append(now)
            moving_at = moving_at if pulse.inspection.frozen else now
        if now >= end - 1e-6 or not pulse.expected:
            return course
        if cancel.is_set() or course.longest_stand > patience:
            course.cut_short = True
            return course
        if end == math.inf and now - moving_at > _STANDSTILL_SECONDS:
            course.stalled = True
            return course
