"""The audit of a run, from SUMO's own record of the lights."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

from utlsp.control.audit import RULES, Record, audit
from utlsp.control.sensing.readings import Light
from utlsp.control.signals.signal import Signal
from utlsp.sumo.settings import Controller, Settings


def audit_figures(
    path: Path,
    signals: Sequence[Signal],
    calls: Mapping[Light, list[float]],
    end: float,
    settings: Settings,
) -> tuple[dict[str, int | None], list[str]]:
    """A count for each rule, or None if this controller is not bound by it; and notices."""
    own, states = settings.controller == Controller.own, _read_states(path)
    found = []
    for signal in signals:
        rules = {r: r.rules.as_programmed() if own else r.rules for r in signal.regimes}
        timetable = list(zip(signal.switches, map(rules.__getitem__, signal.regimes), strict=True))
        lights = {c.light: calls.get((signal.name, c.light), []) for c in signal.connections}
        record = Record(states[signal.name], end, lights)
        max_red = signal.max_red if settings.senses else None
        found += [(breach, signal.name) for breach in audit(record, timetable, max_red)]
    counts = Counter(breach.rule for breach, _ in found)
    unbound = ["min_green", "walk"] * own + ["max_red"] * (not settings.senses)
    figures = {f"{rule}_breaches": None if rule in unbound else counts[rule] for rule in RULES}
    firsts = {breach.rule: (breach, name) for breach, name in sorted(found, reverse=True)}
    notices = [
        f"{counts[rule]} breaches of the rule {rule}; the first at {breach.time:g} s, "
        f"signal {name}, light {breach.light}"
        for rule, (breach, name) in firsts.items()
    ]
    return {"breaches": len(found), **figures}, notices


def _read_states(path: Path) -> dict[str, list[tuple[float, str]]]:
    """Of several states at one time, only the last is ever seen by a driver."""
    states: dict[str, dict[float, str]] = defaultdict(dict)
    for _, element in ElementTree.iterparse(path):
        if element.tag == "tlsState":
            states[element.get("id", "")][float(element.get("time", 0))] = element.get("state", "")
            element.clear()
    return defaultdict(list, {name: list(own.items()) for name, own in states.items()})
