"""Control with loops, with connected vehicles, and for people."""

import pickle
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.conftest import CASES
from tests.scenarios import FLOWS, ONE_JUNCTION, opened, run, scenario, shown, sumo_tool
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.blocking_turns import BlockingTurns, may_lock
from utlsp.control.sensing.estimator import Estimator
from utlsp.control.sensing.inference.inference import Inference
from utlsp.control.sensing.inference.loops import Loops
from utlsp.files.utdf.loading import DemandOptions, load_network
from utlsp.sumo.building.scenario import build_scenario
from utlsp.sumo.running.scenario_runs import choose_signals
from utlsp.sumo.running.settings import Settings

STOP_LINE = "left0A0_0"


@pytest.fixture(scope="module")
def junction(tmp_path_factory):
    demand = FLOWS.format(begin=0, end=300).replace('id="', 'id="secret-')
    return scenario(tmp_path_factory.mktemp("junction"), demand=demand, options={"end": 420})


@pytest.fixture
def readings(monkeypatch):
    taken, update = [], Estimator.update
    monkeypatch.setattr(Estimator, "update", lambda e, r: taken.append(r) or update(e, r))
    return taken


def counted(readings, loop):
    return sum(own.counts[loop].entered for own in readings)


def test_loops_tell_of_counts_alone_and_beat_the_programme(junction, readings):
    summary = run(junction, sensing="loops").summary
    assert b"secret" not in pickle.dumps(readings)
    assert not any(own.seen.vehicles or own.passages for own in readings)
    for loops in (range(4), range(4, 8)):
        assert sum(counted(readings, loop) for loop in loops) == summary["served"] == 101
    # With so few vehicles, one seed's ratio is anywhere from 0.45 to 0.8.
    ours, own = (
        sum(run(junction, seed=seed, **values).summary["delay"] for seed in range(1, 5))
        for values in ({"sensing": "loops"}, {"controller": "own"})
    )
    assert ours < 0.7 * own
    assert 0 < summary["estimated_queue_error"] < 0.7 * summary["true_queue"]
    assert (summary["controller"], summary["findings"]) == ("predictive, loops", "")


def test_a_share_of_the_vehicles_is_connected_and_tells_no_turn(junction, readings):
    summary = run(junction, sensing="connected", controller="max-pressure").summary
    seen = [v for own in readings for lane in own.seen.vehicles.values() for v in lane]
    assert 20 < len({vehicle.id for vehicle in seen}) < 40
    assert {vehicle.light for vehicle in seen} == {None}
    assert (len(readings[0].counts), summary["served"], summary["findings"]) == (4, 101, "")


def test_connected_vehicles_add_to_the_loops_and_do_not_count_twice(junction, readings):
    both = run(junction, sensing="loops+connected").summary
    assert len(readings[0].counts) == 8
    assert any(own.seen.vehicles for own in readings)
    assert (both["controller"], both["findings"]) == ("predictive, loops and 30% connected", "")
    loops = run(junction, sensing="loops").summary
    all_report = run(junction, sensing="loops+connected", connected_share=1).summary
    assert all_report["delay"] < loops["delay"]
    # Counting each vehicle twice would make the error as large as the volume.
    assert all_report["estimated_volume_error"] < all_report["true_volume"] / 3


def test_loops_err_as_asked_and_a_run_is_repeatable(junction, readings):
    settings = {"sensing": "loops", "detector_error": 0.2, "controller": "max-pressure"}
    result = run(junction, **settings)
    entries = [count.entered for own in readings for count in own.counts]
    assert entries.count(2) == pytest.approx(0.2 * 202, abs=15)
    assert entries.count(1) == pytest.approx(0.6 * 202, abs=20)
    assert (result.summary["served"], result.summary["breaches"]) == (101, 0)
    assert shown(run(junction, **settings)) == shown(result)


@pytest.mark.parametrize(
    ("sensing", "fault", "loop"),
    [
        ("loops", "off", STOP_LINE),
        ("loops", "on", STOP_LINE),
        ("loops", "off", f"{STOP_LINE}:upstream"),
        ("connected", "off", STOP_LINE),
    ],
)
def test_a_stuck_loop_is_noticed_and_its_lane_served(junction, sensing, fault, loop):
    result = run(junction, sensing=sensing, **{f"stuck_{fault}": [loop]})
    [finding] = result.findings
    assert finding.startswith(f"loop {loop} has seemed stuck {fault} since")
    trips = ElementTree.fromstring(result.files["tripinfo.xml"])
    late = [t for t in trips if t.get("departLane") == STOP_LINE and float(t.get("depart")) > 220]
    assert max(float(trip.get("waitingTime")) for trip in late) < 40
    assert result.summary["served"] == 101


@pytest.mark.parametrize(
    ("name", "sensing"), [("pedestrians", "loops"), ("short-link", "loops"), ("waut", "connected")]
)
def test_the_cases_stay_clean(case, name, sensing):
    result = run(case(name), sensing=sensing)
    assert (result.findings, result.summary["served"]) == ([], result.summary["trips"])


@pytest.mark.parametrize(("sensing", "seed"), [("full", 5), ("loops", 2), ("connected", 4)])
def test_turns_back_to_back_do_not_lock_each_other(case, sensing, seed):
    summary = run(case("back-to-back"), sensing=sensing, seed=seed).summary
    assert (summary["jams"], summary["served"]) == (0, summary["trips"])


def test_a_long_queue_at_one_turn_makes_a_doubtful_one_at_the_other_a_risk():
    assert may_lock([0.6, 6], all_seen=False)
    assert may_lock([0.8, 0.8], all_seen=False)
    assert not may_lock([0.6, 0.6], all_seen=False)
    assert not may_lock([0.1, 20], all_seen=False)
    assert not may_lock([1, 6], all_seen=True)


def test_turns_back_to_back_are_found_where_drivers_change_lanes_for_them(tmp_path):
    folder = shutil.copytree(CASES / "back-to-back", tmp_path / "case")
    lanes = folder / "net.con.xml"
    direct = '<connection from="W_A" to="A_B" fromLane="1" toLane="1"/>'
    lanes.write_text(lanes.read_text().replace(direct, ""))
    sumo_tool(*(folder / "build.txt").read_text().split(), cwd=folder)
    with opened(folder / "case.sumocfg") as session:
        approaches = Approaches(session.area.streets, choose_signals(session, Settings())[0])
    [pair] = BlockingTurns(approaches, all_seen=True)._pairs
    feeders = {approaches.connections[number].source for own in pair for number in own.feeders}
    assert feeders == {"W_A_0", "E_B_1"}


def test_turns_are_sorted_where_a_lanes_connections_are_not_in_a_row(tmp_path):
    corridor = load_network(
        Path(__file__).parents[2] / "examples/corridor/UTDF.csv", DemandOptions()
    )
    with opened(build_scenario(corridor.network, 60).save(tmp_path)) as session:
        approaches = Approaches(session.area.streets, choose_signals(session, Settings())[0])
    loops = Loops(approaches, upstream=True)
    by_lane = [number for line in loops.lines for number in line.connections]
    sources = Inference(approaches, loops, 0)._rates._turns.source.tolist()
    assert by_lane != sorted(by_lane)
    assert sources == sorted(sources) != []


def test_loops_count_between_the_ticks_and_on_lanes_shorter_than_a_car(tmp_path, readings):
    options = {"end": 200, "step-length": 0.25}
    path = scenario(
        tmp_path,
        [*ONE_JUNCTION, "-L", "2", "--turn-lanes=1", "--turn-lanes.length=12"],
        options=options,
    )
    summary = run(path, sensing="loops", controller="max-pressure").summary
    assert (
        sum(counted(readings, loop) for loop in range(12)) >= summary["served"] == summary["trips"]
    )


@pytest.mark.parametrize("sensing", ["full", "loops"])
def test_trams_go_first_for_their_riders(case, sensing):
    plain, people = (
        run(case("tram"), sensing=sensing, priority=p).summary for p in ("vehicles", "people")
    )
    assert people["tram_delay"] < 5 < 20 < plain["tram_delay"]
    assert people["person_delay"] < plain["person_delay"] / 2
    assert people["breaches"] == 0


@pytest.mark.parametrize("sensing", ["full", "loops"])
def test_a_bus_asks_for_its_green_just_before_it_leaves_its_stop(tmp_path, sensing):
    demand = (
        '<vType id="bus" vClass="bus"/><trip id="bus" type="bus" depart="0" from="left0A0" '
        f'to="A0right0"><stop lane="{STOP_LINE}" endPos="-10" until="70"/></trip>'
        '<flow id="cars" from="top0A0" to="A0bottom0" begin="0" end="100" period="3"/>'
    )
    path = scenario(tmp_path, demand=demand, options={"end": 150})
    result = run(path, sensing=sensing, priority="people")
    trip = ElementTree.fromstring(result.files["tripinfo.xml"]).find("*[@id='bus']")
    assert float(trip.get("waitingTime")) <= 1
    assert [state[-1] for time, state in shown(result)["A0"] if time <= 60][-1] == "r"


def test_each_person_counts_by_sumos_riders_or_else_the_usual(tmp_path):
    trips = [("car", "DEFAULT_VEHTYPE", 0), ("full", "bus", 7), ("empty", "bus", 0)]
    demand = '<vType id="bus" vClass="bus"/>' + "".join(
        f'<trip id="{name}" type="{kind}" personNumber="{riders}" depart="{9 * number}" '
        'from="left0A0" to="A0right0"/>'
        for number, (name, kind, riders) in enumerate(trips)
    )
    result = run(scenario(tmp_path, demand=demand), controller="own", bus_riders=20)
    car, full, empty = (
        float(trip.get("timeLoss")) + float(trip.get("departDelay"))
        for trip in ElementTree.fromstring(result.files["tripinfo.xml"])
    )
    summary = result.summary
    assert (summary["people"], summary["car_delay"], summary["tram_delay"]) == (28, car, None)
    assert summary["bus_delay"] == pytest.approx((full + empty) / 2)
    assert summary["person_delay"] == pytest.approx((car + 7 * full + 20 * empty) / 28)


def test_options_that_a_controller_does_not_use_are_noted(junction):
    options = {"sensing": "loops", "priority": "people"}
    assert run(junction, controller="own", duration=10, **options).notices == [
        "--sensing loops has no effect on own",
        "--priority people has no effect on own",
    ]
    assert Settings(controller="max-pressure", **options).notices() == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--detector-error 0.1", "--detector-error needs --sensing loops or connected"),
        ("--sensing loops --connected-share 0.5", "--connected-share needs --sensing connected"),
        ("--sensing connected --connected-share 30", "connected_share: "),
        ("--sensing loops --stuck-off left0A0", "s.sumocfg: no loop 'left0A0'"),
    ],
)
def test_wrong_sensors_are_refused(cli, junction, tmp_path, options, message):
    assert message in cli("sumo", "run", junction, "--out", "no", *options.split(), status=2).stderr
    assert not (tmp_path / "no").exists()
