import math
from dataclasses import replace

import numpy as np
import pytest

import experiments
from benchmarks import analysis, references
from tests.agency.files import EXAMPLE, changed, lone, needs_agencies
from utlsp.analysis.hcm.greens import green_spans
from utlsp.analysis.hcm.network import evaluate
from utlsp.files.utdf.loading import DemandOptions, load_network
from utlsp.signals.ring_plan import PhaseTimes, Timeline


def groups_of(path, **options):
    return experiments.analyse(path, **options).lane_groups.set_index(["node", "group"])


def lone_group(tmp_path, name, **records):
    return groups_of(lone(tmp_path / "lone.csv", **records)).loc["1", name]


@pytest.mark.parametrize("volume", [0, 100, 400, 700, 900])
def test_a_through_lane_has_websters_uniform_delay_and_the_incremental(volume, tmp_path):
    row = lone_group(tmp_path, "NBT", lanes={"Volume": {"NBT": volume}})
    green, capacity = 26 / 60, 1800 * 26 / 60
    load = volume / capacity
    uniform = 30 * (1 - green) ** 2 / (1 - min(load, 1) * green)
    extra = 225 * (load - 1 + math.sqrt((load - 1) ** 2 + 16 * load / capacity))
    assert (row.capacity, row.vc) == pytest.approx((capacity, load), abs=1e-3)
    assert row.delay == pytest.approx(uniform + extra, abs=0.01)
    assert (row.los == "F") == (load > 1)


def test_lost_time_shortens_the_green(tmp_path):
    for record in ({"Lost Time Adjust": {"NBT": 2}}, {"LostTime": {"NBT": 6}}):
        assert lone_group(tmp_path, "NBT", lanes=record).capacity == 1800 * 24 / 60


def left_turn(opposing):
    return {"Lanes": {"NBL": 1}, "Volume": {"NBL": 100, "SBT": opposing}, "PermPhase1": {"NBL": 2}}


def test_a_permitted_turn_has_the_gaps_after_the_opposing_queue_and_two_sneakers(tmp_path):
    clearing = 400 * 34 / (1800 - 400)
    gaps = 400 * math.exp(-400 * 4.5 / 3600) / (1 - math.exp(-400 * 2.5 / 3600))
    capacity = lone_group(tmp_path, "NBL", lanes=left_turn(400)).capacity
    assert capacity == pytest.approx((26 - clearing) * gaps / 60 + 120, rel=0.005)
    assert lone_group(tmp_path, "NBL", lanes=left_turn(900)).capacity == pytest.approx(120)


def test_left_turns_hold_up_a_shared_lane(tmp_path):
    def capacity(lefts):
        lanes = {"Lanes": {"NBL": 0}, "Shared": {"NBT": 1}, "Volume": {"NBL": lefts, "SBT": 600}}
        return lone_group(tmp_path, "NBT", lanes=lanes).capacity

    assert capacity(0) == 780
    assert 780 > capacity(20) > capacity(80) > capacity(200) > 120


def test_right_on_red_adds_capacity_but_not_where_it_is_forbidden(tmp_path):
    lanes = {"Lanes": {"NBR": 1}, "Volume": {"NBR": 300}, "PermPhase1": {"NBR": 2}}
    forbidden = lone_group(tmp_path, "NBR", lanes=lanes)
    allowed = lone_group(tmp_path, "NBR", lanes=lanes | {"Allow RTOR": {"NBR": 1}})
    given = lone_group(
        tmp_path, "NBR", lanes=lanes | {"Allow RTOR": {"NBR": 1}, "SatFlowRTOR": {"NBR": 90}}
    )
    assert (forbidden.right_on_red, given.right_on_red) == (0, 90 * 34 / 60)
    assert allowed.capacity == pytest.approx(forbidden.capacity + allowed.right_on_red, abs=0.1)
    assert allowed.flow == 300 and allowed.delay < forbidden.delay


def test_an_overlap_stays_green_from_one_phase_to_the_next():
    timeline = Timeline(
        60, {1: PhaseTimes(50, 66, 70), 2: PhaseTimes(70, 86, 90), 3: PhaseTimes(90, 106, 110)}
    )
    assert green_spans([1, 2], timeline) == [(0, 26), (50, 60)]
    assert green_spans([1], timeline) == [(0, 6), (50, 60)]


def test_actuated_greens_follow_the_traffic_between_their_limits(tmp_path):
    def green(volume, **phases):
        lanes = {"Volume": {"EBT": volume, "WBT": 0}}
        path = lone(tmp_path / "a.csv", lanes, {"Recall": {"D2": 3}} | phases, control=3)
        greens = experiments.analyse(path).phases.set_index("phase")["green"]
        assert greens.sum() == pytest.approx(52 if greens[4] else 56, abs=0.11)
        return greens[4]

    assert 0 == green(0) < green(20) < 5 < green(200) < green(500) < green(1200) == 26
    assert green(0, Recall={"D2": 3, "D4": 1}) == 5
    assert green(20, Recall={"D2": 3, "D4": 2}, Walk={"D4": 7}, DontWalk={"D4": 12}) == 19


def test_delay_is_least_when_the_platoon_meets_green(tmp_path):
    def delay(offset):
        changes = [f"Timeplans {node} Control_Type DATA=0" for node in "1234"]
        path = changed(tmp_path / "a.csv", *changes, f"Timeplans 2 Offset DATA={offset}")
        return groups_of(path).loc[("2", "EBT"), "delay"]

    # Node 1 lets the platoon go from 0 to 30 s, and it takes 25 s. Node 2 has 55 s of green.
    delays = {offset: delay(offset) for offset in range(0, 90, 10)}
    assert min(delays, key=delays.get) in (10, 20)
    assert max(delays, key=delays.get) in (50, 60)
    assert max(delays.values()) > 3 * min(delays.values())
    assert delay(90 + 20) == delays[20]


def test_a_signal_alone_keeps_its_neighbours_platoons_and_growth_scales_every_flow():
    whole, one, grown = (groups_of(EXAMPLE, **o) for o in ({}, {"signals": "2"}, {"growth": 1.2}))
    assert one.equals(whole.loc[["2"]])
    assert grown["flow"].tolist() == pytest.approx(1.2 * whole["flow"], abs=0.11)
    assert (grown["delay"] * grown["flow"]).sum() > 1.4 * (whole["delay"] * whole["flow"]).sum()


def test_bands_are_what_the_splits_and_travel_times_give(tmp_path):
    bands = experiments.analyse(EXAMPLE, corridor=["1", "2"]).bands
    # Node 1 has green from 0 to 30 s, node 2 from 20 to 75 s, and they are 25.3 s apart.
    assert bands.to_numpy().tolist() == [["1", "2", 1300, 30, 10.3]]
    free = changed(tmp_path / "a.csv", "Timeplans 2 Control_Type DATA=2")
    assert experiments.analyse(free, corridor="1-2").bands["band"].isna().all()


@needs_agencies
@pytest.mark.parametrize("published_greens", [True, False])
def test_the_manuals_first_example(published_greens, tmp_path):
    rows = references.example_rows(tmp_path, published_greens)
    assert [row.ours for row in rows] == pytest.approx([row.published for row in rows], abs=0.5)
    assert (len(rows), round(rows[-1].ours, 1)) == (13, 45.9)


@needs_agencies
def test_the_example_through_the_public_call(tmp_path):
    found = experiments.analyse(references.example_file(tmp_path / "a.csv"), hcm_saturation=True)
    assert found.approaches.set_index("approach")["delay"].to_dict() == pytest.approx(
        {"EB": 32.4, "WB": 37.0, "NB": 70.0, "SB": 19.6}, abs=0.1
    )
    assert found.phases["green"].tolist() == pytest.approx(found.phases["act_green"], abs=0.11)
    assert found.intersections[["los", "worst_group", "worst_los"]].to_numpy().tolist() == [
        ["D", "NBT", "F"]
    ]


@needs_agencies
def test_synchros_report_on_philadelphia(tmp_path):
    rows = list(references.philadelphia_rows(tmp_path))
    assert len(rows) == 8
    assert [row.ours for row in rows] == pytest.approx([r.published for r in rows], abs=1, rel=0.05)


@needs_agencies
@pytest.mark.parametrize("name", analysis.NETWORKS)
def test_synchros_flows_and_average_greens(name):
    assert all(np.mean(each) > 0.95 for each in analysis.agreement(name).values())
    assert np.abs(analysis.green_errors(name)).mean() < 3.5


def test_shared_steps_change_no_figure_and_spare_the_signals_that_a_change_does_not_reach():
    network, steps = load_network(EXAMPLE, DemandOptions()).network, {}
    evaluate(network, steps=steps)
    rng = np.random.default_rng(0)
    for name in "1324":
        earlier = dict(steps)
        plan = replace(network.plans[name], offset=rng.uniform(0, 90))
        network = replace(network, plans=network.plans | {name: plan})
        assert repr(evaluate(network, steps=steps)) == repr(evaluate(network))
        redone = [key for key in steps if steps[key] is not earlier[key]]
        assert (0, name) in redone
        assert all(abs(int(other) - int(name)) <= number for number, other in redone)
