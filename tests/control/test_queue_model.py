"""One signal's queue model and its local search, against traffic theory."""

import functools

import numpy as np
import pytest

from tests.control.junctions import EAST, NORTH, area, cycle
from utlsp.control.guard import Guard
from utlsp.control.planning.timing import SignalTimer
from utlsp.control.planning.tuning import TUNED
from utlsp.control.sensing import estimate as column
from utlsp.signals.rules import SafetyOptions
from utlsp.signals.selection import read_signals

E_THROUGH = 4
NOW, INTERGREEN, HEADWAY = 60.0, 5, 2.0


def arrivals(**dues):
    """`c4=[0, 3]` are two vehicles that could be at connection 4 in so many seconds."""
    rows = np.zeros((sum(map(len, dues.values())), column.COLUMNS))
    rows[:, column.CONNECTION] = [int(name[1:]) for name, times in dues.items() for _ in times]
    rows[:, column.DUE] = [time for times in dues.values() for time in times]
    rows[:, [column.COUNT, column.WEIGHT, column.HEADWAY, column.LEADER]] = 1, 1, HEADWAY, -1
    return rows


@functools.cache
def junction(**traffic):
    built = area(cycle(NORTH, EAST), traffic=traffic)
    return built.streets, read_signals(built, (), SafetyOptions())[0][0]


def planned(rows, changes=None, room=np.inf, weights=None, onward=None, seed=0, **traffic):
    """The departures and the stage asked for, with north green since long.

    `changes` are (stage, time), and are then not searched.
    """
    streets, signal = junction(**traffic)
    timer, departures = SignalTimer(Guard(signal, 0.0), streets, seed, TUNED), np.zeros(len(rows))
    timer.horizon = 120.0
    if changes is not None:
        timer._trials, timer._counts[0] = 0, len(changes)
        timer._plans[0, : len(changes)] = np.reshape(changes, (-1, 2)) + np.array([0, NOW])
    weights = np.ones(16) if weights is None else weights
    onward = np.zeros((16, 1)) if onward is None else onward
    return departures, timer.plan(NOW, rows, np.full(16, room), weights, onward, departures)


def delay(rows, *arguments, **options):
    return float((planned(rows, *arguments, **options)[0] - rows[:, column.DUE]).sum())


@pytest.mark.parametrize(("traffic", "lost"), [({}, 1), ({"start_up_lost_time": 4.5}, 2.5)])
def test_a_queue_leaves_at_its_headway_after_the_intergreen_and_the_lost_time(traffic, lost):
    departures, _ = planned(arrivals(c4=[0] * 6), [(1, 10)], **traffic)
    assert departures == pytest.approx(10 + INTERGREEN + lost + HEADWAY * np.arange(6))


@pytest.mark.parametrize("flow", [0.1, 0.2, 0.3])
def test_even_arrivals_have_the_delay_of_the_deterministic_queue(flow):
    red = 30 + INTERGREEN + 1
    rows = arrivals(c4=(np.arange(int(110 * flow)) + 0.5) / flow)
    # The theory counts a vehicle out when half of it has gone, and the model when its front does.
    queued = flow * red / (1 - flow * HEADWAY)
    theory = queued * red / 2 - queued * HEADWAY / 2
    assert delay(rows, [(1, 30)]) == pytest.approx(theory, rel=0.03)


def test_a_vehicle_that_is_seen_leaves_after_those_who_are_only_likely():
    rows = arrivals(c4=[0] * 5)
    rows[:4, column.COUNT] = 0.5
    departures, _ = planned(rows, [(1, 10)])
    assert departures[4] == pytest.approx(departures[0] + 4 * 0.5 * HEADWAY)


def test_a_green_serves_no_more_than_its_capacity():
    departures, _ = planned(arrivals(c4=[0] * 20), [(1, 0), (0, 25), (1, 60)])
    assert (departures < 60).sum() == (25 - INTERGREEN - 1) // HEADWAY + 1
    assert departures[10] == 60 + INTERGREEN + 1


@pytest.mark.parametrize(("gap", "goes"), [(3, True), (8, False)])
def test_a_permitted_turn_takes_the_first_gap_that_is_over_the_critical_one(gap, goes):
    oncoming = [0, 2, 4, 12, 14, 16]
    departures, _ = planned(arrivals(c7=oncoming, c2=[0]), [], critical_gap=gap)
    assert departures[-1] == pytest.approx(6 if goes else 18, abs=120 / 64)  # To a slot.


def test_nobody_is_sent_into_a_full_street():
    departures, _ = planned(arrivals(c1=[0, 0]), [], room=1.0)
    assert departures[0] == 0
    assert departures[1] > 3 * HEADWAY


def test_the_search_clears_a_queue_before_it_serves_another():
    departures, stage = planned(arrivals(c1=[0] * 8, c4=[0] * 8))
    assert stage == 0
    assert departures[:8] == pytest.approx(HEADWAY * np.arange(8))
    assert departures[8] == pytest.approx(departures[7] + INTERGREEN + 1, abs=1)
    assert planned(arrivals(c4=[0]))[1] == 1


def test_the_search_serves_the_heavier_queue_first():
    rows, weights = arrivals(c1=[0] * 8, c4=[0]), np.ones(16)
    weights[E_THROUGH] = 60
    assert (planned(rows)[1], planned(rows, weights=weights)[1]) == (0, 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_comes_near_the_best_of_all_plans_with_two_changes(seed):
    rng = np.random.default_rng(seed)
    rows = arrivals(c1=np.sort(rng.uniform(0, 25, 6)), c4=np.sort(rng.uniform(0, 20, 5)))
    plans = [[(1, a), (0, a + b)] for a in range(0, 36, 3) for b in range(10, 32, 3)]
    assert delay(rows, seed=seed) <= 1.15 * min(delay(rows, plan) for plan in plans)
