import itertools

import numpy as np
import pytest

from tests.control.junctions import EAST, NORTH, NORTH_LEFTS, cycle, programme, random_cycle, signal
from utlsp.control.audit import Record, audit
from utlsp.control.scene import Logic
from utlsp.control.signals.rules import Safety
from utlsp.retiming.ring import Ring, Timing


def ring(*timetable, cycles=(None, None), **options):
    return Ring(signal(*timetable, **options), 600, *cycles)


def played(own, splits, laps=4):
    states, seconds = zip(*own.phases(splits) * laps, strict=True)
    times = list(itertools.accumulate(seconds, initial=0.0))
    return list(zip(times, states, strict=False))


@pytest.mark.parametrize("seed", range(40))
def test_whatever_is_allowed_keeps_every_rule(seed):
    rng = np.random.default_rng(seed)
    safety = Safety(rng.choice([None, None, 4]), rng.choice([None, None, 3]), rng.choice([5, 8]))
    own = ring(random_cycle(rng), safety=safety, step=rng.choice([1, 0.5, 0.3]), cycles=(None, 200))
    assert own.flaw() is None
    for wanted in (0, rng.integers(40, 100), 200):
        splits = own.fitted(rng.random(len(own.order)) ** 3, wanted)
        states = played(own, splits)
        assert own.allows(splits)
        assert states[len(states) // 4][0] == pytest.approx(sum(splits) * own.tick)
        always = dict.fromkeys(range(16), np.arange(0, states[-1][0], 0.1).tolist())
        record = Record(states, states[-1][0], always)
        assert audit(record, [(0.0, own.rules)], own.signal.max_red) == []


def test_a_stage_that_comes_twice_in_a_cycle_still_does():
    own = ring(cycle(NORTH, EAST, NORTH, NORTH_LEFTS))
    assert [own.rules.stages[stage] for stage in own.order] == [NORTH, EAST, NORTH, NORTH_LEFTS]


def test_a_logic_that_may_skip_stages_gets_them_all_and_a_lead_in_is_left_out():
    def yellow(stage):
        return stage.replace("G", "y").replace("g", "y")

    phases = [(NORTH_LEFTS, 9), (yellow(NORTH_LEFTS), 3)]
    phases += [(NORTH, 20, (2, 3)), (yellow(NORTH), 3, (2, 4)), (EAST, 20), (yellow(EAST), 3, (2,))]
    own = ring(programme(*phases, logic=Logic.actuated))
    assert [own.rules.stages[stage] for stage in own.order] == [NORTH, EAST]


def test_the_limits_on_the_cycle_and_the_maximum_red():
    own = ring(cycle(NORTH, EAST), cycles=(40, 200))
    assert own.least == (10, 10)
    assert [sum(own.fitted([1, 1], wanted)) for wanted in (0, 90, 999)] == [40, 90, 200]
    assert own.allows((115, 10))
    assert not own.allows((116, 10))
    assert not own.allows((40, 9))


def test_several_programmes_give_the_longest_times_of_all():
    quiet = cycle(NORTH, EAST, yellow=3, all_red=4, name="quiet")
    peak = cycle(NORTH, EAST, yellow=5, all_red=0, minimum=15, name="peak")
    own = ring((0.0, quiet), (500.0, peak))
    assert [seconds for _, seconds in own.phases(own.least)] == [15, 5, 2] * 2


def test_the_own_plan_is_read_from_a_record():
    own = ring(cycle(NORTH, EAST))
    states = [(time + 7, state) for time, state in played(own, (33, 17))]
    assert own.observed(states) == Timing((33, 17), 7)
    assert own.observed(states[:4]) is None
