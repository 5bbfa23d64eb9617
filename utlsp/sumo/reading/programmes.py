"""A signal's `tlLogic`s as programmes. It runs in SUMO's process.

Whatever a `tlLogic` says is honoured, or is known to be harmless, or leaves the signal to its own
logic. docs/signals.md has the same three lists.
"""

import itertools
import math
import re
from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from utlsp.signals.programme import (
    Logic,
    Phase,
    Programme,
    RingsAndBarriers,
    RingSettings,
    Timetable,
)
from utlsp.sumo.reading.definitions import Definitions, seconds

_DELAY_BASED = 5
_LOGICS = {0: Logic.fixed, 3: Logic.actuated, 4: Logic.nema, _DELAY_BASED: Logic.actuated}
_OTHER_LOGICS = {1: "a rail signal", 2: "a rail crossing"}
_OFF = "off"
_NO_PHASE = "0"
_TRUE = "1", "yes", "true", "on", "x", "t"

LINK_MIN_DUR = "linkMinDur:"
WALK_RECALL = "walkRecall"  # Our own. SUMO has no push buttons.
CYCLE_PARAMETERS = "total-cycle-length", "cycle-length", "cycleTime"
RING_PARAMETERS = {"ring1", "ring2", "barrierPhases", "coordinatePhases", "barrier2Phases"}
# These say when a green is extended, called or coordinated, which is what we decide instead; or
# where detectors lie, and what is recorded or drawn. A lane's id as a key names its detector.
_HARMLESS_PARAMETERS = re.compile(
    r"(max-gap|jam-threshold|detector-length)(:.*)?|detector-gap|passing-time|inactive-threshold"
    r"|detector-length-leftTurnLane|build-all-detectors|extra-detectors|latchingDetectors|vTypes"
    r"|detectorRange|minTimeloss|extendMaxDur|minRecall|maxRecall|fixForceOff|controllerType"
    r"|coordinated|coordinate-mode|cycleTime|(total-)?cycle-length|GSP|B\d+\.(begin|end|factor)"
    r"|file|freq|show-detectors|(show|hide)-conditions|whetherOutputState|ignore-errors|hotkey.*"
)
_HARMLESS_ATTRIBUTES = {"maxDur", "vehext", "earliestEnd", "latestEnd", "yellow", "red", "name"}
_READ_ATTRIBUTES = {"state", "duration", "minDur", "next"}


def read_timetable(
    api: Any, signal: str, definitions: Definitions, begin: float, end: float | None
) -> Timetable:
    """The programmes of a signal of the loaded simulation, between two times in seconds."""
    switches = [(begin, api.trafficlight.getProgram(signal))]
    switches += definitions.switches(signal, begin, end)
    logics = {logic.programID: logic for logic in api.trafficlight.getAllProgramLogics(signal)}
    programmes, unread = {}, []
    for label in dict.fromkeys(label for _, label in switches):
        if label == _OFF:
            api.trafficlight.setProgram(signal, _OFF)
            dark = Phase(api.trafficlight.getRedYellowGreenState(signal), 1.0)
            programmes[label] = Programme(label, Logic.fixed, (dark,))
            continue
        written = definitions.logics.get((signal, label), [])
        if refusal := _refusal(label, logics.get(label), written):
            return Timetable((), refusal, tuple(logics))
        offset = definitions.offsets.get((signal, label), "0")
        offset_seconds = begin if offset == "begin" else seconds(offset)
        programmes[label] = _programme(logics[label], written, offset_seconds)
        lanes = set(api.trafficlight.getControlledLanes(signal))
        unread += _unread(dict(logics[label].subParameter), programmes[label], lanes)
    if list(programmes) == [_OFF]:
        return Timetable((), "it is switched off", tuple(logics))
    entries = tuple((time, programmes[label]) for time, label in switches)
    first = tuple(phase.state for phase in next(iter(logics.values())).phases)
    return Timetable(entries, None, tuple(logics), tuple(dict.fromkeys(unread)), first)


def _refusal(label: str, logic: Any, written: list[Any]) -> str | None:
    """Why nobody else can follow a programme, if so."""
    if logic is None:
        return f"it is switched to a programme {label!r}, which it does not have"
    if logic.type not in _LOGICS:
        return f"it is {_OTHER_LOGICS.get(logic.type, 'of a kind that has no stages')}"
    rules = [child.tag for child in written if child.tag not in ("phase", "param")]
    for phase in (child for child in written if child.tag == "phase"):
        stated = {name for name, value in phase.items() if value}
        rules += sorted(stated - _READ_ATTRIBUTES - _HARMLESS_ATTRIBUTES)
    rules += [key for key in dict(logic.subParameter) if key.startswith("linkMaxDur:")]
    if rules:
        return (
            f"its programme {label!r} has rules of its own ({rules[0]}), which only SUMO can keep"
        )
    return None


def _programme(logic: Any, written: list[Any], offset: float) -> Programme:
    kind, parameters = _LOGICS[logic.type], dict(logic.subParameter)
    stated: Any = itertools.chain(
        (c.attrib for c in written if c.tag == "phase"), itertools.repeat({})
    )
    phases = tuple(
        Phase(
            phase.state,
            phase.duration,
            () if logic.type == _DELAY_BASED else tuple(phase.next),  # That logic ignores it.
            phase.minDur if "minDur" in attributes and phase.minDur >= 0 else None,
            phase.maxDur if phase.maxDur >= 0 else None,
            phase.name,
            seconds(attributes.get("yellow") or "0"),
            seconds(attributes.get("red") or "0"),
            seconds(attributes["vehext"]) if attributes.get("vehext") else None,
        )
        for phase, attributes in zip(logic.phases, stated, strict=False)
    )
    min_greens = {}
    for light in range(len(phases[0].state)):
        with suppress(KeyError, ValueError):  # What is no time stays unread, and is reported.
            if math.isfinite(least := seconds(parameters[f"{LINK_MIN_DUR}{light}"])):
                min_greens[light] = least
    programme = Programme(logic.programID, kind, phases, logic.currentPhaseIndex, (), min_greens)
    if kind != Logic.nema:
        return programme
    return replace(programme, rings=_rings(parameters), settings=_settings(parameters, offset))


def _settings(parameters: Mapping[str, str], offset: float) -> RingSettings:
    """With SUMO's defaults."""

    def is_on(key: str) -> bool:
        return parameters.get(key, "").lower() in _TRUE

    cycle = next(filter(None, map(parameters.get, CYCLE_PARAMETERS)), "60")
    return RingSettings(
        seconds(cycle) if is_on("coordinate-mode") else None,
        offset,
        "170" in parameters.get("controllerType", ""),
        tuple(re.findall(r"\d+", parameters.get("minRecall", "1,2,3,4,5,6,7,8"))),
        tuple(re.findall(r"\d+", parameters.get("maxRecall", ""))),
        is_on("fixForceOff"),
        tuple(parameters.items()),
        tuple(map(int, re.findall(r"\d{1,9}", parameters.get(WALK_RECALL, "")))),
    )


def _unread(
    parameters: Mapping[str, str], programme: Programme, lanes: Container[str]
) -> list[str]:
    read = RING_PARAMETERS | {f"{LINK_MIN_DUR}{light}" for light in programme.min_greens}
    read.add(WALK_RECALL)
    return [
        key
        for key in parameters
        if not (key in read or key in lanes or _HARMLESS_PARAMETERS.fullmatch(key))
    ]


def _rings(parameters: Mapping[str, str]) -> RingsAndBarriers:
    """SUMO names each ring's phases, and the last of each ring before either barrier."""

    def names(*keys: str) -> list[str]:
        text = next(filter(None, map(parameters.get, keys)), _NO_PHASE)
        return [name.strip() for name in text.split(",")]

    barriers = names("coordinatePhases", "barrier2Phases"), names("barrierPhases")
    by_ring = []
    for number, key in enumerate(["ring1", "ring2"]):
        ring = [name for name in names(key) if name != _NO_PHASE]
        lasts = [barrier[min(number, len(barrier) - 1)] for barrier in barriers]
        by_ring.append([_leading_to(last, ring, lasts) for last in lasts])
    return tuple(zip(*by_ring, strict=True))


def _leading_to(last: str, ring: list[str], barriers: list[str]) -> tuple[str, ...]:
    """The phases of a ring from after its other barrier, up to this one."""
    if last not in ring:
        return ()
    end = ring.index(last)
    before = reversed([*ring[end + 1 :], *ring[:end]])
    return (last, *itertools.takewhile(lambda name: name not in barriers, before))[::-1]
