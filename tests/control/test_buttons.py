"""A controller with rings shows a walk when it is called, and then for its whole time."""

import numpy as np
import pytest

from tests.control.junctions import EAST, NORTH_WALKS, cycle, dual_ring, signal
from tests.control.test_guard import drive
from utlsp.control.guard import Guard
from utlsp.signals.audit import audit
from utlsp.signals.rules import SafetyOptions

NORTH_THROUGH, WEST_CROSSING = 1, 15


def greens(own, requests, called_at=None):
    """The seconds at which the north's through lane has green, and the crossing beside it."""
    guard, shown = Guard(own, 0.0), {NORTH_THROUGH: [], WEST_CROSSING: []}
    for now in range(100):
        stage = requests[max(time for time in requests if time <= now)]
        request = guard.rules.times.stage_ids.index(stage)
        guard.step(now, request, [WEST_CROSSING] * (now == called_at))
        for light in (light for light in shown if guard.heads.letters[light] in "gG"):
            shown[light].append(now)
    return shown[NORTH_THROUGH], shown[WEST_CROSSING]


def test_without_a_call_a_phase_needs_only_the_vehicles_minimum():
    assert greens(signal(dual_ring()), {0: "2+6", 10: "4+8"}) == ([*range(9, 14)], [])


def test_a_called_walk_holds_its_phase_for_its_whole_time():
    whole = [*range(9, 29)]
    assert greens(signal(dual_ring()), {0: "2+6", 10: "4+8"}, called_at=2) == (whole, whole)


def test_a_call_during_the_green_starts_the_walk_at_once():
    through, walk = greens(signal(dual_ring()), {0: "2+6", 40: "4+8"}, called_at=35)
    assert (through, walk) == ([*range(9, 55)], [*range(35, 55)])


def test_a_crossing_on_recall_and_one_without_rings_need_no_call():
    recalled = signal(dual_ring(walk_recall=(WEST_CROSSING,)))
    assert greens(recalled, {0: "2+6", 10: "4+8"})[1] == [*range(9, 29)]
    assert signal(cycle(NORTH_WALKS, EAST)).all_rules[0].buttons == frozenset()


@pytest.mark.parametrize("seed", range(24))
def test_no_breach(seed):
    rng = np.random.default_rng(seed)
    times = [0.0, 250.0] if seed % 4 == 0 else [0.0]
    timetable = [(time, dual_ring(int(rng.integers(8, 40)), name=str(time))) for time in times]
    own = signal(*timetable)
    if seed % 3:
        tight = max(rules.max_red_queue.needed for rules in own.all_rules) + 12 * (seed % 3 - 1)
        own = signal(*timetable, safety=SafetyOptions(max_red=tight))
    record = drive(own, rng, 600)
    assert audit(record, list(zip(times, own.all_rules, strict=True)), own.max_red) == []
    assert len(record.states) > 4
