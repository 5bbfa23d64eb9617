"""Reads a loaded simulation as a scene. It runs in SUMO's process."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from utlsp.control.scene import (
    Connection,
    Installation,
    Lane,
    Logic,
    Mode,
    Phase,
    Programme,
    Scene,
)
from utlsp.sumo.definitions import Definitions, read_definitions, seconds

_LOGICS = {0: Logic.fixed, 3: Logic.actuated, 4: Logic.nema, 5: Logic.actuated}
_OTHER_LOGICS = {1: "a rail signal", 2: "a rail crossing"}
_OFF = "off"
_CROSSING_LANE = re.compile(r":.*_c\d+_\d+")
_MODES = {"bicycle": Mode.bicycle, "scooter": Mode.bicycle, "pedestrian": Mode.foot}
_MODES |= dict.fromkeys(["tram", "rail_urban", "rail", "rail_electric", "subway"], Mode.tram)
_ANY_SPEED = 100.0


def input_files(api: Any, option: str) -> list[Path]:
    """SUMO reports a configuration's names as they were written, with its folder before each."""
    names = api.simulation.getOption(option).split(",")
    if configuration := api.simulation.getOption("configuration-file"):
        home = Path(configuration).parent
        written = (unquote(name.removeprefix(f"{home}/").strip()) for name in names)
        return [home / name for name in written if name]
    return [Path(name) for name in names if name]


def survey(api: Any) -> Scene:
    begin, end = api.simulation.getTime(), api.simulation.getEndTime()
    end = end if end >= 0 else None
    definitions = read_definitions(
        input_files(api, "net-file") + input_files(api, "additional-files")
    )
    lanes = {name: _lane(api, name) for name in api.lane.getIDList()}
    fleet = _fleet(api)
    installations = {}
    for name in api.trafficlight.getIDList():
        switches = [(begin, api.trafficlight.getProgram(name))]
        switches += definitions.switches(name, begin, end)
        programmes = {
            label: _programme(api, name, label, definitions)
            for label in dict.fromkeys(label for _, label in switches)
        }
        refusal = next((p for p in programmes.values() if isinstance(p, str)), None)
        timetable = tuple(
            (time, programme)
            for time, label in switches
            if isinstance(programme := programmes[label], Programme)
        )
        labels = tuple(logic.programID for logic in api.trafficlight.getAllProgramLogics(name))
        installations[name] = Installation(
            _connections(api, name, lanes, fleet), timetable, refusal, labels
        )
    return Scene(begin, end, api.simulation.getDeltaT(), lanes, installations)


def _lane(api: Any, name: str) -> Lane:
    links = sorted(api.lane.getLinks(name), key=lambda link: link[6] != "s")
    return Lane(
        api.lane.getEdgeID(name),
        api.lane.getLength(name),
        api.lane.getMaxSpeed(name),
        tuple(api.lane.getShape(name)),
        tuple(link[4] or link[0] for link in links),
    )


def _fleet(api: Any) -> dict[str, float]:
    """The least top speed in each class of vehicle that the scenario has declared or loaded."""
    declared = [name for name in api.vehicletype.getIDList() if not name.startswith("DEFAULT_")]
    loaded = [api.vehicle.getTypeID(vehicle) for vehicle in api.vehicle.getLoadedIDList()]
    fleet: dict[str, float] = {}
    for name in {"DEFAULT_VEHTYPE", *declared, *loaded}:
        kind, speed = api.vehicletype.getVehicleClass(name), api.vehicletype.getMaxSpeed(name)
        fleet[kind] = min(speed, fleet.get(kind, speed))
    return fleet


def _connections(
    api: Any, signal: str, lanes: dict[str, Lane], fleet: dict[str, float]
) -> tuple[Connection, ...]:
    links: list[tuple[int, str, str, str]] = [
        (light, source, target, via)
        for light, own in enumerate(api.trafficlight.getControlledLinks(signal))
        for source, target, via in own
    ]
    stop_lines = {source for _, source, _, _ in links}
    connections = []
    for light, source, target, via in links:
        if crossing := next(filter(_CROSSING_LANE.fullmatch, (target, source)), None):
            users = ((Mode.foot, fleet.get("pedestrian", _ANY_SPEED)),)
            connections.append(Connection(light, source, (crossing,), target, True, users))
            continue
        inside = []
        while via.startswith(":"):
            inside.append(via)
            via = "" if via in stop_lines else next(iter(lanes[via].successors), "")
        turn = next(link[6] for link in api.lane.getLinks(source) if link[0] == target)
        vehicles = _users(api, [source, *inside, target], fleet)
        connections.append(Connection(light, source, tuple(inside), target, turn == "s", vehicles))
    return tuple(connections)


def _users(api: Any, lanes: list[str], fleet: dict[str, float]) -> tuple[tuple[Mode, float], ...]:
    """Those of the fleet that may drive there; failing that, whoever the lanes are meant for."""
    allowed = set.intersection(*(set(api.lane.getAllowed(lane)) for lane in lanes)) - {"pedestrian"}
    speeds = {kind: fleet[kind] for kind in allowed & fleet.keys()}
    users: dict[Mode, float] = {}
    for kind, speed in (speeds or dict.fromkeys(allowed or {"bicycle"}, _ANY_SPEED)).items():
        mode = _MODES.get(kind, Mode.motor)
        users[mode] = min(speed, users.get(mode, speed))
    return tuple(sorted(users.items(), key=lambda user: user[0].value))


def _programme(api: Any, signal: str, label: str, definitions: Definitions) -> Programme | str:
    """Or why it cannot be followed."""
    lights = api.trafficlight
    if label == _OFF:
        lights.setProgram(signal, _OFF)
        return Programme(label, Logic.fixed, (Phase(lights.getRedYellowGreenState(signal), 1.0),))
    logic = next((p for p in lights.getAllProgramLogics(signal) if p.programID == label), None)
    if logic is None:
        return f"it is switched to a programme {label!r}, which it does not have"
    if logic.type not in _LOGICS:
        return f"it is {_OTHER_LOGICS.get(logic.type, 'of a kind that has no stages')}"
    written = definitions.phases.get((signal, label), [])
    phases = []
    for number, phase in enumerate(logic.phases):
        stated = written[number].attrib if number < len(written) else {}
        yellow, red = (seconds(stated.get(name, "0")) for name in ("yellow", "red"))
        least = phase.minDur if "minDur" in stated and phase.minDur >= 0 else None
        phases.append(
            Phase(phase.state, phase.duration, tuple(phase.next), least, phase.name, yellow, red)
        )
    kind = _LOGICS[logic.type]
    return Programme(label, kind, tuple(phases), logic.currentPhaseIndex, dict(logic.subParameter))
