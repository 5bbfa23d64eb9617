"""What one signal tells the one before it, and what that does with it."""

import numpy as np
import pytest

from tests.control.test_queue_model import E_THROUGH, HEADWAY, NOW, arrivals, junction, planned
from utlsp.control.guard import Guard
from utlsp.control.planning.prices import SECONDS, in_grid, onward_prices
from utlsp.control.planning.timing import SignalTimer
from utlsp.control.planning.tuning import TUNED
from utlsp.control.sensing.estimate import Turns

EAST_OPENS, STOP = 26, TUNED.stop_seconds  # If the change begins in 20 s.


def costs_of(rows):
    streets, signal = junction()
    timer, departures = SignalTimer(Guard(signal, 0.0), streets, 0, TUNED), np.zeros(len(rows))
    timer._trials, timer._counts[0], timer._plans[0, 0] = 0, 1, (1, NOW + 20)
    timer.plan(NOW, rows, np.full(16, np.inf), np.ones(16), np.zeros((16, 1)), departures)
    timer.note_costs(departures, costs := np.zeros((16, SECONDS)))
    return costs[E_THROUGH]


def test_an_arrival_costs_its_wait_and_a_headway_for_each_who_queues_behind_it():
    assert costs_of(arrivals(c4=[]))[[6, 30]] == pytest.approx([EAST_OPENS - 6 + STOP, 0])
    queued = costs_of(arrivals(c4=[0, 2, 10, 12, 14]))
    assert queued[6] == pytest.approx(EAST_OPENS - 6 + STOP + 5 * HEADWAY)


def test_a_price_is_the_cost_ahead_by_its_share_and_a_travel_time_later():
    costs = np.zeros((2, SECONDS))
    costs[1, :20] = 10
    turns = Turns(np.array([0]), np.array([1]), np.array([0.5]), np.array([100.0]))
    onward = onward_prices(costs, np.full(2, 40.0), turns, np.array([9.0]), TUNED)
    assert (np.sign(onward[0, [0, 9, 10, 29, 30]]) == [1, 1, -1, -1, 0]).all()
    assert onward[0, 0] == pytest.approx(0.5 * 5 * TUNED.price_weight, rel=0.15)
    assert not onward[1].any()


BLOCK = "01 12 23 30"


@pytest.mark.parametrize(
    ("streets", "expected"),
    [
        ("", ""),
        ("01 10 12 21 23 32 14 41 11", ""),
        (BLOCK, "0123"),
        (f"{BLOCK} 34 43 45 54", "0123"),
        (f"{BLOCK} 34 45 56 67 75", "01234567"),
    ],
)
def test_only_the_signals_of_a_grid_set_prices(streets, expected):
    source, target = np.array([list(pair) for pair in streets.split()], int).reshape(-1, 2).T
    turns = Turns(2 * source, 2 * target + 1, *np.ones((2, len(source))))
    found = in_grid(np.repeat(np.arange(9), 2), turns)
    assert len(found) == 9
    assert "".join(map(str, np.flatnonzero(found))) == expected


def test_a_platoon_that_would_meet_a_red_gives_way_to_a_single_vehicle():
    rows, onward = arrivals(c1=[2, 4, 6, 8], c4=[0]), np.zeros((16, SECONDS))
    assert planned(rows)[1] == 0
    onward[1, :30] = 30 - np.arange(30)
    assert planned(rows, onward=onward)[1] == 1
