"""Plans in SUMO: its record of the lights, and plain SUMO on the files that we write."""

import itertools
import threading
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest

from cluster.worker import Control
from experiments.retiming.brief import Brief, survey_site
from experiments.retiming.errands import Assignment, check
from experiments.retiming.ledger import CHECK, Entry, Ledger
from experiments.retiming.measures import measure
from experiments.retiming.retime import deliver
from tests.scenarios import intergreens, lengths, programme, scenario, sumo_tool
from utlsp.retiming.ring import Timing
from utlsp.retiming.traffic import Junctions
from utlsp.store.writer import StoreWriter
from utlsp.sumo.plan_files import write_plan
from utlsp.sumo.records import read_states
from utlsp.sumo.scenario import Scenario
from utlsp.sumo.session import open_scenario
from utlsp.sumo.trial import Trial, run_trial
from utlsp.sumo.trips import trip_figures


@contextmanager
def site_of(path, **period):
    with open_scenario(Scenario(path, **period)) as session:
        yield survey_site(session, Brief(min_cycle=1))


def audited(site, plan, **options):
    census = Junctions.of(site.session.scene)._replace(traced=(0, 900))
    trial = Trial(plan, 1, audited=True, census=census, **options)
    return run_trial(site.session, site.rings, trial, threading.Event())


@pytest.mark.parametrize(
    ("name", "figure", "right"),
    [
        ("bike-early-cutoff", lambda lights: intergreens(lights, 0, 3), 13),
        ("min-dur", lambda lights: lengths(lights, 1, "green"), 15),
        ("next-order", lambda lights: intergreens(lights, 1, 4), 7),
        ("pedestrians", lambda lights: lengths(lights, 12, "green"), 10),
        ("red-yellow", lambda lights: lengths(lights, 1, "ready"), 1),
        ("waut", lambda lights: intergreens(lights, 1, 4), 7),
        ("nema", lambda lights: lengths(lights, 1, "yellow"), 3),
        ("yellow-trap", lambda lights: [state[8] + state[1] == "yG" for _, state in lights], False),
    ],
)
def test_the_shortest_cycle_keeps_the_programmes_times(case, name, figure, right):
    with site_of(case(name), end=600) as site:
        verdict = audited(site, (Timing(site.rings[0].least, 3),))
    assert verdict.figures["breaches"] == 0
    assert set(figure(verdict.states["C"])) == {right}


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
    with site_of(path, begin=50, end=400) as site:
        delays = {audited(site, plan).figures["delay"] for _ in range(3)}
        assert audited(site, plan, demand=0.5).figures["trips"] < 22
        write_plan(site.session, site.rings, plan, out)
    sumo_tool("sumo", "-c", "plan.sumocfg", "--seed=1", "--xml-validation=never", cwd=out)
    assert delays == {trip_figures(out / "trips.xml")["delay"]}
    assert not list((path.parent / "own").iterdir())
    [record] = out.rglob("lights.xml")
    starts = [time for time, state in read_states(record)["A0"][1:] if state == stages[0][0]]
    assert {time % 37 for time in starts} == {11}
    assert len(starts) > 3


def test_what_is_measured_at_an_approach(tmp_path):
    demand = '<vType id="t" sigma="0" speedDev="0"/><flow id="f" type="t" from="left0A0" '
    demand += 'to="A0right0" end="900" period="10" departSpeed="max"/>'
    path = scenario(tmp_path, demand=demand, options={})
    with site_of(path) as site:
        verdict = audited(site, (Timing((33, 27), 0),))
        found = measure(site, verdict.traffic, verdict.states)
        losses = ElementTree.parse(site.session.outputs / "utlsp-tripinfo.xml").iter("tripinfo")
    [approach] = found["approaches"]
    assert (approach["approach"], approach["origin"]) == ("left0A0", "W")
    assert approach["volume"] == pytest.approx(360)
    assert approach["saturation"] == pytest.approx(360 * (1 + 7.5 / 7) / (3600 * 24 / 60), rel=0.03)
    mean_loss = sum(float(trip.get("timeLoss")) for trip in losses) / 90
    assert approach["delay"] == pytest.approx(mean_loss, rel=0.05)
    assert 3 * 7.5 - 2.5 <= approach["queue"] <= 4 * 7.5
    [line], trajectories = found["corridor"]["directions"][0].values()
    assert {end - start for start, end in line["greens"][:-1]} == {24}
    for path in trajectories:
        crossed = [t for t, metres in zip(*path.values(), strict=True) if 0 < metres < 14][:1]
        assert all(time % 60 >= 33 or time % 60 < 1 for time in crossed)
    assert len(trajectories) > 25


def test_an_own_plan_that_is_better_is_kept(tmp_path):
    demand = '<flow id="f" from="left0A0" to="A0right0" end="200" probability="0.15"/>'
    starving, out = (Timing((100, 10), 0),), tmp_path / "out"
    with site_of(scenario(tmp_path, demand=demand)) as site, StoreWriter(out / "trials") as writer:
        ledger = Ledger(writer, site, Brief(), 0)
        assignment = Assignment(site.session.scenario, Brief(), ledger.fingerprint)
        for plan, seed in itertools.product([site.own, starving], [1, 2]):
            figures, seconds = check(Control(), assignment, plan, seed, 1.0, True)
            ledger.add([Entry(CHECK, plan, seed, 1.0, seconds, figures)])
        report = deliver(site, Brief(), ledger, starving, out).report
    assert report.tables["gain"].loc["100%", "gain"] < 0
    assert "tlLogic" not in (out / "plan.add.xml").read_text()
    assert "No plan beats the own one, which is kept" in report.page.read_text()
    assert report.tables["signals"][["retimed", "own cycle s"]].to_numpy().tolist() == [[False, 90]]
