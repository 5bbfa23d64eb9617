"""Plans in SUMO: its record of the lights, and plain SUMO on the files that we write."""

import itertools
from contextlib import contextmanager
from xml.etree import ElementTree

import numpy as np
import pytest

from cluster.worker import Control
from experiments.retiming import bees, tasks
from experiments.retiming.plan_runs import PlanRuns
from experiments.retiming.request import RetimingRequest, read_problem
from experiments.retiming.retime import deliver
from experiments.retiming.tasks import RetimingJob, check
from tests.scenarios import (
    FLOWS,
    ONE_JUNCTION,
    intergreens,
    lengths,
    opened,
    programme,
    scenario,
    sumo_tool,
    warm_scenario,
)
from utlsp.analysis.performance import measure
from utlsp.retiming.calibration import MeasuredDelays
from utlsp.signals.plan import Timing
from utlsp.streets.movement_names import movement_names
from utlsp.sumo.reading.inputs import Inputs
from utlsp.sumo.reading.scenario import Scenario
from utlsp.sumo.results.records import read_shown
from utlsp.sumo.results.store import open_store
from utlsp.sumo.results.trips import Trips
from utlsp.sumo.running.controllers import FixedTime
from utlsp.sumo.running.simulation import RunOptions, simulate
from utlsp.sumo.writing.plan_files import write_plan


@contextmanager
def problem_of(path, **period):
    with opened(path, **period) as session:
        yield read_problem(session, RetimingRequest(min_cycle=1))


def audited(problem, plan, **options):
    controller = FixedTime(problem.session.area, problem.sequences, plan, 5)
    return simulate(problem.session, controller, RunOptions(1, traced=(0, 900), **options))


@pytest.mark.parametrize(
    ("name", "figure", "right"),
    [
        ("bike-early-cutoff", lambda lights: intergreens(lights, 0, 3), 13),
        ("min-dur", lambda lights: lengths(lights, 1, "green"), 15),
        ("link-min-dur", lambda lights: lengths(lights, 1, "green"), 20),
        ("next-order", lambda lights: intergreens(lights, 1, 4), 7),
        ("pedestrians", lambda lights: lengths(lights, 12, "green"), 10),
        ("red-yellow", lambda lights: lengths(lights, 1, "ready"), 1),
        ("waut", lambda lights: intergreens(lights, 1, 4), 7),
        ("yellow-trap", lambda lights: [state[8] + state[1] == "yG" for _, state in lights], False),
    ],
)
def test_the_shortest_cycle_keeps_the_programmes_times(case, name, figure, right):
    with problem_of(case(name), end=600) as problem:
        result = audited(problem, (Timing(problem.sequences[0].least, 3),))
    assert result.figures.breaches == 0
    assert set(figure(result.states["C"])) == {right}


def test_plain_sumo_runs_the_plan_with_the_scenarios_own_files(tmp_path):
    stages = ("GGggrrrrGGggrrrr", 20), ("yyyyrrrryyyyrrrr", 3)
    stages += ("rrrrGGggrrrrGGgg", 20), ("rrrryyyyrrrryyyy", 3)
    additional = programme(*stages, name="utlsp-plan") + '<vType id="slow" maxSpeed="8"/>'
    additional += '<WAUT id="w" startProg="0"><wautSwitch time="90" to="utlsp-plan"/></WAUT>'
    additional += '<wautJunction wautID="w" junctionID="A0"/>'
    additional += '<timedEvent type="SaveTLSSwitchStates" dest="lights.xml"/>'
    demand = '<flow id="f" type="slow" from="left0A0" to="A0right0" end="200" probability="0.2"/>'
    options = {"end": 999, "tripinfo-output": "own/trips.xml"}
    path = scenario(tmp_path / "a, b%20", demand=demand, additional=additional, options=options)
    (path.parent / "own").mkdir()
    plan, out = (Timing((14, 23), 11),), tmp_path / "out"
    with problem_of(path, begin=50, end=400) as problem:
        delays = {audited(problem, plan).figures.delay for _ in range(3)}
        assert audited(problem, plan, demand=0.5).figures.trips < 22
        write_plan(problem.session.inputs, problem.session.area, problem.sequences, plan, out)
    sumo_tool("sumo", "-c", "plan.sumocfg", "--seed=1", "--xml-validation=never", cwd=out)
    assert delays == {Trips(out / "trips.xml").figures()["delay"]}
    assert not list((path.parent / "own").iterdir())
    [record] = out.rglob("lights.xml")
    starts = [time for time, state in read_shown(record).states["A0"][1:] if state == stages[0][0]]
    assert {time % 37 for time in starts} == {11}
    assert len(starts) > 3


def test_what_is_measured_at_an_approach(tmp_path):
    demand = '<vType id="t" sigma="0" speedDev="0"/><flow id="f" type="t" from="left0A0" '
    demand += 'to="A0right0" end="900" period="10" departSpeed="max"/>'
    path = scenario(tmp_path, demand=demand, options={})
    with problem_of(path) as problem:
        result = audited(problem, (Timing((33, 27), 0),))
        found = measure(
            problem.session.area.streets, problem.signals, result.measures, result.states
        )
        losses = ElementTree.parse(problem.session.output("tripinfo.xml")).iter("tripinfo")
    [approach] = found["approaches"]
    assert (approach["approach"], approach["origin"]) == ("left0A0", "W")
    assert approach["volume"] == pytest.approx(360)
    assert approach["saturation"] == pytest.approx(
        360 * (1 + 7.5 / 7.82) / (3600 * 24 / 60), rel=0.03
    )
    mean_loss = sum(float(trip.get("timeLoss")) for trip in losses) / 90
    assert approach["delay"] == pytest.approx(mean_loss, rel=0.05)
    assert 3 * 7.5 - 2.5 <= approach["queue"] <= 4 * 7.5
    [line], trajectories, _ = found["corridor"]["directions"][0].values()
    assert {end - start for start, end in line["greens"][:-1]} == {24}
    for path in trajectories:
        crossed = [t for t, metres in zip(*path.values(), strict=True) if 0 < metres < 14][:1]
        assert all(time % 60 >= 33 or time % 60 < 1 for time in crossed)
    assert len(trajectories) > 25


def test_an_own_plan_that_is_better_is_kept(tmp_path):
    demand = '<flow id="f" from="left0A0" to="A0right0" end="200" probability="0.15"/>'
    starving, out = (Timing((100, 10), 0),), tmp_path / "out"
    with (
        problem_of(scenario(tmp_path, demand=demand)) as problem,
        open_store(out, problem.session.inputs, of_plans=True) as store,
    ):
        stored = PlanRuns(store, problem, RetimingRequest(), 0)
        job = RetimingJob(problem.session.scenario, RetimingRequest(), store.inputs.fingerprint)
        for plan, seed in itertools.product([problem.own, starving], [1, 2]):
            stored.add([check(Control(), job, plan, seed, 1.0, True)])
        report = deliver(problem, RetimingRequest(), stored, starving, out).report
    assert report.tables["gain"].loc["100%", "gain"] < 0
    assert "tlLogic" not in (out / "plan.add.xml").read_text()
    assert "No plan beats the own one, which is kept" in report.page.read_text()
    assert report.tables["signals"][["retimed", "own cycle s"]].to_numpy().tolist() == [[False, 90]]


def test_a_plans_configuration_leaves_the_users_outputs_alone(tmp_path):
    (tmp_path / "in/more").mkdir(parents=True)
    loop = '<inductionLoop id="{}" lane="top0A0_0" pos="5" period="60" file="{}"/>'
    (tmp_path / "in/more/b.xml").write_text(
        f"<additional>{loop.format('b', 'loops.xml')}</additional>"
    )
    additional = loop.format("a", "loops.xml") + '<include href="more/b.xml"/>'
    additional += f'<edgeData id="e" file="{tmp_path}/in/edges.xml"/>'
    options = {"end": 99, "summary-output": "more/s.xml", "save-state.times": 9}
    path, out = scenario(tmp_path / "in", additional=additional, options=options), tmp_path / "out"
    before = sorted(path.parent.rglob("*"))
    with problem_of(path) as problem:
        session = problem.session
        write_plan(session.inputs, session.area, problem.sequences, (Timing((14, 23), 0),), out)
    sumo_tool("sumo", "-c", "out/plan.sumocfg", cwd=tmp_path)
    assert sorted(path.parent.rglob("*")) == before
    assert len([*out.glob("*loops.xml"), *out.glob("edges.xml"), *out.glob("s.xml")]) == 4


@pytest.mark.parametrize("name", ["link-min-dur", "min-dur"])
def test_a_written_plan_keeps_its_minimum_greens(case, tmp_path, name):
    with problem_of(case(name)) as problem:
        session, [sequence] = problem.session, problem.sequences
        plan = (Timing(tuple(split + 9 for split in sequence.least), 0),)
        write_plan(session.inputs, session.area, [sequence], plan, tmp_path)
    with problem_of(tmp_path / "plan.sumocfg") as again:
        greens = again.sequences[0].rules.min_green
    assert (greens[:12] >= sequence.rules.min_green[:12]).all()
    assert greens.max() > 10


def test_a_plan_comes_into_force_after_a_saved_state(tmp_path):
    path, plan = warm_scenario(tmp_path / "in"), (Timing((14, 23), 11),)
    with problem_of(path) as problem:
        session, result = problem.session, audited(problem, plan)
        write_plan(session.inputs, session.area, problem.sequences, plan, tmp_path)
    first = result.states["A0"][1][1]
    starts = [time for time, state in result.states["A0"][1:] if state == first]
    assert set(np.diff(starts)) == {37}
    options = "--seed=1 --tripinfo-output=t.xml --tripinfo-output.write-unfinished"
    sumo_tool("sumo", "-c", "plan.sumocfg", *options.split(), cwd=tmp_path)
    assert Trips(tmp_path / "t.xml").figures()["delay"] == result.figures.delay


def test_more_demand_has_more_cars_from_calibrators_and_the_same_buses(tmp_path):
    demand = '<vType id="bus" vClass="bus"/><route id="r" edges="top0A0 A0bottom0"/>'
    demand += '<flow id="f" type="bus" route="r" end="500" period="50"/>'
    demand += "".join(
        f'<vehicle id="b{n}" type="bus" route="r" depart="{9 + 50 * n}"/>' for n in range(10)
    )
    calibrator = (
        '<route id="c" edges="left0A0 A0right0"/><calibrator id="c" edge="left0A0" pos="9">'
    )
    calibrator += '<flow begin="0" end="600" route="c" vehsPerHour="240"/></calibrator>'
    with problem_of(
        scenario(tmp_path, demand=demand, additional=calibrator, options={"end": 700})
    ) as problem:
        for share in (0.5, 1, 1.1, 1.5):
            files = audited(problem, problem.own, demand=share, keeps_files=True).files
            kinds = [trip.get("vType") for trip in ElementTree.fromstring(files["tripinfo.xml"])]
            assert kinds.count("bus") == 20
            assert len(kinds) - 20 == pytest.approx(40 * share, abs=1)


def test_a_turn_on_red_behind_waiting_vehicles_has_little_capacity(tmp_path):
    north, east = "GGggsrrrGGggsrrr", "srrrGGggsrrrGGgg"
    ends = [state.replace("G", "y").replace("g", "y") for state in (north, east)]
    lights = programme((north, 64), (ends[0], 3), (east, 8), (ends[1], 3))
    demand = "".join(
        f'<flow id="{to}" from="left0A0" to="A0{to}0" end="900" probability="0.05"/>'
        for to in ("bottom", "right")
    )
    with problem_of(
        scenario(tmp_path, demand=demand, additional=lights, options={"end": 900})
    ) as problem:
        result = audited(problem, problem.own)
        found = measure(
            problem.session.area.streets, problem.signals, result.measures, result.states
        )
    assert result.figures.trips / result.figures.served > 1.4
    assert [movement["saturation"] for movement in found["approaches"]] == pytest.approx(
        [result.figures.trips / result.figures.served] * 2, rel=0.2
    )


def scouted(path, **request):
    """The problem, and the plan of one scout after a run under the own programmes."""
    job = RetimingJob(
        Scenario(path), RetimingRequest(**request), Inputs(Scenario(path)).fingerprint
    )
    problem = tasks.problem_of(job)
    result, movements = tasks.judge_in_sumo(Control(), job, problem.own, 1, True, np.inf)
    demand = bees.ModelDemand(result.measures, result.states, movements)
    seen = [MeasuredDelays.of(problem.own, result.measures, ())]
    task = bees.SearchTask(0, 0.3, {}, seen, {}, {}, problem.own, scouting=True)
    return problem, bees.search(Control(), job, demand, task).plan


def test_the_flow_model_alone_finds_a_green_wave(tmp_path):
    street = ["--grid", "--grid.x-number=2", "--grid.y-number=1", "--grid.length=250"]
    street += ["--grid.attach-length=150", "--tls.set=A0,B0"]
    ways = [("left0A0", "B0right0", 6), ("top0A0", "A0bottom0", 12), ("top1B0", "B0bottom1", 12)]
    demand = "".join(
        f'<flow id="{a}" from="{a}" to="{b}" end="600" period="{period}"/>' for a, b, period in ways
    )
    path = scenario(tmp_path, street, demand, options={"end": 700})
    problem, (first, second) = scouted(path, replay=False, min_cycle=50, max_cycle=50)
    wave, against = (
        audited(problem, (first, second.shifted(shift))).figures.delay for shift in (0, 25)
    )
    assert first.cycle == second.cycle == 50 and first.splits[1] > first.splits[0]
    assert wave < 0.75 * min(against, audited(problem, problem.own).figures.delay)


def test_a_direction_with_more_weight_gets_more_green(tmp_path):
    path = scenario(tmp_path, demand=FLOWS.format(begin=0, end=280))
    [north], [east] = (scouted(path, direction_weights=[(way, 10)])[1] for way in ("SB", "EB"))
    assert north.splits[0] / north.cycle > 0.5 > east.splits[0] / east.cycle


def test_with_no_traffic_at_a_signal_a_scout_keeps_its_timing(tmp_path):
    demand = '<flow id="f" from="A0left0" to="A0left0" end="300" period="10"/>'
    assert scouted(scenario(tmp_path, demand=demand))[1] == (Timing((45, 45), 0),)


def test_a_bay_begins_where_its_lane_branches_off(tmp_path):
    net = [*ONE_JUNCTION, "--turn-lanes=1", "--turn-lanes.length=40", "--no-turnarounds"]
    with opened(
        scenario(tmp_path, net, '<trip id="t" depart="0" from="top0A0" to="top0A0"/>')
    ) as session:
        streets = session.area.streets
    bays = {
        name: streets.bay_length("A0", streets.movements[movement])
        for movement, name in movement_names(streets, "A0").items()
    }
    assert (bays["NBT"], bays["NBR"]) == (None, None) and 25 < bays["NBL"] < 50


@pytest.mark.parametrize(("through", "left", "overflows"), [(3, 60, False), (60, 4, True)])
def test_only_its_own_vehicles_overflow_a_bay(tmp_path, through, left, overflows):
    net = [*ONE_JUNCTION, "--turn-lanes=1", "--turn-lanes.length=40", "--no-turnarounds"]
    demand = "".join(
        f'<flow id="{to}" from="bottom0A0" to="{to}" end="600" period="{period}"/>'
        for to, period in (("A0top0", through), ("A0left0", left))
    )
    with problem_of(scenario(tmp_path, net, demand, options={"end": 600})) as problem:
        result, streets = audited(problem, problem.own), problem.session.area.streets
        found = measure(streets, problem.signals, result.measures, result.states)
    [turn] = [row for row in found["approaches"] if row["movement"] == "NBL"]
    [stood] = [q for m, q in result.measures.queues.items() if m.target == "A0left0"]
    assert np.percentile(list(stood.elements()), 80) > turn["bay"]
    assert (turn["queue"] > turn["bay"]) == overflows
    assert overflows or 5 < turn["queue"] < 15
