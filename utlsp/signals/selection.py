"""Which of an area's signals can be controlled or retimed, and what the user must know of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from utlsp.errors import InputError, listed, suggestion
from utlsp.model import limits
from utlsp.signals.rules import LONGEST_TIME_SECONDS, SafetyOptions, read_rules
from utlsp.signals.signal import ProgrammeRules, Signal
from utlsp.signals.study_area import StudyArea
from utlsp.streets.geometry import JunctionGeometry

OWN_LOGIC, ROUNDED = "keeps its own logic", "times are rounded up"  # In notices.
# A green that is never longer lets one or two vehicles go, and is meant to.
_METERING_SECONDS = 4.0


def read_signals(
    area: StudyArea, wanted: Sequence[str], safety: SafetyOptions
) -> tuple[list[Signal], list[str]]:
    """Of the signals that are `wanted` (by default all), those that can be controlled; and notices.

    A notice tells of each that keeps its own logic, and of each time that is not as it should be.
    """
    for name in wanted:
        if name not in area.timetables:
            raise InputError(f"no signal {name!r}{suggestion(name, area.timetables)}")
    signals, notices = [], []
    for name in dict.fromkeys(wanted or area.timetables):
        signal = _read(name, area, safety)
        if isinstance(signal, str):
            notices.append(f"signal {name} {OWN_LOGIC}: {signal}")
        else:
            signals.append(signal)
    return signals, [*notices, *_remarks(area, signals)]


def _read(name: str, area: StudyArea, safety: SafetyOptions) -> Signal | str:
    """A signal, or why it cannot be controlled."""
    streets, (entries, refusal, *_) = area.streets, area.timetables[name]
    if refusal or not streets.junctions[name]:
        return refusal or "it governs no connection"
    geometry = JunctionGeometry(streets.junctions[name], streets.lanes)
    by_name = {
        label: ProgrammeRules(
            **vars(read_rules(programme, geometry, safety, streets.traffic, area.step))
        )
        for label, programme in {programme.name: programme for _, programme in entries}.items()
    }
    most = max(len(rules.stages) for rules in by_name.values())
    if any(_meters(rules, geometry) for rules in by_name.values()):
        return "it meters traffic, as on a ramp, so the length of its greens is their purpose"
    if most < 2:
        return "its programme has only one stage"
    if most > limits.STAGES:
        return f"its programme has {most} stages, and the limit is {limits.STAGES}"
    longest = max(
        seconds.max()
        for rules in by_name.values()
        for seconds in (rules.min_green, rules.min_stage, rules.yellow, rules.intergreen)
    )
    if longest > LONGEST_TIME_SECONDS:
        return f"it has a safety time of {longest:g} s, and the limit is {LONGEST_TIME_SECONDS} s"
    first_states = area.timetables[name].first_states
    switches, programmes = zip(*entries, strict=True)
    all_rules = tuple(by_name[programme.name] for programme in programmes)
    return Signal(name, geometry, switches, all_rules, area.step, safety.max_red, first_states)


def _meters(rules: ProgrammeRules, geometry: JunctionGeometry) -> bool:
    """Whether it stops only one approach, or lets only single vehicles out of one."""
    shown, lights = rules.times.shown, rules.lights
    changing = (shown.any(axis=0) & ~shown.all(axis=0)).reshape(2, -1).any(axis=0)
    longest: dict[str, float] = {}
    for connection in (c for c in geometry.connections if (changing & lights.motor)[c.light]):
        edge = geometry.lanes[connection.source].edge
        longest[edge] = max(longest.get(edge, 0), rules.times.longest_green[connection.light])
    alone = len(longest) == 1 and len(rules.stages) > 1 and not (changing & ~lights.motor).any()
    return alone or any(seconds <= _METERING_SECONDS for seconds in longest.values())


def _remarks(area: StudyArea, signals: Sequence[Signal]) -> Iterator[str]:
    short = []
    for signal in signals:
        if unread := area.timetables[signal.name].unread:
            yield f"signal {signal.name}: unknown parameters are left alone: {listed(unread)}"
        for rules in dict.fromkeys(signal.all_rules):
            _, needed, given, _ = rules.pedestrians
            short += [
                (
                    given[n] - needed[n],
                    f"light {n} at {signal.name} ({given[n]:.1f} s of {needed[n]:.1f})",
                )
                for n in np.flatnonzero(given < needed - 0.05).tolist()
            ]
    if short:
        yield (
            "the programmes themselves give people too little time to cross, from the walk's start "
            "to a conflicting green, and that time is kept: "
            + listed(list(dict.fromkeys(text for _, text in sorted(short))))
        )
    if rounded := {time for signal in signals for r in signal.all_rules for time in r.rounded}:
        names = [signal.name for signal in signals if any(r.rounded for r in signal.all_rules)]
        times = [f"{name} {old:g} to {new:g} s" for name, old, new in sorted(rounded)]
        yield (
            f"{ROUNDED} to the simulation's step of {area.step:g} s: "
            f"{listed(times, most=12)}. Signals: {listed(names)}"
        )
