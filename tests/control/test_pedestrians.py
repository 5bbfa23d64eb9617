"""The time to cross. Each crossing of the test junction is 10 m long, so it needs 5 + 8.3 s."""

from dataclasses import replace

import numpy as np
import pytest

from tests.control.junctions import (
    EAST_WALKS,
    NORTH_WALKS,
    area,
    cycle,
    dual_ring,
    programme,
    signal,
)
from tests.control.test_guard import drive
from tests.scenarios import spells
from utlsp.signals.audit import SignalRecord, audit
from utlsp.signals.pedestrians import mean_wait
from utlsp.signals.plan import StageSequence
from utlsp.signals.programme import Logic
from utlsp.signals.rules import SafetyOptions
from utlsp.signals.selection import read_signals

OVER_EAST, EAST_THROUGH = 13, 4
NORTH_ENDS, EAST_ENDS = "yyyrrryyyrrrrrrr", "rrryyyrrryyyrrrr"


def actuated(least, most):
    """The crossings share the vehicles' phase, and have its 3 s of yellow to clear."""
    north, east = ((state, most, (), least, most) for state in (NORTH_WALKS, EAST_WALKS))
    return programme(north, (NORTH_ENDS, 3), east, (EAST_ENDS, 3), logic=Logic.actuated)


def times_to_cross(states):
    foes = [start for colour, start, _ in spells(states, EAST_THROUGH) if colour == "green"]
    walks = [start for colour, start, _ in spells(states, OVER_EAST) if colour == "green"]
    return [min(t for t in foes if t > walk) - walk for walk in walks if walk < foes[-1]]


@pytest.mark.parametrize(("speed", "right"), [(1.2, 14), (0.8, 18), (2, 10)])
def test_a_guard_and_a_plan_give_the_walk_and_the_length_at_walking_speed(speed, right):
    read = signal(
        actuated(2, 40), safety=SafetyOptions(min_green=1), traffic={"walking_speed": speed}
    )
    records = (drive(read, np.random.default_rng(seed), 400) for seed in range(4))
    assert (
        min(
            t for record in records if len(record.states) > 9 for t in times_to_cross(record.states)
        )
        == right
    )
    assert StageSequence(read, 600, 1, None).least == (right, right)


def test_a_long_clearance_still_leaves_a_walk_of_five_seconds():
    read = signal(
        cycle(NORTH_WALKS, EAST_WALKS, all_red=9, minimum=1), safety=SafetyOptions(min_green=1)
    )
    assert read.all_rules[0].min_green[OVER_EAST] == 5


def test_a_programme_that_never_gives_enough_keeps_its_own_time_with_a_warning():
    [read], [warning] = read_signals(area(actuated(2, 8)), (), SafetyOptions())
    assert read.all_rules[0].min_green[OVER_EAST] == 8
    assert "too little time to cross" in warning
    assert "light 13 at X (11.0 s of 13.3)" in warning
    assert read_signals(area(actuated(2, 11)), (), SafetyOptions())[1] == []


def test_the_audit_counts_from_the_start_of_the_walk():
    def broken(seconds):
        states = [(0, EAST_WALKS), (30, EAST_ENDS), (33, NORTH_WALKS)]
        states += [(33 + seconds - 3, NORTH_ENDS), (33 + seconds, EAST_WALKS)]
        # Without a minimum walk, so that this rule alone decides.
        rules = replace(signal(actuated(2, 40)).all_rules[0], min_green=np.zeros(32))
        return {(b.rule, b.light) for b in audit(SignalRecord(states, 99, {}), [(0, rules)], None)}

    assert broken(14) == set()
    assert broken(13) == {("crossing_time", 13), ("crossing_time", 15)}


def test_a_signal_that_rests_in_its_walk_does_not_keep_it_whole():
    resting = signal(cycle(NORTH_WALKS, EAST_WALKS, green=10_000)).all_rules[0]
    assert resting.min_green[OVER_EAST] == 5
    assert read_signals(
        area(cycle(NORTH_WALKS, EAST_WALKS, minimum=10_000)), (), SafetyOptions()
    ) == (
        [],
        ["signal X keeps its own logic: it has a safety time of 10000 s, and the limit is 600 s"],
    )


def test_the_mean_wait_is_half_the_squared_red_over_the_cycle():
    assert mean_wait(cycle(NORTH_WALKS, EAST_WALKS), 13) == pytest.approx(38**2 / (2 * 58))
    assert mean_wait(dual_ring(), 13) == pytest.approx(106**2 / (2 * 136))
