from dataclasses import replace

import pytest

from tests.agency.files import EXAMPLE, changed, network_of
from utlsp.analysis.hcm.network import evaluate
from utlsp.analysis.plan_audit import Rule, audit_timing, audit_traffic
from utlsp.files.utdf.new_timing import timing_cells
from utlsp.files.utdf.table import Table
from utlsp.files.utdf.writing import edited


def breaches(new, old=EXAMPLE, retimed=None, **demand):
    before, after = network_of(old, **demand), network_of(new, **demand)
    found = audit_timing((Table(old), Table(new)), (before, after), set(retimed or before.plans))
    return found + audit_traffic(evaluate(before).groups, evaluate(after).groups, before.roads)


def rewritten(path, source, controller, greens, positions=None):
    """With all of its records in agreement."""
    plans = network_of(source).plans
    phases = {
        n: replace(
            p, max_green=greens.get(n, p.max_green), position=(positions or {}).get(n, p.position)
        )
        for n, p in plans[controller].phases.items()
    }
    cells = timing_cells(
        Table(source), plans, {controller: replace(plans[controller], phases=phases)}, {}
    )
    path.write_bytes(edited(Table(source), cells))
    return path


@pytest.mark.parametrize(
    "change, rule",
    [
        ("Phases 1 Yellow D2=3.5", Rule.cells),
        ("Phases 1 Walk D2=5", Rule.cells),
        ("Lanes 1 Volume EBT=10", Rule.cells),
        ("Timeplans 1 Offset DATA=7", Rule.sums),
        ("Timeplans 1 Cycle_Length DATA=95", Rule.sums),
        ("Phases 1 Yield D4=70", Rule.sums),
    ],
)
def test_a_stray_cell_is_found(change, rule, tmp_path):
    assert rule in {breach.rule for breach in breaches(changed(tmp_path / "a.csv", change))}


def test_a_sound_change_passes_unless_the_signal_is_held(tmp_path):
    file = rewritten(tmp_path / "a.csv", EXAMPLE, "1", {2: 31, 6: 31, 4: 24, 8: 24})
    assert breaches(file) == []
    assert {breach.rule for breach in breaches(file, retimed="234")} == {Rule.cells}


def test_a_split_under_its_crossing_time_or_min_split_is_found(tmp_path):
    file = rewritten(tmp_path / "a.csv", EXAMPLE, "1", {2: 32, 6: 32, 4: 23, 8: 23})
    assert [breach.rule for breach in breaches(file)] == [Rule.splits] * 2
    old = changed(tmp_path / "old.csv", "Phases 3 MinSplit D4=40")  # Over its own 28 s.
    assert breaches(rewritten(tmp_path / "b.csv", old, "3", {3: 11, 4: 24}), old) == []
    found = breaches(rewritten(tmp_path / "b.csv", old, "3", {3: 13, 4: 22}), old)
    assert [breach.rule for breach in found] == [Rule.splits]


def test_a_left_turn_that_lags_against_a_permitted_one_is_a_trap(tmp_path):
    old = changed(tmp_path / "old.csv", "Lanes 1 PermPhase1 EBL=2", "Lanes 1 PermPhase1 WBL=6")
    found = breaches(rewritten(tmp_path / "a.csv", old, "1", {}, {1: 2, 2: 1}), old)
    assert [b.group for b in found if b.rule == Rule.trap] == ["EBL"]


def test_a_starved_movement_breaks_the_rules_of_traffic(tmp_path):
    old = changed(tmp_path / "old.csv", "Lanes 3 Volume NBL=160", "Lanes 3 Storage NBL=240")
    found = breaches(rewritten(tmp_path / "a.csv", old, "3", {3: 5, 4: 30}), old)
    assert {b.rule for b in found if b.group == "NBL"} == {Rule.capacity, Rule.room, Rule.wait}
