"""The estimate from loops, and the lights that follow, without SUMO."""

import numpy as np
import pytest

from tests.control.junctions import EAST, NORTH, area, cycle, random_cycle
from utlsp.control.closed_loop import ClosedLoop
from utlsp.control.planning.pressure import MaxPressure
from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.estimator import Estimator
from utlsp.control.sensing.inference.feeds import LoopFlows, LoopLink
from utlsp.control.sensing.inference.loops import NONE, Loops
from utlsp.control.sensing.readings import Count, Readings
from utlsp.control.sensing.view import TrafficView, Vehicle
from utlsp.signals.audit import SignalRecord, audit
from utlsp.signals.rules import SafetyOptions
from utlsp.signals.selection import read_signals

FREE, PASSING, ARRIVING, HELD = (0, 0, False), (1, 0.6, False), (1, 0.5, True), (0, 1, True)
LINE, UPSTREAM = "n-in", "n-in:upstream"


class Junction:
    def __init__(self, programme=None, upstream=True):
        built = area(programme or cycle(NORTH, EAST))
        self.approaches = Approaches(built.streets, read_signals(built, (), SafetyOptions())[0])
        self.loops, self.time = Loops(self.approaches, upstream), 0
        self.estimator = Estimator(self.approaches, 0, False, self.loops)

    def advance(self, state, counts, seconds=1, vehicles=None):
        for _ in range(seconds):
            self.time += 1
            view = TrafficView(self.time, vehicles or {}, {}, [], {"X": state})
            all_counts = [Count(*counts.get(name, FREE)) for name in self.loops.named]
            self.estimate = self.estimator.update(Readings(view, [], {}, [], all_counts))
        rows = self.estimate.arrivals
        return rows[rows[:, column.CONNECTION] < 3, column.COUNT].sum()


def test_a_queue_is_counted_in_and_ends_with_a_gap():
    junction = Junction()
    for number in range(6):
        junction.advance(EAST, {UPSTREAM: PASSING, LINE: HELD if number > 2 else FREE})
        junction.advance(EAST, {LINE: [FREE, FREE, ARRIVING, HELD, HELD, HELD][number]})
        junction.advance(EAST, {LINE: HELD if number >= 2 else FREE})
    assert junction.advance(EAST, {LINE: HELD}, 10) == pytest.approx(6, abs=0.6)
    assert len(junction.estimate.view.vehicles[LINE]) == 6
    for _ in range(3):
        junction.advance(NORTH, {LINE: ARRIVING})
        left = junction.advance(NORTH, {LINE: (0, 0.5, False)})
    assert left == pytest.approx(2, abs=0.6)
    assert junction.advance(NORTH, {}, 10) < 0.2


def test_a_vehicle_that_the_stop_line_misses_does_not_hide_those_behind_it():
    junction = Junction()
    for _ in range(4):
        junction.advance(EAST, {UPSTREAM: PASSING})
        queue = junction.advance(EAST, {}, 12)
    assert queue > 3


def test_one_connected_vehicle_tells_the_length_of_its_queue():
    junction = Junction(upstream=False)
    junction.advance(EAST, {LINE: ARRIVING})
    fifth = Vehicle("v", LINE, 171, 0, 5, 50, False, None, None)
    assert junction.advance(EAST, {LINE: HELD}, 4, {LINE: [fifth]}) == pytest.approx(5, abs=0.5)


def discharging(junction, seconds, counts, vehicles=None):
    """The vehicles that are thought to be left, when one has gone every 2 s."""
    for _ in range(seconds // 2):
        junction.advance(NORTH, counts | {LINE: ARRIVING}, 1, vehicles)
        left = junction.advance(NORTH, counts | {LINE: (0, 0.5, False)}, 1, vehicles)
    return left


def test_a_queue_gets_shorter_from_its_front_while_its_connected_tail_still_stands():
    junction = Junction(upstream=False)
    junction.advance(EAST, {LINE: ARRIVING})
    twelfth = {LINE: [Vehicle("v", LINE, 122, 0, 5, 50, False, None, None)]}
    assert junction.advance(EAST, {LINE: HELD}, 4, twelfth) == pytest.approx(12, abs=0.5)
    assert discharging(junction, 10, {}, twelfth) == pytest.approx(7, abs=1.2)


def test_and_while_its_tail_still_covers_the_loop_upstream():
    junction = Junction()
    junction.advance(EAST, {LINE: ARRIVING})
    queue = junction.advance(EAST, {LINE: HELD, UPSTREAM: HELD}, 20)
    assert discharging(junction, 10, {UPSTREAM: HELD}) < queue - 3


def test_a_connected_vehicle_that_drives_through_takes_nobody_else_along():
    junction = Junction()
    junction.advance(NORTH, {UPSTREAM: PASSING})
    coming = junction.advance(NORTH, {}, 5)
    crossing = {LINE: [Vehicle("v", LINE, 199, 13, 5, 50, False, None, None)]}
    junction.advance(NORTH, {LINE: ARRIVING}, 1, crossing)
    assert junction.advance(NORTH, {LINE: (0, 0.4, False)}) == pytest.approx(coming, abs=0.2)


def connected(position, speed):
    return {LINE: [Vehicle("v", LINE, position, speed, 5, 50, False, None, None)]}


def test_a_connected_vehicle_that_stops_leaves_those_behind_it_in_the_queue():
    junction = Junction()
    loop = junction.loops.all[junction.loops.named[UPSTREAM]][0].start
    junction.advance(EAST, {LINE: ARRIVING})
    junction.advance(EAST, {LINE: HELD, UPSTREAM: PASSING}, 1, connected(loop + 1, 13))
    for position in (130, 150, 170):
        junction.advance(EAST, {LINE: HELD}, 1, connected(position, 10))
        junction.advance(EAST, {LINE: HELD, UPSTREAM: PASSING}, 1, connected(position + 10, 10))
    junction.advance(EAST, {LINE: HELD}, 8, connected(188, 4))
    assert junction.advance(EAST, {LINE: HELD}, 4, connected(192, 0)) == pytest.approx(5, abs=0.6)


def test_a_connected_vehicle_beyond_the_loop_upstream_has_nobody_counted_twice():
    junction = Junction()
    junction.advance(EAST, {LINE: ARRIVING})
    twentieth = connected(200 - 1 - 19 * 7.5, 0)
    queue = junction.advance(EAST, {LINE: HELD, UPSTREAM: HELD}, 12, twentieth)
    assert queue == pytest.approx(20, abs=1.5)


def test_one_who_stands_through_a_green_wants_another():
    junction = Junction()
    junction.advance("GGr" + NORTH[3:], {LINE: ARRIVING})
    junction.advance("GGr" + NORTH[3:], {LINE: HELD}, 8)
    first = junction.estimate.arrivals[0]
    assert (first[column.CONNECTION], first[column.COUNT]) == (2, 1)


def test_the_findings_name_the_busiest_of_many_stuck_loops():
    junction = Junction()
    others = dict.fromkeys(junction.loops.named.keys() - {LINE, UPSTREAM}, HELD)
    for _ in range(50):
        junction.advance(NORTH, others | {UPSTREAM: PASSING})
        junction.advance(NORTH, others, 4)
    first, *_, last = faults = junction.estimator.faults()
    assert first.startswith(f"loop {LINE} has seemed stuck off")
    assert (len(faults), last) == (4, f"and {len(others) - 2} more that seem stuck")


def test_shares_follow_from_the_counts():
    ways = [
        LoopLink(2, NONE, line, 100, share) for line, share in ((0, 0.48), (1, 0.48), (NONE, 0.04))
    ]
    feeds = LoopFlows(ways, np.array([0.04, 0.04]))
    feeds.balance(np.array([600.0, 200, 1000]), np.ones(3, bool))
    assert feeds.shares == pytest.approx([0.6, 0.2, 0.2], abs=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_the_rules_and_the_maximum_red_hold_whatever_the_loops_say(seed):
    rng = np.random.default_rng(seed)
    junction = Junction(random_cycle(rng), upstream=seed % 2)
    loop, [signal] = ClosedLoop(junction.approaches, 0), junction.approaches.signals
    planner, states = (
        MaxPressure(junction.approaches, loop.guards),
        [(0, loop.guards[0].heads.state)],
    )
    kinds = [[FREE], [HELD], [PASSING, (2, 1, True)], [FREE, FREE, PASSING, ARRIVING, HELD]]
    habits = {name: kinds[rng.integers(4)] for name in junction.loops.named}
    for _ in range(500):
        junction.advance(
            states[-1][1], {n: own[rng.integers(len(own))] for n, own in habits.items()}
        )
        assert np.isfinite(junction.estimate.arrivals).all()
        states += [
            (time, state) for time, _, state in loop.advance(junction.estimate, planner.requests)
        ]
    everyone = dict.fromkeys(range(12), range(1, 500))
    timetable = [(0, signal.all_rules[0])]
    assert audit(SignalRecord(states, 500, everyone), timetable, signal.max_red) == []
