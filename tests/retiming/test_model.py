"""The fast model, on one junction whose right values can be worked out by hand."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests.control.junctions import EAST, NORTH, area, cycle
from utlsp.retiming.calibration import MeasuredDelays, calibrate
from utlsp.retiming.forage import forage, judge, nudge
from utlsp.retiming.model import ModelInputs, QueueModel
from utlsp.retiming.network import build_network
from utlsp.retiming.queues import HEADWAY
from utlsp.retiming.resharing import reshare
from utlsp.signals.plan import StageSequence, Timing
from utlsp.signals.rules import SafetyOptions
from utlsp.signals.selection import read_signals
from utlsp.streets.demand import Trip, VehicleType
from utlsp.streets.measures import MovementMeasures
from utlsp.streets.parameters import TrafficParameters

CAR = VehicleType("passenger", 7.5, 2.6, 1.0, 50.0)
HEADWAY_SECONDS = TrafficParameters().headway_of(CAR, 13.9)
EVEN = (Timing((30, 30), 0),)


def setting(pedestrians=0, **hourly):
    """`ns=600` is 600 vehicles from north to south, evenly spaced."""
    streets = area(cycle(NORTH, EAST))
    signals, _ = read_signals(streets, (), SafetyOptions())
    trips = [
        Trip(CAR, time, 0.0, 1.0, (f"{way[0]}-in", f"{way[1]}-out"), {})
        for way, count in hourly.items()
        for time in np.arange(count) * 3600 / count
    ]
    network = build_network(
        streets.streets, signals, MovementMeasures(0, 3600, trips, {"passenger": set()})
    )
    crossing = [np.eye(16)[1] * pedestrians]
    factors, sequences = (
        np.ones((len(network.movements), 3)),
        [StageSequence(signals[0], 3600, None, None)],
    )
    lights, limits = [[(0.0, NORTH)]], np.full(len(network.movements), np.inf)
    return ModelInputs(
        sequences, network, lights, crossing, 0.0, np.zeros(1), 0, 3600, 3600, limits, factors
    )


def mean_delays(own, plan):
    model = QueueModel(own)
    model.cost(plan)
    return model.delays / own.network.volumes


def steps(count):
    counter = itertools.count()
    return lambda: next(counter) < count


def test_even_arrivals_have_websters_uniform_delay():
    # The model's green begins 3.1 s late, and runs 2 s into the yellow.
    red, load = 35 + 3.1 - 2, 601 * HEADWAY_SECONDS / 3600
    [delay] = mean_delays(setting(ns=601), EVEN)
    assert delay == pytest.approx(red**2 / (2 * 60 * (1 - load)), rel=0.06)


def test_a_signal_without_a_timing_replays_its_record():
    north, east = mean_delays(setting(ns=600, ew=100), (None,))
    assert north == 0
    assert mean_delays(setting(ns=2000), (None,))[0] > 100 > east


def test_a_turn_waits_for_gaps_and_holds_up_those_behind():
    alone = mean_delays(setting(ne=100, ns=300), EVEN)
    opposed = mean_delays(setting(ne=100, ns=300, sn=700), EVEN)
    assert opposed[0] > alone[0] + 10
    assert opposed[1] > alone[1]


def test_the_search_keeps_a_side_streets_wait_under_its_limit():
    free, waits = setting(ns=1300, ew=60), []
    for inputs in free, replace(free, longest_waits=np.array([np.inf, 15.0])):
        waits.append(mean_delays(free, forage(QueueModel(inputs), EVEN, [], 1, steps(800)))[1])
    assert waits[1] < 16 < waits[0]


@pytest.mark.parametrize(("over", "splits"), [(-1, {40}), (2, {36, 37}), (5, {32, 33})])
def test_resharing_moves_only_the_green_that_a_wait_needs(over, splits):
    # The side street waits red² / 120 s, with a red of 46 s.
    inputs, plan = setting(ns=500, ew=61), (Timing((40, 20), 7),)
    main, side = inputs.network.movements
    # SUMO's waits need not be the model's.
    measured = MeasuredDelays(plan, {main: 20.0, side: 50.0})
    [timing] = reshare(inputs, measured, {main: 60.0, side: 50.0 - over}, [0])
    assert timing.cycle == 60 and timing.splits[0] in splits


def test_the_search_comes_near_the_best_of_all_plans():
    model = QueueModel(setting(ns=700, ew=250))
    plans = [(Timing(s, 0),) for s in itertools.product(range(20, 70, 4), range(10, 36, 2))]
    best = min(judge(model, plan, 0) for plan in plans)
    found = forage(model, (Timing((15, 100), 0),), [], 1, steps(1500))
    assert judge(model, found, 0) < 1.05 * best
    near = {nudge(model, found, seed) for seed in range(5)} - {found}
    assert near
    assert all(model.sequences[0].allows(timing.splits) for (timing,) in near)


def test_walkers_count_by_their_mean_wait():
    with_walkers, without = (QueueModel(setting(n, ns=100)).cost(EVEN) for n in (10, 0))
    assert with_walkers - without == pytest.approx(10 * 35 * 36 / 2 / 60)


def test_calibration_finds_the_approach_that_is_slower_than_it_looks():
    true, plans = setting(ns=600, ew=550), [EVEN, (Timing((50, 40), 0),), (Timing((35, 27), 0),)]
    true.factors[1, HEADWAY] = 1.3
    seen = [
        dict(zip(true.network.movements, mean_delays(true, plan), strict=True)) for plan in plans
    ]
    fitted = setting(ns=600, ew=550)
    calibrate(fitted, list(map(MeasuredDelays, plans, seen)), 0, steps(400))
    assert fitted.factors[0, HEADWAY] < 1.15 < fitted.factors[1, HEADWAY]
    assert mean_delays(fitted, plans[2]) == pytest.approx(mean_delays(true, plans[2]), rel=0.25)
    assert mean_delays(setting(ns=600, ew=550), plans[2])[1] < mean_delays(true, plans[2])[1] / 3


def test_a_light_for_a_lane_that_a_vehicle_may_not_use_is_not_its_light():
    junctions, route = area(cycle(NORTH, EAST)).streets, ["n-in", "s-out"]
    met = [
        len(list(junctions.movements_along(route, {closed})))
        for closed in ("e-out", "n-in", "s-out")
    ]
    assert met == [1, 0, 0]
