"""Rules, incidents and scenarios, held to their definition and to exhaustive search."""

import itertools
import json

import numpy as np
import pytest

import utlsp
from tests.networks import (
    delay_by_the_book,
    eventful,
    irregular,
    keeps_the_rules,
    one_crossing,
    optimum,
    random_stages,
    tiny,
    with_random_rules,
)
from utlsp.kernels.signals import repaired
from utlsp.methods.walking import new_walking
from utlsp.model.schedule import check_stages, to_schedule
from utlsp.model.simulator import simulate

SHOWN = {"J": ["A", "A", "B"]}
EMPTY_WEST = [{}, {"links": {"west": {"vehicles": 0}}}]


def crossing(a=(), b=(), signal=(), **top):
    content = one_crossing() | top
    [own] = content["intersections"]
    own |= dict(signal)
    own["stages"][0] |= dict(a)
    own["stages"][1] |= dict(b)
    return content


def test_the_worked_examples():
    content = one_crossing()
    content["links"][1]["weight"] = 2
    assert utlsp.evaluate(utlsp.Instance(**content), SHOWN).delay == 265
    mean = utlsp.evaluate(utlsp.Instance(**crossing(scenarios=EMPTY_WEST)), SHOWN)
    assert (mean.delay, mean.delays) == (142.5, [180, 105])
    assert mean.volumes[0].tolist() == [10, 3, 4]
    assert mean.scenarios[1].volumes[0].tolist() == [10, 0, 4]
    worst = utlsp.Instance(**crossing(scenarios=EMPTY_WEST, tail=1))
    assert utlsp.evaluate(worst, SHOWN).delay == 180


def test_the_automaton_accepts_exactly_the_valid_sequences_and_repair_finds_one():
    refused = 0
    for seed in range(300):
        plain = irregular(seed, intersections=1, horizon=5, stages=3)
        content = with_random_rules(plain, seed)
        [signal], count = content["intersections"], plain.network.stage_count[0]
        every = np.array(list(itertools.product(range(count), repeat=plain.horizon)))[:, None]
        valid = np.array([keeps_the_rules(signal, [f"s{n}" for n in row]) for [row] in every])
        if not valid.any():
            refused += 1
            with pytest.raises(ValueError, match=r"'j0'.*no schedule can keep.*at interval \d"):
                utlsp.Instance(**content)
            continue
        network = utlsp.Instance(**content).network
        assert (network.rules.broken(every).any(axis=(1, 2)) == ~valid).all(), seed
        mended = repaired(network, every)
        assert (mended[valid] == every[valid]).all() and not network.rules.broken(mended).any()
    assert 30 < refused < 200


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (crossing(a={"max_green": 1}), r"\['J'\]\[1\].*'A'.*max_green of 1"),
        (crossing(a={"min_green": 3}), r"\['J'\]\[2\].*min_green of 3"),
        (crossing(a={"next": []}), r"\['J'\]\[2\].*'B' may not follow 'A'"),
        (crossing(b={"next": []}, signal={"history": ["B"]}), r"\[0\].*'A' may not follow"),
        (crossing(signal={"max_red": 2, "history": ["A"]}), r"\['J'\]\[1\].*'w'.*max_red of 2"),
        (crossing(signal={"allowed": [None, ["B"], None]}), r"\['J'\]\[1\].*allowed"),
    ],
)
def test_a_schedule_that_breaks_a_rule_is_refused(content, words):
    with pytest.raises(utlsp.InputError, match=words):
        utlsp.evaluate(utlsp.Instance(**content), SHOWN)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            crossing(signal={"max_red": 1, "allowed": [None, ["A"], ["A"]]}),
            r"\(id 'J'\): no schedule can keep its rules: at interval 2.*allowed or max_red",
        ),
        (crossing(a={"next": ["C"]}), r"stages\[0\] \(id 'A'\).next: unknown stage 'C'"),
        (crossing(signal={"allowed": [None]}), "allowed: the list has 1 values"),
        (crossing(signal={"allowed": [None, ["a"], None]}), r"allowed\[1\]: unknown stage"),
        (crossing(scenarios=EMPTY_WEST, tail=3), "tail: 3 is more than"),
        (crossing(scenarios=[]), "scenarios: must not be empty"),
        (crossing(scenarios=[{"links": {"wset": {}}}]), r"scenarios\[0\].links: unknown link"),
        (crossing(scenarios=[{"links": {"west": {"weight": 2}}}]), "west.weight: unknown field"),
        (crossing(scenarios=[{"links": {"out": {"capacity": [1]}}}]), "out.capacity: the list has"),
        (crossing(scenarios=[{"streams": {"w": {"ratio": 2}}}]), "w.ratio: must be at most 1"),
    ],
)
def test_what_cannot_be_is_refused_on_loading(content, words, tmp_path):
    (file := tmp_path / "bad.json").write_text(json.dumps(content))
    with pytest.raises(utlsp.InputError, match=f"bad.json: .*{words}"):
        utlsp.load(file)


@pytest.mark.parametrize("seed", range(50))
def test_both_kernels_the_simulator_and_the_definition_agree(seed, tmp_path):
    plain = irregular(seed, intersections=4, horizon=8, resolutions=(1, 3, 100))
    instance = eventful(plain, seed, scenarios=(0, 0, 1, 3, 32, 40))
    network, stages = instance.network, random_stages(instance.network, seed, 3)
    delays = [utlsp.evaluate(instance, schedule).delay for schedule in stages]
    assert utlsp.scorer(instance)(stages) == pytest.approx(delays, rel=1e-14)
    assert delays[0] == float(delay_by_the_book(instance, to_schedule(instance, stages[0])))
    walking = new_walking(network, seed)
    walking.become(stages[0])
    for step in range(6):
        before, heat = walking.cost, float(network.interval_cost * instance.resolution * (step % 3))
        walking.wander(np.arange(network.shape[0]), step, 2_000, heat)
        check_stages(instance, walking.stages)
        assert walking.cost == simulate(network, walking.stages).cost
        assert heat or walking.cost <= before
    utlsp.save(instance, tmp_path / "saved.json")
    assert utlsp.load(tmp_path / "saved.json").hash == instance.hash


@pytest.mark.parametrize("method", ["iabc", "abc", "anneal", "iabc-plus"])
def test_searches_find_the_optimum(method):
    for seed in range(25):
        instance = eventful(tiny(seed, resolutions=[1]), seed)
        result = utlsp.solve(instance, method, evaluations=40_000)
        assert result.delay == instance.network.delay(optimum(instance)), seed


@pytest.mark.parametrize("method", ["fixed-time", "max-pressure", "pymoo-ga"])
def test_other_methods_keep_the_rules(method):
    for seed in range(8 if "pymoo" in method else 80):
        instance = eventful(irregular(seed, horizon=12, resolutions=[1]), seed)
        result = utlsp.solve(instance, method, evaluations=200)
        for signal in instance.to_dict()["intersections"]:
            assert keeps_the_rules(signal, result.schedule[signal["id"]])


@pytest.mark.parametrize("seed", range(40))
def test_advancing_leaves_the_rest_of_the_trajectory_and_of_the_rules(seed):
    instance = eventful(irregular(seed, resolutions=(1, 3, 7000)), seed)
    [stages], first = random_stages(instance.network, seed, 1), seed % instance.horizon
    later = instance.advance(to_schedule(instance, stages[:, :first]))
    assert later.hash == instance.advance(stages, first).hash
    whole, rest = utlsp.evaluate(instance, stages), utlsp.evaluate(later, stages[:, first:])
    assert (later.horizon, later.tail or 1) == (instance.horizon - first, instance.tail or 1)
    for one, other in zip(whole.scenarios or [whole], rest.scenarios or [rest], strict=True):
        assert (one.volumes[first:] == other.volumes).all()
    for tail in random_stages(later.network, seed, 5):
        check_stages(instance, np.hstack([stages[:, :first], tail]))


@pytest.mark.parametrize(
    ("schedule", "intervals", "words"),
    [
        (SHOWN, None, "at least one interval must be left"),
        ({"J": ["A"]}, 2, "from 0 to 1"),
        ({"J": ["A", "C"]}, None, "unknown stage"),
        ([[0, 7]], None, "out of range"),
        ([0, 1], None, "a row of numbers"),
        ({"J": ["B", "B"]}, None, "max_green"),
        ({"J": ["A", "B"]}, None, "after 2 intervals.*no schedule can keep"),
    ],
)
def test_what_cannot_be_advanced(schedule, intervals, words):
    content = crossing(b={"max_green": 1}, signal={"allowed": [None, None, ["B"]]})
    with pytest.raises(utlsp.InputError, match=words):
        utlsp.Instance(**content).advance(schedule, intervals)
