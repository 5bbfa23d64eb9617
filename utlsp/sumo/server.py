"""SUMO's side, in a process of its own: libsumo's Arrow library clashes with pyarrow's."""

import os
from collections import Counter
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from utlsp.sumo.scene import (
    SENSING_METRES,
    Lane,
    Light,
    Observation,
    Passage,
    Phase,
    Programme,
    Pulse,
    Scene,
    Sighting,
)


def serve(connection: Connection) -> None:
    """Answers calls of `Simulation`'s methods with (error, value)."""
    simulation = Simulation()
    while True:
        method, arguments = connection.recv()
        try:
            connection.send((None, getattr(simulation, method)(*arguments)))
        except Exception as error:
            connection.send((str(error) or type(error).__name__, None))


class Simulation:
    def __init__(self) -> None:
        self.api: Any = None
        self.watched_lanes: list[str] = []
        # For each vehicle in view, the lights ahead and its odometer's reading at each.
        self.ahead: dict[str, list[tuple[Light, float]]] = {}

    def start(self, options: list[str], gui: bool) -> None:
        for variable in ("SUMO_HOME", "LIBSUMO_AS_TRACI"):  # Another installation's are no use.
            os.environ.pop(variable, None)
        import sumo

        if gui:
            import traci as api
        else:
            import libsumo as api
        program = Path(sumo.SUMO_HOME, "bin", "sumo-gui" if gui else "sumo")
        api.start([str(program), *options])
        self.api = api

    def option(self, name: str) -> str:
        return str(self.api.simulation.getOption(name))

    def describe(self) -> Scene:
        api = self.api
        end = api.simulation.getEndTime()
        return Scene(
            begin=api.simulation.getTime(),
            end=end if end >= 0 else None,
            step=api.simulation.getDeltaT(),
            has_demand=api.simulation.getMinExpectedNumber() > 0,
            additional_files=self.option("additional-files"),
            lanes={lane: self._lane(lane) for lane in api.lane.getIDList()},
            programmes={name: self._programme(name) for name in api.trafficlight.getIDList()},
        )

    def watch(self, lanes: list[str]) -> None:
        self.watched_lanes = lanes

    def advance(self, changes: list[tuple[float, str, str]], until: float) -> Pulse:
        """`changes` are (time, signal, state), in order."""
        api = self.api
        for time, signal, state in changes:
            self._run_to(time)
            api.trafficlight.setRedYellowGreenState(signal, state)
        self._run_to(until)
        vehicles = api.vehicle.getIDList()
        moving = any(api.vehicle.getSpeed(vehicle) > 0.1 for vehicle in vehicles)
        expected = api.simulation.getMinExpectedNumber()
        return Pulse(api.simulation.getTime(), expected, bool(vehicles) and not moving)

    def observe(self) -> Observation:
        api = self.api
        passages = self._passages()
        sightings = []
        for lane in self.watched_lanes:
            for vehicle in api.lane.getLastStepVehicleIDs(lane):
                odometer = api.vehicle.getDistance(vehicle)
                lights = [
                    ((signal, index), distance)
                    for signal, index, distance, _ in api.vehicle.getNextTLS(vehicle)
                    if distance <= SENSING_METRES
                ]
                self.ahead[vehicle] = [(light, odometer + distance) for light, distance in lights]
                if not api.vehicle.isStopped(vehicle):  # At a bus stop, it waits for no light.
                    position, speed = (
                        api.vehicle.getLanePosition(vehicle),
                        api.vehicle.getSpeed(vehicle),
                    )
                    sightings.append(
                        Sighting(vehicle, lane, position, speed, lights[0] if lights else None)
                    )
        waiting: Counter[str] = Counter()
        occupied = set()
        for person in api.person.getIDList():
            road = api.person.getRoadID(person)
            if road.startswith(":") and not api.person.getVehicle(person):
                following = api.person.getNextEdge(person)
                occupied |= {road, following}
                waiting[following] += 1
        states = {
            s: api.trafficlight.getRedYellowGreenState(s) for s in api.trafficlight.getIDList()
        }
        return Observation(api.simulation.getTime(), sightings, passages, waiting, occupied, states)

    def close(self) -> None:
        """Makes SUMO finish its output files."""
        self.api.close()

    def _run_to(self, time: float) -> None:
        if time > self.api.simulation.getTime() + 1e-6:
            self.api.simulationStep(time)

    def _passages(self) -> list[Passage]:
        """What stop-line detectors would have reported. A route is used only once it is driven."""
        present = set(self.api.vehicle.getIDList())
        passages = []
        for vehicle, lights in self.ahead.items():
            driven = self.api.vehicle.getDistance(vehicle) if vehicle in present else float("inf")
            passages += [Passage(vehicle, light, at) for light, at in lights if at < driven - 0.01]
        self.ahead = {}
        return passages

    def _lane(self, name: str) -> Lane:
        lane = self.api.lane
        successors = tuple(link[4] or link[0] for link in lane.getLinks(name))
        return Lane(
            lane.getEdgeID(name),
            lane.getLength(name),
            lane.getMaxSpeed(name),
            tuple(lane.getShape(name)),
            successors,
        )

    def _programme(self, name: str) -> Programme:
        signals = self.api.trafficlight
        active = signals.getProgram(name)
        logic = next((p for p in signals.getAllProgramLogics(name) if p.programID == active), None)
        if logic is None:
            return Programme(-1, (), 0, ())
        return Programme(
            kind=logic.type,
            phases=tuple(
                Phase(phase.state, phase.duration, tuple(phase.next)) for phase in logic.phases
            ),
            current=logic.currentPhaseIndex,
            connections=tuple(
                tuple((link[0], link[1]) for link in links)
                for links in signals.getControlledLinks(name)
            ),
        )
