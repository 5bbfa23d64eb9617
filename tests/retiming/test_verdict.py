"""Which plan wins, and what is said of it."""

from pathlib import Path
from types import SimpleNamespace

import pytest

import experiments
from experiments.retiming import verdict
from experiments.retiming.checking import deciding_checks
from experiments.retiming.plan_runs import CHECK, SEARCH, PlanRun
from experiments.retiming.race import Race
from experiments.retiming.ranking import PlanRanking
from experiments.retiming.result import CheckRun, Crossing, read_result, save_result
from utlsp.analysis.level_of_service import level_of_service
from utlsp.analysis.time_space import StopLine, green_band
from utlsp.sumo.results.result import RunFigures

STORED = Path(__file__).parents[1] / "stored/v1/retiming"
QUIET = dict.fromkeys(["served", "jams", "gridlocks", "collisions", "emergency_brakings"], 0)


def runs(own, plan, breaches=0, pedestrians=(None, None)):
    return [
        CheckRun(
            side=side, demand=1, seed=seed, delay=delay, pedestrian_delay=wait, **QUIET, **audit
        )
        for side, delays, wait, audit in zip(
            ("own", "plan"),
            (own, plan),
            pedestrians,
            ({"breaches": None, "findings": []}, {"breaches": breaches, "findings": ["short"]}),
            strict=True,
        )
        for seed, delay in enumerate(delays)
    ]


def test_the_gain_is_taken_seed_by_seed():
    usual = verdict.gains(runs([50, 60, 70, 80, 90], [49, 58, 67, 76, 85])).loc[1.0]
    assert (usual["gain"], usual["plan_worst"]) == (3, 85)
    assert usual["half_width"] == pytest.approx(2.776 * (2.5 / 5) ** 0.5, abs=0.001)


@pytest.mark.parametrize(
    ("plan", "breaches", "adopted"),
    [
        ([40, 41, 39, 40, 42], 0, True),
        ([49, 49, 49, 49, 10], 0, True),
        ([45, 55, 45, 52, 48], 0, False),
        ([50, 50, 50, 50, 50], 0, False),
        ([40, 41, 39, 40, 42], 1, False),
    ],
)
def test_a_plan_must_be_safe_and_surely_better(plan, breaches, adopted):
    assert verdict.beats_own(runs([50] * 5, plan, breaches)) == adopted


@pytest.mark.parametrize(
    ("plan", "undecided"),
    [
        ([91, 96, 151, 90, 94], True),
        ([91, 96, 149, 90, 94], False),
        ([130, 150, 151, 220, 160], False),
    ],
)
def test_only_a_large_gain_that_is_unsure_gets_more_seeds(plan, undecided):
    own = [138, 143, 150, 241, 166]
    figures = runs(own, plan)
    entries = [PlanRun(CHECK, (run.side,), 1001 + run.seed, 1.0, 1.0, run, {}) for run in figures]
    more = deciding_checks(SimpleNamespace(entries=entries), ("own",), ("plan",))
    assert len(more) == 20 * undecided
    assert not (undecided and verdict.beats_own(figures))
    interrupted = SimpleNamespace(entries=[*entries, entries[-1]._replace(seed=1006)])
    assert deciding_checks(interrupted, ("own",), ("plan",)) == more


def test_whoever_is_worse_off_is_named(tmp_path):
    result = read_result(STORED)
    assert verdict.concerns(result) == []
    result.runs = runs([50] * 5, [40] * 5, pedestrians=(20, 25))
    starving = next(row for row in result.approaches if row.side == "plan")
    starving.delay, starving.approach = 300, "=<b>x"
    result.crossings = [
        Crossing(side=side, signal="X", light=4, volume=0, wait=None, expected_wait=wait)
        for side, wait in (("own", 10), ("plan", 30))
    ]
    result.sheets, result.corridor = [result.sheets[0].model_copy(update={"groups": []})], None
    save_result(tmp_path, result)
    report = experiments.report(tmp_path)
    assert [note.partition(":")[0] for note in report.notes] == [
        "Approaches at level F, or with more traffic than green",
        "Pedestrians are worse off",
        "Crossings with a longer wait",
    ]
    page = report.page.read_text()
    assert "=&lt;b&gt;x" in page
    assert not any(text in page for text in ("<b>", "No approach is starved", "not worse off"))
    assert "'=<b>x" in (tmp_path / "report/approaches.csv").read_text()


def test_levels_of_service():
    assert "".join(map(level_of_service, [10, 10.1, 35, 55, 80, 80.1])) == "ABCDEF"


def test_a_band_is_who_meets_green_everywhere():
    greens = {0: [(0, 30)], 100: [(20, 50)], 300: [(0, 45), (55, 90)]}
    lines = [StopLine(metres=metres, speed=10, greens=own) for metres, own in greens.items()]
    assert green_band(lines) == [(10, 15), (25, 30)]


def test_one_lucky_run_earns_more_seeds_but_not_the_lead():
    race = Race({"steady": [40, 41, 39, 40], "lucky": [39.5], **{n: [60] for n in range(30)}})
    assert race.ranking()[:2] == ["steady", "lucky"]
    assert race.undecided() == ["lucky"]


def test_one_unlucky_run_does_not_rule_a_plan_out():
    race = Race({"steady": [40, 41, 39, 40], "unlucky": [42], "poor": [60]})
    assert race.doubtful() == ["unlucky"]


def test_the_leader_keeps_up_with_a_plan_that_is_in_doubt():
    race = Race({"leader": [40, 42, 38], "close": [40, 43, 38], "poor": [60]})
    assert race.doubtful() == ["leader", "close"]


def test_a_seed_that_only_the_leader_has_met_is_as_hard_as_others_have_been():
    scores = {"a": [20, 30, 25], "b": [21, 31, 26], "c": [22, 32, 27]}
    assert Race(scores | {"a": [20, 30, 25, 30, 29]}).ranking()[0] == "a"
    assert Race(scores | {"a": [20, 30, 25, 90]}).ranking()[0] == "b"


def test_a_seed_that_is_hard_for_all_is_held_against_none():
    scores = {name: [50 + n, 80 + n] for n, name in enumerate("abc")} | {"once": [55]}
    assert Race(scores).ranking() == ["a", "b", "c", "once"]


def test_a_gridlock_counts_against_every_plan_that_blocks_there():
    def entry(plan, delay, blocked, locked=()):
        figures = {"delay": delay, "trips": 100, "pedestrians": 0, "pedestrian_delay": None}
        figures |= {"locked": locked, "cut_short": bool(locked)}
        return PlanRun(SEARCH, (plan,), 1, 1.0, 1.0, RunFigures(**figures), {"blocked": blocked})

    entries = [entry("risky", 50, {"X": 200}), entry("safe", 55, {"X": 10, "Y": 300})]
    assert PlanRanking((None,), entries).candidates() == [("risky",), ("safe",)]
    wiser = PlanRanking((None,), [*entries, entry("locks", 60, {"X": 220}, ["X"])])
    assert wiser.candidates() == [("safe",), ("risky",), ("locks",)]
    assert wiser.hazards().keys() == {"X"}
    warned = PlanRanking((None,), [*entries, entry(None, 90, {}, ["X"])])
    assert warned.candidates() == [("risky",), ("safe",)] and warned.hazards().keys() == {"X"}
