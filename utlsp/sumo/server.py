"""SUMO's side, in a process of its own: libsumo's Arrow library clashes with pyarrow's."""

import importlib
import os
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from utlsp.control.scene import Scene
from utlsp.control.sensing.readings import Readings
from utlsp.retiming.traffic import Junctions, Traffic
from utlsp.sumo.census import Census
from utlsp.sumo.equipment import Equipment
from utlsp.sumo.referee import Inspection, Referee, Travellers
from utlsp.sumo.sensors import Sensors
from utlsp.sumo.survey import input_files, survey

_INSPECTION_SECONDS = 5.0


class Pulse(NamedTuple):
    time: float
    expected: int  # Vehicles and persons on the road or still to come.
    readings: Readings | None  # If sensors are set up.
    inspection: Inspection | None  # Every few seconds.


def serve(connection: Connection) -> None:
    """Each simulation gets a process of its own.

    SUMO orders some things by their addresses, so a run in used memory can differ from its own.
    """
    for variable in ("SUMO_HOME", "LIBSUMO_AS_TRACI"):  # Another installation's are no use.
        os.environ.pop(variable, None)
    # In this order: the first tells the second where its data are.
    for library in ("sumo", "libsumo"):
        importlib.import_module(library)

    while True:
        if not (process := os.fork()):
            try:
                _answer_until_closed(connection)
                os._exit(0)
            finally:
                os._exit(1)
        if os.waitpid(process, 0)[1]:
            return


def _answer_until_closed(connection: Connection) -> None:
    """Answers calls of `Simulation`'s methods with (error, value)."""
    simulation, method = Simulation(), None
    while method != "close":
        method, arguments = connection.recv()
        try:
            connection.send((None, getattr(simulation, method)(*arguments)))
        except Exception as error:
            connection.send((str(error) or type(error).__name__, None))


class Simulation:
    def __init__(self) -> None:
        self.api: Any = None
        self._sensors: Sensors | None = None
        self._census: Census | None = None

    def start(self, options: list[str], gui: bool) -> None:
        import sumo

        if gui:
            import traci as api
        else:
            import libsumo as api
        program = Path(sumo.SUMO_HOME, "bin", "sumo-gui" if gui else "sumo")
        api.start([str(program), *options])
        self.api, self._referee = api, Referee(api)
        self._inspected_at = api.simulation.getTime()

    def option(self, name: str) -> str:
        return str(self.api.simulation.getOption(name))

    def files(self, option: str) -> list[Path]:
        return input_files(self.api, option)

    def survey(self) -> Scene:
        return survey(self.api)

    def watch(self, equipment: Equipment) -> None:
        self._sensors = Sensors(self.api, equipment)
        self._referee.counts_traffic = True

    def travellers(self) -> Travellers:
        return self._referee.travellers()

    def begin_census(self, junctions: Junctions) -> None:
        self._census = Census(self.api, junctions)

    def traffic(self) -> Traffic:
        assert self._census
        return self._census.result()

    def advance(self, changes: list[tuple[float, str, str]], until: float) -> Pulse:
        """`changes` are (time, signal, state), in order."""
        api = self.api
        for time, signal, state in changes:
            self._run_to(min(time, until))
            api.trafficlight.setRedYellowGreenState(signal, state)
        self._run_to(until)
        now, inspection = api.simulation.getTime(), None
        if now >= self._inspected_at + _INSPECTION_SECONDS - 1e-6:
            self._inspected_at, inspection = now, self._referee.inspect()
        readings = self._sensors.read() if self._sensors else None
        return Pulse(now, api.simulation.getMinExpectedNumber(), readings, inspection)

    def phase(self, signal: str) -> tuple[int, float]:
        """Its number, and for how long it has been shown."""
        lights = self.api.trafficlight
        return lights.getPhase(signal), lights.getSpentDuration(signal)

    def resume(self, signal: str, programme: str, phase: int) -> None:
        """Hands a signal to one of SUMO's own logics."""
        lights = self.api.trafficlight
        lights.setProgram(signal, programme)
        lights.setPhase(signal, phase)
        # An actuated logic would end the new phase when the old one was due, even a yellow.
        lights.setPhaseDuration(signal, lights.getPhaseDuration(signal))

    def close(self) -> None:
        """Makes SUMO finish its output files."""
        self.api.close()

    def _run_to(self, time: float) -> None:
        detectors = self._sensors and self._sensors.detectors
        while time > (now := self.api.simulation.getTime()) + 1e-6:
            if self._census:
                self.api.simulationStep(min(time, now + self._census.tick))
                self._census.take()
            elif detectors:
                self.api.simulationStep()
                detectors.poll()
            else:
                self.api.simulationStep(time)
