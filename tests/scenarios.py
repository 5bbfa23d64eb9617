"""Small SUMO scenarios, and a referee that reads SUMO's own record of the lights."""

import itertools
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

FLOWS = "".join(
    f'<flow id="{a}{b}" from="{a}" to="{b}" begin="{{begin}}" end="{{end}}" period="{period}"/>'
    for a, b, period in [
        ("left0A0", "A0right0", 7),
        ("right0A0", "A0bottom0", 19),
        ("top0A0", "A0bottom0", 11),
        ("bottom0A0", "A0left0", 23),
    ]
)
ONE_JUNCTION = ["--grid", "--grid.number=1", "--grid.attach-length=150", "--tls.set=A0"]


def sumo_tool(name, *arguments, cwd):
    subprocess.run(
        [Path(sys.executable).with_name(name), *arguments], cwd=cwd, check=True, capture_output=True
    )


def scenario(
    folder, net=ONE_JUNCTION, demand=None, additional="", options=None, net_file="n.net.xml"
):
    """`net` is netgenerate's arguments, or None if the folder has its network already."""
    folder.mkdir(parents=True, exist_ok=True)
    if net:
        sumo_tool("netgenerate", *net, "-o", net_file, cwd=folder)
    demand = FLOWS.format(begin=0, end=120) if demand is None else demand
    (folder / "d.rou.xml").write_text(f"<routes>{demand}</routes>")
    (folder / "a.add.xml").write_text(f"<additional>{additional}</additional>")
    values = {"net-file": net_file, "route-files": "d.rou.xml", "additional-files": "a.add.xml"}
    values |= {"end": 300} if options is None else options
    settings = "".join(f'<{name} value="{value}"/>' for name, value in values.items())
    (folder / "s.sumocfg").write_text(f"<configuration>{settings}</configuration>")
    return folder / "s.sumocfg"


def programme(*phases, name="mine", kind="static"):
    text = "".join(f'<phase state="{state}" duration="{seconds}"/>' for state, seconds in phases)
    return f'<tlLogic id="A0" type="{kind}" programID="{name}">{text}</tlLogic>'


def shown(episode):
    """For each signal, (time, state) of each change."""
    changes = defaultdict(list)
    for entry in ElementTree.fromstring(episode.files["signal-states.xml"]):
        changes[entry.get("id")].append((float(entry.get("time")), entry.get("state")))
    return changes


def spells(changes, index):
    """(colour, start, end) of one light's completed spells."""
    colour = {"G": "green", "g": "green", "O": "green", "o": "green", "y": "yellow"}
    runs = itertools.groupby(changes, key=lambda change: colour.get(change[1][index], "red"))
    starts = [(name, next(run)[0]) for name, run in runs]
    return [(name, start, end) for (name, start), (_, end) in itertools.pairwise(starts)]


def assert_safe(changes, stages, yellow=3.0, all_red=0.0, min_green=5.0, crossings=()):
    assert len({state for _, state in changes} & set(stages)) > 1
    stage_before = changes[0][1]
    for (began, state), (ended, _) in itertools.pairwise(changes):
        if state in stages:
            stage_before = state
            assert ended - began >= min_green - 1e-6
        else:  # A clearance gives no green that the stage before it did not.
            assert all(
                now in (then, "y", "r") for now, then in zip(state, stage_before, strict=True)
            )
    lights = [spells(changes, index) for index in range(len(stages[0]))]
    green_starts = {end for light in lights for colour, _, end in light if colour == "red"}
    for index, light in enumerate(lights):
        for (colour, _, _), (following, start, end) in itertools.pairwise(light):
            if colour == "green" and index not in crossings:
                assert following == "yellow"
                assert abs(end - start - yellow) < 1e-6
                assert not any(start <= time < end + all_red - 1e-6 for time in green_starts)
