import re
from xml.etree import ElementTree

import pandas as pd
import psutil
import pytest

import utlsp
from tests.conftest import alive, wait_for
from tests.networks import SHARED, needs_shared
from tests.scenarios import (
    FLOWS,
    ONE_JUNCTION,
    assert_safe,
    programme,
    run,
    scenario,
    shown,
    spells,
    sumo_tool,
)
from utlsp.control.planning import network, predictive

PLAIN = [*ONE_JUNCTION, "--no-turnarounds"]
NORTH, EAST = "GGgrrrGGgrrr", "rrrGGgrrrGGg"
NORTH_ENDS, EAST_ENDS = "yyyrrryyyrrr", "rrryyyrrryyy"
LEFTS, LEFTS_END = "rrGrrrrrGrrr", "rryrrrrryrrr"
USUAL = (NORTH, 30), (NORTH_ENDS, 3), (EAST, 30), (EAST_ENDS, 3)
TWO_JUNCTIONS = [
    "--grid",
    "--grid.x-number=2",
    "--grid.y-number=1",
    "--grid.attach-length=150",
    "--tls.set=A0,B0",
]
ALONG_TWO = "".join(
    f'<flow id="{a}" from="{a}" to="{b}" begin="0" end="120" period="9"/>'
    for a, b in [("left0A0", "B0right0"), ("top0A0", "A0bottom0"), ("bottom1B0", "A0left0")]
)


def assert_served(result):
    summary = result.summary
    assert summary["served"] == summary["trips"] > 0
    assert (summary["fallbacks"], summary["collisions"], result.findings) == (0, 0, [])


def own_stages(path, signal="A0"):
    logic = ElementTree.parse(path.with_name("n.net.xml")).find(f"tlLogic[@id='{signal}']")
    return [phase.get("state") for phase in logic.iter("phase") if "y" not in phase.get("state")]


@pytest.mark.parametrize(
    "arguments",
    [
        {
            "demand": "".join(
                f'<trip id="{n}" depart="{9 * n}" from="{("left0A0", "top0A0")[n % 2]}" '
                'to="A0right0"/>'
                for n in range(12)
            )
        },
        {
            "demand": '<route id="0" edges="left0A0 A0right0"/>'
            '<route id="1" edges="top0A0 A0bottom0"/>'
            + "".join(f'<vehicle id="{n}" depart="{9 * n}" route="{n % 2}"/>' for n in range(12))
        },
        {
            "demand": FLOWS.format(begin=54000, end=54120),
            "options": {"begin": "15:00:00", "end": "15:05:00"},
        },
        {"options": {}},
        {"options": {"end": 300, "step-length": 0.2}},
        {"net": [*ONE_JUNCTION, "--lefthand"]},
        {"net": [*ONE_JUNCTION, "--no-internal-links"]},
        {"net": [*ONE_JUNCTION, "-L", "2", "--turn-lanes=1"]},
        {
            "demand": '<vType id="tram" vClass="tram"/>'
            '<flow id="t" type="tram" from="top0A0" to="A0bottom0" end="120" period="50"/>'
            + FLOWS.format(begin=0, end=120)
        },
    ],
    ids=[
        "trips",
        "routes",
        "clock begin",
        "no end",
        "short steps",
        "left-hand",
        "no internal lanes",
        "turn lanes",
        "trams",
    ],
)
def test_scenarios_as_people_have_them(tmp_path, arguments):
    path = scenario(tmp_path, **arguments)
    result = run(path)
    assert_served(result)
    assert_safe(shown(result)["A0"], own_stages(path))


@pytest.mark.parametrize(
    ("programmes", "stages", "clearance"),
    [
        (programme(("G" * 12, 9), name="unused") + programme(*USUAL), [NORTH, EAST], (3, 0)),
        (
            programme(*((state + "rG", s) for state, s in USUAL)),
            [NORTH + "rG", EAST + "rG"],
            (3, 0),
        ),
        (programme((NORTH, 30), (EAST, 30)), [NORTH, EAST], (3, 0)),
        (
            programme(
                (NORTH, 30),
                (NORTH_ENDS, 4),
                ("r" * 12, 2),
                (EAST, 30),
                (EAST_ENDS, 4),
                ("r" * 12, 2),
            ),
            [NORTH, EAST],
            (4, 2),
        ),
        (
            programme((NORTH, 30), ("yygrrryygrrr", 3), (LEFTS, 8), (LEFTS_END, 3), *USUAL[2:]),
            [NORTH, LEFTS, EAST],
            (3, 0),
        ),
        (
            programme(
                ("OGosrrGGgsrr", 30),
                ("yyysrryyysrr", 3),
                ("srruuusrruuu", 1),
                ("srrGGgsrrGGg", 30),
                ("srryyysrryyy", 3),
                ("uuusrruuusrr", 1),
            ),
            ["OGosrrGGgsrr", "srrGGgsrrGGg"],
            (3, 1),
        ),
    ],
    ids=["several", "more states", "no yellow", "all-red", "green twice", "s g o O u"],
)
def test_programmes_as_people_have_them(tmp_path, programmes, stages, clearance):
    result = run(scenario(tmp_path, PLAIN, additional=programmes))
    assert_served(result)
    assert_safe(shown(result)["A0"], stages, *clearance)


@pytest.mark.parametrize("joined", [True, False])
def test_junctions_closer_than_a_car(tmp_path, joined):
    net = [*TWO_JUNCTIONS, "--grid.length=14", *(["--tls.join", "--tls.join-dist=30"] * joined)]
    path = scenario(tmp_path, net, ALONG_TWO, options={"end": 500})
    assert (
        float(ElementTree.parse(tmp_path / "n.net.xml").find("edge[@id='A0B0']/lane").get("length"))
        < 5
    )
    result = run(path)
    assert_served(result)
    assert len(shown(result)) == (1 if joined else 2)


def test_signals_that_are_not_chosen_keep_their_programmes(tmp_path):
    path = scenario(tmp_path, TWO_JUNCTIONS, ALONG_TWO, options={"end": 100})
    ours, theirs = shown(run(path, signals=["A0"])), shown(run(path, controller="own"))
    assert ours["B0"] == theirs["B0"]
    assert ours["A0"] != theirs["A0"]


def test_rail_signals_are_left_alone(tmp_path):
    nodes = {
        "w": (-150, 0, ""),
        "a": (0, 0, 'type="traffic_light"'),
        "e": (300, 0, ""),
        "b": (150, 0, 'type="traffic_light" tlType="NEMA"'),
        "r0": (0, 300, ""),
        "r1": (100, 300, 'type="rail_signal"'),
        "r2": (200, 300, ""),
    }
    nodes |= {
        f"{j}{side}": (x, y, "")
        for j, x in (("a", 0), ("b", 150))
        for side, y in (("n", 150), ("s", -150))
    }
    roads = [("w", "a"), ("a", "b"), ("b", "e"), ("an", "a"), ("as", "a"), ("bn", "b"), ("bs", "b")]
    edges = [
        f'<edge id="{p}-{q}" from="{p}" to="{q}"/>' for pair in roads for p, q in (pair, pair[::-1])
    ]
    edges += [f'<edge id="t{n}" from="r{n}" to="r{n + 1}" allow="rail"/>' for n in (0, 1)]
    text = "".join(f'<node id="{n}" x="{x}" y="{y}" {kind}/>' for n, (x, y, kind) in nodes.items())
    (tmp_path / "n.nod.xml").write_text(f"<nodes>{text}</nodes>")
    (tmp_path / "n.edg.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    sumo_tool("netconvert", "-n", "n.nod.xml", "-e", "n.edg.xml", "-o", "n.net.xml", cwd=tmp_path)
    result = run(scenario(tmp_path, None, '<flow id="f" from="w-a" to="b-e" end="60" period="9"/>'))
    assert_served(result)
    assert result.notices == ["signal r1 keeps its own logic: it is a rail signal"]
    assert result.summary["controlled_signals"] == 2


@pytest.mark.parametrize("settings", [{}, {"controller": "max-pressure"}, {"next_turn": False}])
def test_a_lone_car_and_pedestrians_wait_no_longer_than_the_maximum_red(tmp_path, settings):
    heavy = "".join(
        f'<flow id="{a}" from="{a}" to="{b}" end="200" period="1.5" departSpeed="max"/>'
        for a, b in [("left0A0", "A0right0"), ("right0A0", "A0left0")]
    )
    lone = '<trip id="lone" depart="20" from="top0A0" to="A0bottom0"/>'
    walk = '<walk from="bottom0A0" to="A0top0" arrivalPos="5"/>'
    walker = f'<person id="p" depart="90" departPos="-8">{walk}</person>'
    net = [*PLAIN, "--sidewalks.guess", "--crossings.guess", "--tls.green.time=13"]
    path = scenario(tmp_path, net, heavy + lone + walker, options={"end": 200})
    result = run(path, max_red=50, yellow=4, all_red=1, min_green=8, **settings)
    changes = shown(result)["A0"]
    assert_safe(changes, own_stages(path), 4, 1, 8, crossings=range(12, 16))
    assert result.summary["max_red_overrides"] >= 2
    trips = ElementTree.fromstring(result.files["tripinfo.xml"])
    for trip in (trips.find("tripinfo[@id='lone']"), trips.find("personinfo/walk")):
        assert float(trip.get("arrival")) > 0
        assert float(trip.get("waitingTime")) <= 50
    assert result.summary["pedestrian_delay"] > 10
    assert max(end - start for colour, start, end in spells(changes, 1) if colour == "red") > 30


def test_a_crossing_that_shares_a_light_with_vehicles_is_served(tmp_path):
    heavy = '<flow id="f" from="left0A0" to="A0right0" end="200" period="1.5" departSpeed="max"/>'
    walk = '<walk from="bottom0A0" to="A0top0" arrivalPos="5"/>'
    walker = f'<person id="p" depart="40" departPos="-8">{walk}</person>'
    net = [*PLAIN, "--sidewalks.guess", "--crossings.guess", "--tls.green.time=13"]
    path = scenario(tmp_path, net, heavy + walker, options={"end": 200})
    net_file = tmp_path / "n.net.xml"
    text, shared = re.subn(r'linkIndex="1[35]"', 'linkIndex="1"', net_file.read_text())
    net_file.write_text(text)
    result = run(path, max_red=50)
    walked = ElementTree.fromstring(result.files["tripinfo.xml"]).find("personinfo/walk")
    assert shared == 2
    assert float(walked.get("arrival")) > 0
    assert float(walked.get("waitingTime")) <= 50
    assert "yellow" in [colour for colour, _, _ in spells(shown(result)["A0"], 1)]


def test_unfinished_and_undeparted_trips_count(tmp_path):
    jam = '<flow id="f" from="left0A0" to="A0right0" end="60" period="0.5"/>'
    result = run(scenario(tmp_path, demand=jam, options={"end": 60}), controller="own")
    trips = ElementTree.fromstring(result.files["tripinfo.xml"])
    delays = [float(t.get("timeLoss")) + float(t.get("departDelay")) for t in trips]
    assert result.summary["served"] < 20 < 115 < result.summary["trips"] == len(delays)
    assert result.summary["delay"] == pytest.approx(sum(delays) / len(delays))


def test_the_controller_cannot_see_the_future(tmp_path):
    later = '<flow id="later" from="top0A0" to="A0right0" begin="60" end="120" period="2"/>'
    demand = FLOWS.format(begin=0, end=120)
    one, two = (shown(run(scenario(tmp_path, demand=d)))["A0"] for d in (demand, demand + later))
    assert [change for change in one if change[0] <= 60] == [
        change for change in two if change[0] <= 60
    ]
    assert one != two


def test_signals_on_several_threads_show_the_same_lights(case, monkeypatch):
    alone = shown(run(case("back-to-back"), duration=200))
    monkeypatch.setattr(predictive, "_SIGNALS_A_THREAD", 1)
    monkeypatch.setattr(predictive, "available_cores", lambda: 2)
    assert len(alone) == 2 and shown(run(case("back-to-back"), duration=200)) == alone


def test_a_failing_planner_falls_back_and_is_counted(tmp_path, monkeypatch):
    path = scenario(tmp_path)
    monkeypatch.setattr(network, "solve", lambda *_, **__: 1 / 0)
    assert run(path, duration=20).summary["fallbacks"] == 0
    result = run(path, method="iabc-plus")
    assert result.summary["fallbacks"] > 20
    assert "ZeroDivisionError" in result.findings[0]
    assert shown(result) == shown(run(path, controller="max-pressure"))


def test_the_commands_write_nothing_beside_the_users_files(cli, tmp_path):
    detector = '<inductionLoop id="d" lane="top0A0_0" pos="5" period="60" file="loops.xml"/>'
    options = {"end": 200, "summary-output": "s.xml", "log": "log.txt", "tripinfo-output": "t.xml"}
    folder = tmp_path / "my städte"
    path = scenario(folder, additional=detector, options=options, net_file="a net.net.xml.gz")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    printed = cli("sumo", "run", path, "--seed", 2, "--method", "iabc", "--out", "a run", "--json")
    assert pd.read_parquet(tmp_path / "a run/summary.parquet")["delay"][0] == printed["delay"]
    assert (tmp_path / "a run/scenario-outputs/loops.xml").exists()
    assert "earlier run" in cli("sumo", "run", path, "--out", "a run", status=2).stderr
    cli("sumo", "import", path, "--at", 60, "--out", "now.json")
    assert {file: file.read_bytes() for file in folder.iterdir()} == before

    instance = utlsp.load(tmp_path / "now.json")
    assert [signal.id for signal in instance.intersections] == ["A0"]
    assert all(link.shape and link.id.split("/")[1].endswith("A0") for link in instance.links)
    assert sum(link.vehicles for link in instance.links) > 0
    assert utlsp.bound(instance, seconds=1).gap < 50


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ({"net": ONE_JUNCTION[:-1]}, {}, "no traffic lights"),
        ({"demand": ""}, {}, "no demand"),
        ({"demand": '<trip id="t" depart="0" from="nowhere" to="A0top0"/>'}, {}, "'nowhere'"),
        ({"additional": "<broken"}, {}, "a.add.xml"),
        ({"options": {"mesosim": "true"}}, {}, "it sets mesosim"),
        ({"options": {"mesosim": "1"}}, {"controller": "own"}, "it sets mesosim"),
        ({}, {"signals": ["B7"]}, "no signal 'B7'"),
        ({}, {"max_red": 10}, "cannot be kept"),
    ],
)
def test_a_bad_scenario_is_named_and_leaves_no_process(tmp_path, arguments, settings, message):
    before = psutil.Process().children()
    with pytest.raises(utlsp.InputError, match=message):
        run(scenario(tmp_path, **arguments), **settings)
    assert not [p for p in psutil.Process().children() if alive(p) and p not in before]


def test_sumo_does_not_outlive_a_killed_command(spawn, tmp_path):
    path = scenario(tmp_path, demand=FLOWS.format(begin=0, end=80000), options={})
    process = spawn("sumo", "run", path, "--out", "out")
    [child] = wait_for(process.children)
    process.kill()
    assert wait_for(lambda: not alive(child), 20)


@needs_shared
def test_a_real_city_beats_its_own_programme():
    path = SHARED / "scenarios/cologne1/cologne1.sumocfg"
    kinds = {"method": "iabc-plus"}, {"controller": "own"}
    ours, own = (run(path, duration=600, **kind).summary for kind in kinds)
    assert ours["delay"] < 0.7 * own["delay"]
    assert ours["queue_error_5s"] < ours["queue_error_5s_naive"]
