"""Our side of a SUMO process: its options, its errors, and where it may write."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from utlsp.control.scene import Scene
from utlsp.errors import InputError
from utlsp.sumo.definitions import without_switches
from utlsp.sumo.scenario import Scenario
from utlsp.sumo.server import serve
from utlsp.system.child import Child, child_process
from utlsp.system.plugins import require_extra

OWN_OUTPUTS = {
    "tripinfo.xml": "utlsp-tripinfo.xml",
    "signal-states.xml": "utlsp-signal-states.xml",
    "statistics.xml": "utlsp-statistics.xml",
    "collisions.xml": "utlsp-collisions.xml",
}
_ALWAYS = {
    # A jam stays. Only a scenario's own `time-to-teleport.bidi` is kept: it parts vehicles that
    # meet head-on in a two-way lane, which no signal can prevent or undo.
    "time-to-teleport": "-1",
    "time-to-teleport.highways": "0",
    "time-to-teleport.disconnected": "-1",
    "collision.action": "warn",
    "collision.check-junctions": "true",
    "collision-output": OWN_OUTPUTS["collisions.xml"],
    "max-depart-delay": "-1",
    "random": "false",
    "no-step-log": "true",
    "human-readable-time": "false",
    "output.format": "xml",
    "output-suffix": "",
    # Validation would fetch schemas from the internet.
    "xml-validation": "never",
    "xml-validation.net": "never",
    "xml-validation.routes": "never",
    "tripinfo-output": OWN_OUTPUTS["tripinfo.xml"],
    "tripinfo-output.write-unfinished": "true",
    "tripinfo-output.write-undeparted": "true",
    # Every trip counts, whatever sample the scenario asks for. No random number is spent on it.
    "device.tripinfo.probability": "1",
    "device.tripinfo.deterministic": "true",
    "statistic-output": OWN_OUTPUTS["statistics.xml"],
    "remote-port": "0",
}
_MOST_ERROR_LINES = 5
# SUMO gives an option back as it was spelled.
_TRUE = "true", "t", "yes", "on", "x", "1"


class Session:
    def __init__(self, scenario: Scenario, child: Child) -> None:
        self.scenario, self.child = scenario, child
        self.outputs = child.folder / "outputs"
        self.outputs.mkdir()
        self._links = scenario.link_folders(child.folder)
        self._unswitched: dict[frozenset[str], list[Path]] = {}
        self.scene: Scene = self._survey()

    def start(
        self,
        seed: int,
        taken: Collection[str] = (),
        programmes: str = "",
        gui: bool = False,
        demand: float = 1.0,
        collisions: bool = True,
    ) -> None:
        """No `WAUT` switches the signals that are `taken`.

        `programmes` is XML for SUMO to load after the scenario's own, which it then replaces.
        `demand` scales the scenario's traffic. Not looking for `collisions` in junctions saves
        time, and changes nothing else.
        """
        record = (
            f'<timedEvent type="SaveTLSSwitchStates" dest="{OWN_OUTPUTS["signal-states.xml"]}"/>'
        )
        extra = self.child.folder / "utlsp.add.xml"
        extra.write_text(f"<additional>\n{programmes}\n{record}\n</additional>\n", encoding="utf-8")
        if (key := frozenset(taken)) not in self._unswitched:
            self._unswitched[key] = [
                without_switches(path, taken, self.child.folder) for path in self._additional_files
            ]
        files = self._unswitched[key]
        options = {"seed": str(seed), "additional-files": ",".join(map(str, [*files, extra]))}
        if not collisions:
            options["collision.check-junctions"] = "false"
        if demand != 1:
            options["scale"] = f"{self._scale * demand:g}"
        if gui:
            options |= {"start": "true", "quit-on-end": "true", "delay": "100"}
        self._start(options, gui)

    def call(self, method: str, *arguments: Any) -> Any:
        """Runs a method of `server.Simulation`."""
        try:
            self.child.connection.send((method, arguments))
            error, value = self.child.connection.recv()
        except (EOFError, ConnectionError):
            error, value = "its process died", None
        if error is not None:
            log = self.child.log.read_text(errors="replace")
            causes = re.findall(r"^(?:Error|FXApp).*(?:\n .*)*", log, re.MULTILINE)[
                :_MOST_ERROR_LINES
            ]
            message = "\n".join([*causes, error])
            for folder, link in self._links.items():
                message = message.replace(f"{link}/", f"{folder}/")
            raise InputError(f"{self.scenario}: SUMO stopped: {message}")
        return value

    def _survey(self) -> Scene:
        self._start({}, gui=False)
        if self.call("option", "mesosim").lower() in _TRUE:
            raise InputError(
                f"{self.scenario}: it sets mesosim, whose queue model has no vehicles on lanes to "
                "see, and by default ignores the lights; remove that option"
            )
        has_demand = self.call("advance", [], 0.0).expected > 0
        self._additional_files = self.call("files", "additional-files")
        self._scale = float(self.call("option", "scale"))
        kinds = "net-file", "route-files", "additional-files"
        self.inputs = {kind: list(map(self._unlinked, self.call("files", kind))) for kind in kinds}
        scene: Scene = self.call("survey")
        self.call("close")
        if not scene.installations:
            raise InputError(f"{self.scenario}: the network has no traffic lights")
        if not has_demand:
            raise InputError(
                f"{self.scenario}: there is no demand: no vehicle departs after its begin"
            )
        return scene

    def _unlinked(self, path: Path) -> Path:
        for folder, link in self._links.items():
            if path.is_relative_to(link):
                return folder.resolve() / path.relative_to(link)
        return path

    def _start(self, options: dict[str, str], gui: bool) -> None:
        # SUMO puts this before the name of every file that it writes, detectors' included.
        # Climbing to the root first sends them all to our folder, wherever they were meant for.
        prefix = "../" * 64 + f"{self.outputs}/".lstrip("/")
        chosen = self.scenario.options(self._links) | _ALWAYS | {"output-prefix": prefix} | options
        if gui:
            del chosen["remote-port"]  # TraCI picks one.
        flags = [part for name, value in chosen.items() for part in (f"--{name}", value)]
        self.call("start", flags, gui)


@contextmanager
def open_scenario(scenario: Scenario) -> Iterator[Session]:
    require_extra("sumo", "sumo", "libsumo")
    scenario.check()
    with child_process(serve) as child:
        yield Session(scenario, child)
