import io
import json
import subprocess
import sys
import zipfile
from itertools import count, islice
from pathlib import Path

import numpy as np
import pytest

import utlsp
from milp.bounds.budget import Budget
from milp.bounds.certificate import Certificate, Step
from milp.bounds.convex.relaxation import ConvexHull
from milp.bounds.decomposition.relaxation import Decomposition
from milp.bounds.ranges import Ranges, range_prices, tail_reach, tail_scenarios
from milp.bounds.relaxation import TooLarge
from milp.bounds.threads import Threads
from milp.bounds.tree.frontier import Frontier
from milp.bounds.workers import ThreadWorkers
from tests.milp.test_bounds import climb
from tests.milp.test_branching import planted
from tests.networks import all_stages, eventful, one_crossing, optimum, random_stages, tiny
from utlsp import checker

KINDS = pytest.mark.parametrize("kind", [Decomposition, ConvexHull, Ranges], ids=lambda k: k.name)


def varied(seed):
    return eventful(tiny(seed), seed) if seed % 3 else tiny(seed)


def certify_root(instance, kind, seed, file):
    """Returns the bound in ticks. Raises TooLarge."""
    network = instance.network
    stages = random_stages(network, seed, 1)[0]
    relaxation = kind(tail_reach(network, stages), seed % kind.levels, stages, Threads(1))
    bound = climb(relaxation, 8)[-1]
    with Certificate(instance) as certificate:
        certificate.add(Step((), bound, tail_scenarios(network, stages), relaxation.prices()))
        certificate.write(file, bound)
    return bound


def certify_tree(instance, kind, file, level=0):
    run, root, _ = planted(instance, kind, level, certified=True)
    with Certificate(instance) as certificate:
        scenarios = tail_scenarios(instance.network, root.stages)
        certificate.add(Step((), run.bound_cost, scenarios, range_prices(root.reach)))
        Frontier(Budget(run), 100, certificate).search(ThreadWorkers(root, 2))
        certificate.write(file, run.bound_cost)
    return run.details["nodes"]


def opened(file):
    with zipfile.ZipFile(file) as archive:
        content = json.loads(archive.read("certificate.json"))
        names = [name for name in archive.namelist() if name.endswith(".npz")]
        return content, {name: dict(np.load(io.BytesIO(archive.read(name)))) for name in names}


def rewritten(file, content, prices):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("certificate.json", json.dumps(content))
        for name, arrays in prices.items():
            np.savez(packed := io.BytesIO(), **arrays)
            archive.writestr(name, packed.getvalue())
    return file


@KINDS
def test_the_checker_confirms_every_bound_at_the_root(kind, tmp_path):
    confirmed = 0
    for seed in range(45):
        instance = varied(seed)
        try:
            bound = certify_root(instance, kind, seed, tmp_path / "file")
        except TooLarge:
            continue
        assert utlsp.check(instance, tmp_path / "file") == instance.network.delay(bound), seed
        confirmed += 1
    assert confirmed >= 20


def edit_at_random(content, prices, rng):
    tree = content["tree"]
    node = tree[at := rng.integers(len(tree))]
    choice = rng.integers(8)
    if choice == 0:
        del tree[at]
    elif choice == 1:
        tree.insert(rng.integers(len(tree)), node)
    elif isinstance(node, list):
        node[rng.integers(3)] += int(rng.choice([-1, 1]))
    elif choice == 2:
        node["scale"] = int(rng.choice([-1, 0, 1, node["scale"] // 2, node["scale"] * 2]))
    elif choice == 3:
        node["scenarios"] = rng.integers(-1, 3, rng.integers(1, 3)).tolist()
    elif node["prices"]:
        arrays = prices[node["prices"]]
        for name in rng.choice(list(arrays), 3):
            old = arrays[name].astype(np.int64)
            size = int(rng.choice([1, 3, node["scale"] % 2**50 + 1, 2**40, 2**62]))
            noise = rng.integers(-size, size + 1, old.shape)
            arrays[name] = old + noise * (rng.random(old.shape) < rng.choice([0.05, 1]))


def replace_prices(content, prices, rng):
    """Those of any kind and shape, also where the solver never has one."""
    node = next(node for node in content["tree"] if isinstance(node, dict))
    node |= {"kind": str(rng.choice(["linear", "decomposition"])), "scale": 1, "prices": "r.npz"}
    axes = {
        "labels": 2,
        "own": 2,
        "up": 2,
        "both": 4,
        "flow": 4,
        "inflow": 1,
        "room": 1,
        "volume": 1,
    }
    sizes = {(name, k): (-2, 3) for name in axes if rng.random() < 0.6 for k in range(4)}
    sizes |= {("upstream", 0): (-1, 1), ("classes", 0): (1, 5)}
    arrays = prices["r.npz"] = {}
    for (name, k), limits in sizes.items():
        shapes = arrays[f"{name}-{k}-shapes"] = rng.integers(1, 4, (200, axes.get(name, 1)))
        arrays[f"{name}-{k}"] = rng.integers(*limits, shapes.prod(axis=1).sum())


@KINDS
def test_a_tree_proves_the_optimum_and_no_change_to_it_proves_more(kind, tmp_path):
    accepted = refused = branched = 0
    small = (each for each in map(varied, count(60)) if 4 <= len(all_stages(each.network)) <= 150)
    for seed, instance in enumerate(islice(small, 12)):
        try:
            branched += certify_tree(instance, kind, tmp_path / "file", seed % kind.levels) >= 3
        except TooLarge:
            continue
        least, rng = optimum(instance) * instance.network.tick, np.random.default_rng(seed)
        assert checker.check(instance.to_dict(), tmp_path / "file") == least, seed
        for attempt in range(8):
            content, prices = opened(tmp_path / "file")
            if attempt % 2 or len(content["tree"]) > 10:
                content["tree"] = content["tree"][-1:]
            (edit_at_random if attempt % 4 < 3 else replace_prices)(content, prices, rng)
            with zipfile.ZipFile(rewritten(tmp_path / "changed", content, prices)) as archive:
                try:
                    proven = checker.proven(instance.to_dict(), archive, content["tree"])
                except (checker.Refused, ValueError, IndexError, OverflowError):
                    refused += 1
                    continue
            assert proven <= least, (seed, attempt)
            accepted += 1
    assert accepted >= 20 and refused >= 5
    assert branched >= 1


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    file = tmp_path_factory.mktemp("proof") / "proof.zip"
    assert utlsp.bound(utlsp.load("grid-2x2-15s"), 200, certificate=file).status == "optimal"
    return file


def test_the_commands_write_and_check_a_proof(cli, tmp_path):
    file = tmp_path / "deep/proof.zip"
    written = cli("bound", "grid-2x2-10s", "--certificate", file, "--json")
    assert cli("check", "grid-2x2-10s", file, "--json")["bound"] == written["bound"] == 1710


def test_the_checker_runs_alone_with_numpy(proof, tmp_path):
    (tmp_path / "checker.py").write_bytes(Path(checker.__file__).read_bytes())
    utlsp.save(utlsp.load("grid-2x2-15s"), tmp_path / "grid.json.gz")
    absent = "import sys, runpy; sys.modules.update(utlsp=None, milp=None, numba=None, scipy=None)"
    command = [sys.executable, "-c", f"{absent}; runpy.run_path('checker.py', None, '__main__')"]
    ended = subprocess.run([*command, "grid.json.gz", proof], cwd=tmp_path, capture_output=True)
    assert (ended.returncode, ended.stdout) == (0, b"2450.0\n")
    ended = subprocess.run([*command, "grid.json.gz", "none"], cwd=tmp_path, capture_output=True)
    assert ended.returncode == 2 and b"Traceback" not in ended.stderr


def test_a_certificate_is_for_its_instance_whatever_that_is_called(proof):
    content = utlsp.load("grid-2x2-15s").to_dict()
    assert utlsp.check(utlsp.Instance(**content | {"name": "copy"}), proof) == 2450
    content["links"][0]["vehicles"] = content["links"][0].get("vehicles", 0) + 1
    with pytest.raises(utlsp.InputError, match=r"proof\.zip: it is for another instance"):
        utlsp.check(utlsp.Instance(**content), proof)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bound": [2455, 1]}, "claims 2455.0, but proves only a bound of 2450.0"),
        ({"format": "utlsp-certificate/2"}, "its format is utlsp-certificate/2"),
        ({"tree": [[0, 0, 0]]}, "leaves some schedules out"),
        ({"tree": 3}, "cannot be read"),
    ],
)
def test_a_damaged_certificate_is_refused_with_the_cause(proof, tmp_path, change, cause):
    content, prices = opened(proof)
    with pytest.raises(utlsp.InputError, match=cause):
        utlsp.check(utlsp.load("grid-2x2-15s"), rewritten(tmp_path / "f", content | change, prices))


def test_an_instance_with_no_choice_has_a_certificate(tmp_path):
    instance = utlsp.Instance(**one_crossing() | {"intersections": []})
    result = utlsp.bound(instance, certificate=tmp_path / "file")
    assert utlsp.check(instance, tmp_path / "file") == result.delay


@KINDS
def test_a_budget_of_evaluations_repeats_on_any_number_of_cores(kind, tmp_path, monkeypatch):
    instance, results = utlsp.generate(1, 2, horizon=4, seed=2), []
    for cores in "12":
        monkeypatch.setenv("UTLSP_CORES", cores)
        chosen = {"parameters": {"relaxation": kind.name}, "certificate": tmp_path / cores}
        result = utlsp.solve(instance, "bound", evaluations=16_000, **chosen)
        results.append((result.bound, result.schedule, result.evaluations, result.details))
    assert results[0] == results[1] and result.evaluations <= 16_000
    assert kind is Decomposition or result.details["nodes"] > 1
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()
    assert utlsp.check(instance, tmp_path / "1") == result.bound
