"""The quick reader must agree with the models on whatever it accepts."""

import copy
import json
import pickle
import random
from dataclasses import asdict

import numpy as np
import pytest

import utlsp
from tests.networks import eventful, irregular, one_crossing
from utlsp.files.instances import from_dict, to_text
from utlsp.files.quick_instances import read_quickly

ODD = [
    None,
    True,
    0,
    -0.0,
    1,
    2,
    -1,
    0.5,
    3e-5,
    1e-7,
    1e13,
    10**30,
    "",
    "a:b",
    "ü\x7f\n",
    "1e-5",
    [],
    {},
]
KEYS = ["vehicles", "arrivals", "capacity", "to", "speeds", "max_flow", "history", "min_green", "x"]
KEYS += ["resolution", "shape", "source", "$schema", "name", "format"]
KEYS += [
    "weight",
    "terminal_delay",
    "flow_limit",
    "max_green",
    "next",
    "max_red",
    "allowed",
    "tail",
]


def containers(value):
    if isinstance(value, dict | list):
        yield value
        for item in value.values() if isinstance(value, dict) else value:
            yield from containers(item)


@pytest.mark.parametrize("seed", range(20))
def test_it_agrees_on_changed_files(seed):
    rng, accepted = random.Random(seed), 0
    instance = irregular(seed, intersections=2)
    original = (eventful(instance, seed, [0]) if seed % 2 else instance).to_dict()
    for trial in range(150):
        content = copy.deepcopy(original)
        place = rng.choice([own for own in containers(content) if own])
        key = rng.choice([*place, rng.choice(KEYS)]) if isinstance(place, dict) else -1
        if trial:
            place[key] = rng.choice([*ODD, [rng.choice(ODD)], [0.5, 0.3]])
        text = json.dumps(content, ensure_ascii=trial % 2)
        if quick := read_quickly(text, "unnamed"):
            accepted += 1
            slow = from_dict(json.loads(text), "")
            assert (quick.hash, quick.name, quick.stage_ids) == (
                slow.hash,
                slow.name,
                slow.stage_ids,
            )
            np.testing.assert_equal(asdict(quick.network), asdict(slow.network))
            assert quick == slow
        assert quick or trial
    assert accepted > 5


@pytest.mark.parametrize(
    "extra", ['"ratio": 1, ', '"speeds": null, "speeds": null, ', '"id": "\\u003a", ']
)
def test_it_leaves_a_repeated_key_to_be_explained(extra):
    text = json.dumps(one_crossing())
    assert read_quickly(text, "x")
    assert read_quickly(text.replace('"ratio"', extra + '"ratio"', 1), "x") is None


@pytest.mark.parametrize(
    "use",
    [
        repr,
        lambda own: dict(own)["streams"],
        lambda own: own.model_dump_json(),
        lambda own: own.links,
        lambda own: own.model_copy(update={"horizon": 6}),
        lambda own: pickle.loads(pickle.dumps(own)),
        lambda own: isinstance(own, utlsp.Instance),
        copy.deepcopy,
        hash,
    ],
)
def test_what_it_returns_is_an_instance_like_any_other(use):
    built = utlsp.generate(2, 2, horizon=6)
    assert use(read_quickly(to_text(built), "x")) == use(built)
