"""All the files of a scenario."""

import math
import re
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from utlsp.errors import InputError, counted, listed
from utlsp.files.atomic import write_text
from utlsp.signals.ring_plan import Control
from utlsp.signals.signalised_roads import SignalisedRoads
from utlsp.streets.roads import NodeKind
from utlsp.streets.units import HOUR
from utlsp.sumo.building.demand import PATIENCE_SECONDS, add_walkers, vehicle_flows
from utlsp.sumo.building.drivers import Drivers
from utlsp.sumo.building.edges import lay_out
from utlsp.sumo.building.lights import lights_of
from utlsp.sumo.building.logics import logic_of
from utlsp.sumo.building.network import PlainNetwork
from utlsp.sumo.building.pretimed import static_logic
from utlsp.sumo.building.routes import draw_routes
from utlsp.sumo.building.xml import add, document
from utlsp.system.plugins import require_extra

CONFIGURATION, NETWORK, DEMAND = FILES = "scenario.sumocfg", "scenario.net.xml", "scenario.rou.xml"
MOST_SECONDS = 24 * HOUR
_CLEARING_SECONDS = 900  # After the last departure, for the last trips to end.
_SQUEEZING_SECONDS = 20  # After these, drivers get past one who stands in a junction.
_PROGRAMME = "0"
_NETCONVERT = {
    "xml-validation": "never",  # It would fetch schemas from the internet.
    "offset.disable-normalization": "true",
    "no-turnarounds": "true",
    "junctions.limit-turn-speed": "-1",  # The turns have their own speeds.
}


class Built(NamedTuple):
    files: dict[str, str]  # Their texts, by name.
    notes: list[str]

    def save(self, folder: Path, name: str = CONFIGURATION) -> Path:
        """Returns the configuration, which has this `name` and is written last."""
        for file in (NETWORK, DEMAND):
            write_text(folder / file, self.files[file])
        write_text(folder / name, self.files[CONFIGURATION])
        return folder / name


def build_scenario(
    network: SignalisedRoads, seconds: float = HOUR, pretimed: bool = False
) -> Built:
    """With so many `seconds` of demand. If `pretimed`, every phase runs to its split."""
    if not (math.isfinite(seconds) and 0 < seconds <= MOST_SECONDS):
        raise InputError(
            f"--duration: expected over 0 and up to {MOST_SECONDS:,} s, got {seconds:g}"
        )
    require_extra("sumo", "sumo")
    roads, links = network.roads, lay_out(network.roads)
    lights = {name: lights_of(plan, roads, links) for name, plan in network.plans.items()}
    lights = {name: each for name, each in lights.items() if each.turns}
    logics = [
        logic_of(network.plans[n], each, roads, links, _PROGRAMME, pretimed)
        for n, each in lights.items()
    ]
    drawn = draw_routes(links)
    drivers = Drivers(roads, drawn)
    # Given a NEMA logic, netconvert loses the lights of some crossings. So those come afterwards.
    static = [static_logic(network.plans[n], each, _PROGRAMME) for n, each in lights.items()]
    net = _netconvert(PlainNetwork(roads, links, lights, static, drivers), network.name)
    by_signal = {logic.get("id"): logic for logic in logics}
    net[:] = [by_signal[part.get("id")] if part.tag == "tlLogic" else part for part in net]
    routes = vehicle_flows(roads, links, drawn, drivers, float(seconds))
    if routes.find("flow") is None:
        raise InputError(f"{network.name}: there are no volumes to make traffic from")
    lost = add_walkers(routes, net, lights, roads.traffic.walking_speed, seconds)
    configuration = Element("configuration")
    options = {
        "net-file": NETWORK,
        "route-files": DEMAND,
        "begin": 0,
        "end": seconds + _CLEARING_SECONDS,
    }
    # One who squeezes past may touch the other, which is no reason to take either off the street.
    options |= {"ignore-junction-blocker": _SQUEEZING_SECONDS, "collision.action": "warn"}
    options["waiting-time-memory"] = 1.25 * PATIENCE_SECONDS  # Else nobody is seen to wait so long.
    for name, value in options.items():
        add(configuration, name, {"value": value})
    fixed = [
        logic.attrib["id"]
        for logic in logics
        if logic.get("type") == "static"
        and network.plans[logic.attrib["id"]].control != Control.pretimed
    ]
    stops = [
        name
        for name, node in roads.nodes.items()
        if node.kind == NodeKind.roundabout
        or (node.kind == NodeKind.signal and name not in network.plan_at)
    ]
    unfit = "SUMO's NEMA controller cannot hold the rings of these signals, so they run to their "
    unfit += f"splits: {listed(fixed, 12)}"
    notes = {
        unfit: fixed and not pretimed,
        f"roundabouts, and signals with no plan, become all-way stops: {listed(stops, 12)}": stops,
        f"the walkers of {counted(lost, 'crossing')} are left out, for lack of a sidewalk": lost,
    }
    files = {
        CONFIGURATION: document(configuration),
        NETWORK: document(net),
        DEMAND: document(routes),
    }
    return Built(files, [text for text, applies in notes.items() if applies])


def _netconvert(plain: PlainNetwork, name: str) -> Element:
    import sumo

    with tempfile.TemporaryDirectory(prefix="utlsp-") as folder:
        options = _NETCONVERT | {"output-file": NETWORK}
        for option, root in plain.files.items():
            options[option] = f"{option}.xml"
            Path(folder, options[option]).write_text(document(root), encoding="utf-8")
        program = Path(sumo.SUMO_HOME, "bin", "netconvert")
        command = [str(program), *(f"--{option}={value}" for option, value in options.items())]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode:
            causes = re.findall(r"^Error: (.*)", done.stderr, re.MULTILINE)
            raise InputError(f"{name}: SUMO cannot build its network: {listed(causes, 3)}")
        return ElementTree.parse(Path(folder, NETWORK)).getroot()
