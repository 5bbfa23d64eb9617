"""A fixed-time plan as files that SUMO runs by itself."""

import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

from utlsp.control.scene import Scene
from utlsp.files.atomic import write_text
from utlsp.files.text import read_text
from utlsp.retiming.ring import Plan, Ring
from utlsp.sumo.definitions import without_switches
from utlsp.sumo.session import Session

PLAN, CONFIGURATION = "plan.add.xml", "plan.sumocfg"
PROGRAMME = "utlsp-plan"
STAND_INS = "stand-ins"  # For files of the scenario that the configuration cannot name as they are.
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
# The options that we write anew, by each of SUMO's names for them.
_REPLACED = {
    "net-file",
    "net",
    "n",
    "route-files",
    "routes",
    "r",
    "additional-files",
    "additional",
    "a",
}
_PERIOD = {"b": "begin", "e": "end"}
_READS_FILES = re.compile(
    r"weight-files|weights|w|load-state|gui-settings-file|g|edgedata-files|data-files|.*input-file"
    r"|phemlight-path|astar\.(all|landmark)-distances|alternative-net-file|selection-file"
)


def programmes(scene: Scene, rings: Sequence[Ring], plan: Plan) -> str:
    """A `tlLogic` for each signal that the plan has a timing for."""
    logics = []
    for ring, timing in zip(rings, plan, strict=True):
        if timing:
            # The scenario may be an earlier plan's, and SUMO refuses a name that is taken.
            name, taken = PROGRAMME, scene.installations[ring.name].programmes
            while name in taken:
                name += "+"
            offset = f"{timing.offset * ring.tick:g}"
            logic = ElementTree.Element(
                "tlLogic", id=ring.name, type="static", programID=name, offset=offset
            )
            for state, seconds in ring.phases(timing.splits):
                ElementTree.SubElement(logic, "phase", duration=f"{seconds:g}", state=state)
            ElementTree.indent(logic, "    ", level=1)
            logics.append(f"    {ElementTree.tostring(logic, encoding='unicode')}\n")
    return "".join(logics)


def write_plan(session: Session, rings: Sequence[Ring], plan: Plan, folder: Path) -> None:
    """The programmes, and a configuration that loads them after the scenario's own files."""
    content = programmes(session.scene, rings, plan)
    content = content or "    <!-- The scenario's own programmes stay. -->\n"
    write_text(folder / PLAN, f"{_DECLARATION}<additional>\n{content}</additional>\n")
    shutil.rmtree(folder / STAND_INS, ignore_errors=True)
    retimed = [ring.name for ring, timing in zip(rings, plan, strict=True) if timing]
    files = dict(session.inputs)
    files["additional-files"] = [
        *(
            without_switches(path, retimed, folder / STAND_INS)
            for path in files["additional-files"]
        ),
        folder / PLAN,
    ]
    options = {
        name: ",".join(_as_seen_from(folder, path) for path in paths)
        for name, paths in files.items()
        if paths
    }
    root = ElementTree.Element("configuration")
    for name, value in (
        options | _other_options(session, folder) | session.scenario.period
    ).items():
        ElementTree.SubElement(root, name, value=value)
    ElementTree.indent(root, "    ")
    write_text(folder / CONFIGURATION, f"{_DECLARATION}{ElementTree.tostring(root, 'unicode')}\n")


def _other_options(session: Session, folder: Path) -> dict[str, str]:
    """Outputs go to `folder`, where they cannot replace those of the user's own runs."""
    if session.scenario.routes:
        return {}
    home, options = session.scenario.file.resolve().parent, {}
    for element in ElementTree.fromstring(read_text(session.scenario.file)).iter():
        name = element.tag.rpartition("}")[2]
        name = _PERIOD.get(name, name)
        value = element.get("value") or element.get("v") or (element.text or "").strip()
        if not value or name in _REPLACED:
            continue
        if _READS_FILES.fullmatch(name):
            paths = (home / unquote(part.strip()) for part in value.split(","))
            value = ",".join(_as_seen_from(folder, path) for path in paths)
        elif "/" in value and (home / unquote(value)).parent.is_dir():
            value = Path(value).name
        options[name] = value
    return options


def _as_seen_from(folder: Path, path: Path) -> str:
    """Relative, so that both can move together. A link hides what SUMO would split or decode."""
    relative = os.path.relpath(path.parent.resolve(), folder.resolve())
    if re.search("[,%]", relative):
        (folder / STAND_INS).mkdir(exist_ok=True)
        link = folder / STAND_INS / f"folder-{len(list((folder / STAND_INS).iterdir()))}"
        link.symlink_to(Path("..", relative), target_is_directory=True)
        relative = str(link.relative_to(folder))
    return str(Path(relative, path.name.replace("%", "%25")))
