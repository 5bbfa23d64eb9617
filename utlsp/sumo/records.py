"""The audit of a run, from SUMO's own record of the lights."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

from utlsp.control.audit import RULES, Record, States, audit
from utlsp.control.signals.signal import Signal
from utlsp.sumo.course import Course


def audit_figures(
    states: Mapping[str, States],
    signals: Sequence[Signal],
    course: Course,
    *,
    own: bool,
    bound_by_max_red: bool,
) -> tuple[dict[str, int | None], list[str]]:
    """A count for each rule, or None if this controller is not bound by it; and notices."""
    found = []
    for signal in signals:
        rules = {r: r.rules.as_programmed() if own else r.rules for r in signal.regimes}
        timetable = list(zip(signal.switches, map(rules.__getitem__, signal.regimes), strict=True))
        lights = {c.light: course.calls.get((signal.name, c.light), []) for c in signal.connections}
        record = Record(states[signal.name], course.end, lights)
        max_red = signal.max_red if bound_by_max_red else None
        found += [(breach, signal.name) for breach in audit(record, timetable, max_red)]
    counts = Counter(breach.rule for breach, _ in found)
    unbound = ["min_green", "walk"] * own + ["max_red"] * (not bound_by_max_red)
    figures = {f"{rule}_breaches": None if rule in unbound else counts[rule] for rule in RULES}
    firsts = {breach.rule: (breach, name) for breach, name in sorted(found, reverse=True)}
    notices = [
        f"{counts[rule]} breaches of the rule {rule}; the first at {breach.time:g} s, "
        f"signal {name}, light {breach.light}"
        for rule, (breach, name) in firsts.items()
    ]
    return {"breaches": len(found), **figures}, notices


def read_states(path: Path) -> dict[str, States]:
    """Of several states at one time, only the last is ever seen by a driver."""
    states: dict[str, dict[float, str]] = defaultdict(dict)
    for _, element in ElementTree.iterparse(path):
        if element.tag == "tlsState":
            states[element.get("id", "")][float(element.get("time", 0))] = element.get("state", "")
            element.clear()
    return defaultdict(list, {name: list(own.items()) for name, own in states.items()})
