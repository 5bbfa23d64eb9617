"""SUMO's own record of the lights: which programmes were in force, and the audit."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from utlsp.errors import counted
from utlsp.signals.audit import RULES, SignalRecord, States, audit
from utlsp.signals.signal import Signal
from utlsp.streets.lanes import Light
from utlsp.sumo.results.elements import read_elements

# A programme's own greens may be as short as it likes, and only a guard keeps a maximum red.
GREEN_RULES, MAX_RED_RULE = ("min_green", "walk", "crossing_time"), "max_red"


class Shown(NamedTuple):
    """By signal."""

    states: dict[str, States]
    programmes: dict[str, dict[str, float]]  # When each first came into force.

    def strangers(self, meant: Mapping[str, Collection[str]]) -> Iterator[str]:
        """In words, each signal that ran another programme than those `meant`."""
        for signal, names in meant.items():
            for name, time in self.programmes.get(signal, {}).items():
                if name not in names:
                    yield f"signal {signal} ran the programme {name!r} from {time:g} s"


def read_shown(path: Path) -> Shown:
    """Of several states at one time, only the last is ever seen by a driver."""
    entries: dict[str, dict[float, dict[str, str]]] = defaultdict(dict)
    for tag, values in read_elements(path):
        if tag == "tlsState":
            entries[values["id"]][float(values["time"])] = values
    shown = Shown(defaultdict(list), {})
    for signal, by_time in entries.items():
        shown.states[signal] = [(time, values["state"]) for time, values in by_time.items()]
        shown.programmes[signal] = {v["programID"]: t for t, v in reversed(by_time.items())}
    return shown


def audit_figures(
    states: Mapping[str, States],
    signals: Sequence[Signal],
    end: float,
    calls: Mapping[Light, Sequence[float]],
    exempt: Collection[str],
) -> tuple[dict[str, Any], list[str]]:
    """A count for each rule, or None if the controller is `exempt` from it; and findings."""
    found, as_programmed = [], GREEN_RULES[0] in exempt
    for signal in signals:
        binding = {r: r.as_programmed() if as_programmed else r for r in signal.all_rules}
        timetable = list(
            zip(signal.switches, map(binding.__getitem__, signal.all_rules), strict=True)
        )
        lights = {c.light: calls.get((signal.name, c.light), []) for c in signal.connections}
        record = SignalRecord(states[signal.name], end, lights)
        max_red = None if MAX_RED_RULE in exempt else signal.max_red
        found += [(breach, signal.name) for breach in audit(record, timetable, max_red)]
    counts = Counter(breach.rule for breach, _ in found)
    by_rule = {rule: None if rule in exempt else counts[rule] for rule in RULES}
    firsts = {breach.rule: (breach, name) for breach, name in sorted(found, reverse=True)}
    findings = [
        f"{counted(counts[rule], 'breach', 'breaches')} of the rule {rule}; the first at "
        f"{breach.time:g} s, signal {name}, light {breach.light}"
        for rule, (breach, name) in firsts.items()
    ]
    return {"breaches": len(found), "rule_breaches": by_rule}, findings
