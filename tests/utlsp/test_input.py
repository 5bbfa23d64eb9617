import gzip
import json
import re
from pathlib import Path

import jsonschema
import pytest

import utlsp
from tests.networks import SHARED, needs_shared, one_crossing
from utlsp.files.instances import json_schema
from utlsp.files.schedules import load_schedule

TEXT = json.dumps(one_crossing(), indent=1).replace("north", "Nordstraße")


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.replace("\n", "\r\n").encode(),
        gzip.compress(TEXT.encode("utf-16")),
        TEXT.replace('"horizon": 3', '"horizon": 3.0').encode(),
    ],
    ids=range(8),
)
def test_a_file_as_people_save_it(tmp_path, content):
    (tmp_path / "saved.json").write_bytes(content)
    assert utlsp.load(tmp_path / "saved.json") == utlsp.Instance(**json.loads(TEXT))


@pytest.mark.parametrize(
    ("name", "page"), [("表", "cp932"), ("ソニー通り", "cp932"), (r"\"é\" A", "cp1252")]
)
def test_a_backslash_inside_a_letter_is_told_from_an_escape(tmp_path, name, page):
    text = TEXT.replace("Nordstraße", name)
    (tmp_path / "saved.json").write_bytes(text.encode(page))
    assert utlsp.load(tmp_path / "saved.json") == utlsp.Instance(**json.loads(text))


def test_numeric_ids(tmp_path):
    text = json.dumps(one_crossing())
    for number, name in enumerate(["north", "n", "J", "A", "B"]):
        text = text.replace(f'"{name}"', str(number))
    (tmp_path / "i.json").write_text(text)
    (tmp_path / "s.json").write_text('{"schedule": {"2": [3, "3", 4.0]}}')
    instance = utlsp.load(tmp_path / "i.json")
    assert utlsp.evaluate(instance, load_schedule(tmp_path / "s.json", instance)).delay == 180


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"capacity"',
            '"capacty"',
            "links[2] (id 'out').capacty: unknown field (did you mean 'cap",
        ),
        ('"to": "out"', '"to": "uot"', "streams[0] (id 'n').to: unknown link 'uot'"),
        ('"id": "west"', '"id": "north"', "links[1] (id 'north'): duplicate id"),
        ('"id": "B"', '"id": "A"', "stages[1] (id 'A'): duplicate id"),
        ('["w"]', '["x"]', "stages[1] (id 'B').streams: unknown stream 'x'"),
        ('"from": "west"', '"from": "north"', "ratios of its streams sum to 1.5"),
        ('"ratio": 0.5', '"ratio": 1.2', "streams[1] (id 'w').ratio: must be at most 1, got 1.2"),
        ('"vehicles": 6', '"vehicles": NaN', "(id 'west').vehicles: Input should be a finite"),
        ('"vehicles": 6', '"vehicles": true', "(id 'west').vehicles: Input should be a valid num"),
        ('"vehicles": 6', '"vehicles": -1', "greater than or equal to 0"),
        ('"vehicles": 6', '"vehicles": 1e30', "less than or equal to 1000000000000"),
        ('"vehicles": 6', '"vehicles": 6, "vehicles": 7', "duplicate key 'vehicles'"),
        ("[1, 0, 3]", "[1, 0]", "arrivals: the list has 2 values, but the horizon is 3"),
        ("[0.3, 0.5, 0.7]", "[0.7, 0.5]", "speeds: must not decrease"),
        ('"id": "J"', '"id": "J", "min_green": 0', "(id 'J').min_green"),
        ('"id": "J"', '"id": "J", "history": ["C"]', "history: unknown stage 'C'"),
        ('"horizon": 3', '"horizon": 1000000000', "horizon: Input should be less than or equal"),
        ("instance/1", "instance/2", "format: Input should be 'utlsp-instance/1'"),
        ('"links": [', '"links": [,', "line 1, column"),
    ],
)
def test_a_bad_instance_is_named(tmp_path, old, new, message):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(one_crossing()).replace(old, new, 1))
    with pytest.raises(utlsp.InputError, match=re.escape(message)) as caught:
        utlsp.load(path)
    assert str(caught.value).startswith(str(path))


def test_a_stream_belongs_to_one_intersection():
    content = one_crossing()
    content["intersections"].append({"id": "K", "stages": [{"id": "A", "streams": ["n"]}]})
    with pytest.raises(ValueError, match="already belongs to intersection 'J'"):
        utlsp.Instance(**content)


def test_a_delay_that_could_lose_digits_is_refused():
    content = one_crossing()
    content["links"][0] |= {"vehicles": 5e11, "travel_time": 4.0001}
    with pytest.raises(ValueError, match="2\\^53"):
        utlsp.Instance(**content)


@pytest.mark.parametrize(
    ("item", "count", "message"),
    [
        ("{},", 9 * 10**6, "9,000,002 objects is over the limit"),
        ("[],", 26 * 10**6, "lists is over the limit"),
        ("{},", 400_000, r"links\[0\].id: this field is required"),
        ("9" * 5000 + ",", 1, "line 1: a number has 400 digits or more"),
    ],
    ids=["objects", "lists", "within the limits", "digits"],
)
def test_a_flood_of_nothing_is_refused_unbuilt(tmp_path, item, count, message):
    (tmp_path / "flood.json").write_text(
        f'{{"interval": 5, "horizon": 1, "speeds": [1], "links": [{item * count} {{}}]}}'
    )
    with pytest.raises(utlsp.InputError, match=message):
        utlsp.load(tmp_path / "flood.json")


def test_a_gzip_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("utlsp.system.text.FILE_BYTES", 2**20)
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * 2**22))
    with pytest.raises(utlsp.InputError, match="over the limit"):
        utlsp.load(tmp_path / "bomb.gz")


@pytest.mark.parametrize(
    ("history", "stages", "breaks_at"),
    [("", "AAB", None), ("", "ABB", 1), ("A", "ABB", None), ("A", "BBB", 0), ("AA", "BBA", None)],
)
def test_min_green_counts_the_history_and_may_be_cut_short(history, stages, breaks_at):
    content = one_crossing()
    content["intersections"][0] |= {"min_green": 2, "history": list(history)}
    instance = utlsp.Instance(**content)
    if breaks_at is None:
        assert utlsp.evaluate(instance, {"J": list(stages)}).delay > 0
    else:
        with pytest.raises(utlsp.InputError, match=rf"\['J'\]\[{breaks_at}\].*min_green"):
            utlsp.evaluate(instance, {"J": list(stages)})


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ({}, "'J' is missing"),
        ({"J": ["A"]}, "1 stages, but the horizon is 3"),
        ({"J": ["A", "A", "Z"]}, "unknown stage 'Z'"),
        ({"J": "AAB"}, "expected a list"),
        ({"J": list("AAB"), "K": []}, "unknown intersection 'K'"),
    ],
)
def test_a_bad_schedule_is_named(schedule, message):
    with pytest.raises(utlsp.InputError, match=message):
        utlsp.evaluate(utlsp.Instance(**one_crossing()), schedule)


@pytest.mark.parametrize("name", ["saved.json", "saved.json.gz"])
def test_saving_keeps_everything(tmp_path, name):
    instance = utlsp.generate(2, 3, seed=4)
    utlsp.save(instance, tmp_path / name)
    assert utlsp.load(tmp_path / name) == instance
    assert utlsp.load(tmp_path / name).hash == instance.hash


def test_a_changed_copy_has_its_own_arrays():
    instance = utlsp.Instance(**one_crossing())
    assert instance.model_copy(update={"resolution": 10}).network.vehicles[0] == 100


def test_the_published_schema_is_current_and_accepts_real_files():
    published = json.loads((Path(__file__).parents[2] / "docs/instance.schema.json").read_text())
    assert published == json_schema()
    jsonschema.validate(one_crossing(), published)
    jsonschema.validate(utlsp.load("grid-3x3-30s").to_dict(), published)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({**one_crossing(), "horizon": 0}, published)


@needs_shared
def test_the_built_in_instances_are_the_benchmark_files():
    files = [*SHARED.glob("benchmarks/grids/*.json"), *SHARED.glob("benchmarks/small/*.json")]
    assert {path.stem for path in files} == {
        n for n in utlsp.builtin_names() if n.startswith("grid")
    }
    assert all(utlsp.load(path).hash == utlsp.load(path.stem).hash for path in files)


def test_generated_grids():
    assert utlsp.generate(3, 4, seed=1) == utlsp.generate(3, 4, seed=1)
    assert utlsp.generate(3, 4, seed=1).hash != utlsp.generate(3, 4, seed=2).hash
    light, heavy = (utlsp.generate(4, 4, load=load).network for load in (0.2, 2))
    assert 0 < 5 * light.arrivals.sum() < heavy.arrivals.sum()
    assert utlsp.generate(2, 5, one_way=True).network.stage_count.tolist() == [2] * 10
    with pytest.raises(utlsp.InputError, match="over the limit"):
        utlsp.generate(300, 300, horizon=500)
