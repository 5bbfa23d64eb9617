"""No movement pays for the others' gain: the audit of measured figures, and the mending."""

from types import SimpleNamespace

import numpy as np
import pytest

from experiments.retiming import bees
from experiments.retiming.calibration_data import CalibrationData
from experiments.retiming.colony import PlanColony
from experiments.retiming.mending import Mender
from experiments.retiming.plan_runs import SEARCH, PlanRun
from experiments.retiming.ranking import PlanRanking
from experiments.retiming.tasks import JudgedPlan
from utlsp.analysis.measured import MeasuredMovement
from utlsp.analysis.plan_audit import Breach, Rule, audit_measured, unsettled_breaches
from utlsp.signals.retiming_rules import model_limits
from utlsp.sumo.results.result import RunFigures


def row(**figures):
    usual = {"volume": 400, "saturation": 0.8, "delay": 60, "queue": 30, "bay": 40, "vehicles": 400}
    names = {"signal": "X", "approach": "n", "origin": "N", "movement": "SBL"}
    return [MeasuredMovement(**names | usual | figures)]


@pytest.mark.parametrize(
    ("before", "after", "rules"),
    [
        ({}, {"delay": 249}, [Rule.wait]),
        ({}, {"delay": 89}, []),
        ({"delay": 10}, {"delay": 29}, []),
        ({"delay": 10}, {"delay": 33}, [Rule.wait]),
        ({"delay": 10}, {"delay": 33, "vehicles": 9}, []),
        ({}, {"saturation": 1.1}, [Rule.capacity]),
        ({"saturation": 1.05}, {"saturation": 1.2}, []),
        ({}, {"queue": 50}, [Rule.room]),
        ({"queue": 45}, {"queue": 60}, []),
        ({"bay": None}, {"queue": 500, "bay": None}, []),
    ],
)
def test_what_is_a_breach(before, after, rules):
    assert [breach.rule for breach in audit_measured(row(**before), row(**after))] == rules


def test_a_jam_on_one_seed_of_two_leaves_the_audit_unsettled():
    assert audit_measured(row(), row(delay=500) + row()) == []
    assert len(unsettled_breaches(row(), row(delay=500) + row())) == 1
    assert unsettled_breaches(row(), row(delay=500) + row(delay=95)) == []
    assert len(audit_measured(row(), row(delay=500) + row() + row(delay=95))) == 1


def test_a_signal_is_searched_thrice_and_then_given_back_and_then_its_neighbours_answer():
    mender, plan, steps = Mender([SimpleNamespace(name=name) for name in "ABC"]), (1, 1, 1), []
    for _ in range(7):
        plan, signals = mender.next_round(plan, [Breach(Rule.wait, "A", "NBL", "")], [["A", "B"]])
        steps.append((plan, signals))
    whole, less = (1, 1, 1), (None, 1, 1)
    assert steps[:4] == [*[(whole, [0])] * 3, (less, [])]
    # The seventh round is too late for a search.
    assert steps[4:] == [(less, [1]), (less, [1]), ((None, None, 1), [])]


def test_a_signal_is_searched_on_while_its_excess_shrinks():
    mender = Mender([SimpleNamespace(name="A")])
    steps = [
        mender.next_round((1,), [Breach(Rule.room, "A", "SBR", "", excess)], [])
        for excess in (6.4, 4.6, 2.8, 2.7, 2.9, 2.8)
    ]
    assert steps == [((1,), [0])] * 5 + [((None,), [])]


def test_a_search_that_does_not_cut_the_excess_is_undone():
    mender, starts = Mender([SimpleNamespace(name=name) for name in "AB"]), []
    for plan, node, excess in [((1, 1), "A", 1.3), ((2, 1), "B", 2.4), ((3, 1), "B", 1.1)]:
        breaches = [Breach(Rule.wait, node, "NBT", "", excess)]
        starts.append(mender.start_after(plan, breaches))
        if starts[-1][1]:
            mender.next_round(plan, breaches, [])
    assert starts == [((1, 1), True), ((1, 1), False), ((3, 1), True)]


def test_a_plan_that_breaks_a_rule_must_gain_more_to_lead():
    def entry(plan, delay, *excesses, **figures):
        extras, figures = {"blocked": {}, "excesses": excesses}, figures | {"delay": delay}
        return PlanRun(SEARCH, (plan,), 1, 1.0, 1.0, RunFigures(**figures, trips=9), extras)

    entries = [entry(None, 100), entry("unfair", 50, 3.0), entry("fair", 52), entry("poor", 90)]
    ranked = PlanRanking((None,), entries)
    assert ranked.candidates()[:2] == [("fair",), ("unfair",)]
    ranked.add(entry("locking", 56, locked=["X"]))
    assert ranked.without_breach() == [("fair",)]
    ranked.add(entry("fair", 52, 3.0))
    assert ranked.candidates()[0] == ("unfair",)


def test_the_search_counts_a_breach_that_the_first_seed_does_not_show():
    def judged(delay):
        [movement], figures = row(delay=delay), RunFigures(delay=delay, trips=9)
        return JudgedPlan(SimpleNamespace(figures=figures), {"key": movement})

    calibration, plan = CalibrationData((None,)), ("plan",)
    calibration.own_checks = row()
    calibration.add_movements(plan, 1, judged(60))
    assert calibration.breaches(plan) == []
    calibration.add_movements(plan, 2, judged(200))
    assert [breach.rule for breach in calibration.breaches(plan)] == [Rule.wait]


def test_a_wait_that_stays_too_long_gets_a_tighter_limit_in_each_round():
    calibration = CalibrationData((None,))
    calibration._own_movements, limits = {"key": row()[0]}, []
    for _ in range(3):
        limits.append(calibration.longest_waits()["key"])
        calibration.tighten(audit_measured(row(), row(delay=100)), row(delay=100))
    assert limits == pytest.approx([85.5, 76.95, 69.255])


def test_mending_begins_with_the_least_change_and_then_the_models_take_turns(monkeypatch):
    monkeypatch.setattr(CalibrationData, "model_demand", lambda *_: None)
    own_run = PlanRun(SEARCH, (None,), 1, 1.0, 30.0, RunFigures(delay=60, trips=9), {"blocked": {}})
    job = SimpleNamespace(request=SimpleNamespace(seed=0))
    problem = SimpleNamespace(sequences=[], own=(None,))
    colony = PlanColony(job, problem, PlanRanking(problem.own, [own_run]))
    firsts = [next(colony.mending_tasks(("plan",), [0], [], [], n == 0)) for n in range(4)]
    assert [task.function for task in firsts] == [bees.least_change, *[bees.search] * 3]
    searches = [task.arguments[-1] for task in firsts[1:]]
    assert [(each.replay, each.seconds) for each in searches] == [
        (False, 15),
        (True, 15),
        (False, 15),
    ]


def test_a_models_limit_leaves_it_the_room_that_sumo_has():
    waits, room = np.array([[20, 20, 20], [30, 30, 30]]), [[10, -50, np.nan], [4, np.nan, np.nan]]
    assert model_limits(waits, np.array(room)).tolist() == [32, 10, np.inf]
