"""What only a scenario's files tell: which `minDur` is stated, NEMA's times, and each `WAUT`."""

import gzip
import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from utlsp.files.text import read_text

_WANTED = {"tlLogic", "WAUT", "wautJunction", "include"}
# These read the file that they name. Others write to it, and SUMO is told where.
_READERS = {
    "include": "href",
    "rerouter": "file",
    "variableSpeedSign": "file",
    "calibrator": "file",
}
_LONGEST_RUN_SECONDS = 30 * 86_400


@dataclass
class Definitions:
    phases: dict[tuple[str, str], list[Element]] = field(default_factory=dict)  # By id, programme.
    wauts: dict[str, Element] = field(default_factory=dict)
    waut_of: dict[str, list[str]] = field(default_factory=dict)  # By signal.

    def switches(self, signal: str, begin: float, end: float | None) -> list[tuple[float, str]]:
        """When each programme comes into force after the begin."""
        end = begin + _LONGEST_RUN_SECONDS if end is None else end
        found = []
        for waut in (self.wauts[name] for name in self.waut_of.get(signal, ())):
            origin, period = (seconds(waut.get(name, "0")) for name in ("refTime", "period"))
            for switch in waut.iter("wautSwitch"):
                time = origin + seconds(switch.get("time", "0"))
                times = itertools.count(time % period, period) if period > 0 else [time]
                due = itertools.takewhile(lambda t: t < end, times)
                found += [(t, switch.get("to", "")) for t in due if t > begin]
        return sorted(found, key=lambda switch: switch[0])


def seconds(text: str) -> float:
    """A number, or [days:]hours:minutes:seconds."""
    parts = reversed(text.split(":"))
    return sum(float(p) * unit for p, unit in zip(parts, (1, 60, 3600, 86_400), strict=False))


def read_definitions(files: Sequence[Path]) -> Definitions:
    found = Definitions()
    for element in (element for path in files for element in _elements(path)):
        name = element.get("id", "")
        if element.tag == "tlLogic" and (phases := element.findall("phase")):
            found.phases[name, element.get("programID", "<unknown>")] = phases
        elif element.tag == "WAUT":
            found.wauts[name] = element
        elif element.tag == "wautJunction":
            wauts = found.waut_of.setdefault(element.get("junctionID", ""), [])
            wauts.append(element.get("wautID", ""))
    return found


def without_switches(path: Path, signals: Collection[str], folder: Path) -> Path:
    """The file, or a copy in which no `WAUT` takes these signals from their controller."""
    if not any(e.tag == "wautJunction" and e.get("junctionID") in signals for e in _elements(path)):
        return path
    root = ElementTree.fromstring(read_text(path))
    for parent in list(root.iter()):
        for element in list(parent):
            if element.tag == "wautJunction" and element.get("junctionID") in signals:
                parent.remove(element)
            elif named := element.get(attribute := _READERS.get(element.tag, "")):
                other = path.parent / named
                if element.tag == "include":
                    other = without_switches(other, signals, folder)
                element.set(attribute, str(other))
    folder.mkdir(exist_ok=True)
    copy = folder / f"unswitched-{len(list(folder.glob('unswitched-*')))}.xml"
    ElementTree.ElementTree(root).write(copy, encoding="utf-8")
    return copy


def _elements(path: Path) -> Iterator[Element]:
    """Those that matter here, with included files' in their place. SUMO has accepted the file."""
    try:
        with path.open("rb") as file:
            stream = gzip.open(file) if file.peek(2)[:2] == b"\x1f\x8b" else file  # noqa: SIM115
            found = []
            for _, element in ElementTree.iterparse(stream):
                if element.tag in _WANTED:
                    found.append(element)
                elif element.tag in ("edge", "junction", "connection"):
                    element.clear()
    except (ElementTree.ParseError, ValueError, LookupError):  # An encoding that expat lacks.
        found = [e for e in ElementTree.fromstring(read_text(path)).iter() if e.tag in _WANTED]
    for element in found:
        if element.tag == "include":
            yield from _elements(path.parent / element.get("href", ""))
        else:
            yield element
