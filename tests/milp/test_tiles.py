import math

import numpy as np

import utlsp
from milp.bounds.certificate import Certificate, Step
from milp.bounds.decomposition import state
from milp.bounds.ranges import tail_reach, tail_scenarios
from milp.bounds.relaxation import TooLarge
from milp.bounds.signal_rules import wiring
from milp.bounds.tiles.cutting import cut
from milp.bounds.tiles.joining import join
from milp.bounds.tiles.work import TileJob
from tests.milp.test_bounds import never
from tests.milp.test_certificates import varied
from tests.networks import optimum, random_stages


def test_tiles_are_compact_and_hold_each_link_once():
    network = utlsp.generate(8, 8, horizon=1).network
    tiles = cut(network, 4)
    inside = np.concatenate([tile.links[tile.inside] for tile in tiles])
    assert sorted(inside) == list(range(len(network.vehicles)))
    assert [len(tile.signals) for tile in tiles] == [16 + 8] * 4


def test_the_tiles_bounds_add_up_to_one_that_the_checker_confirms(tmp_path):
    confirmed = 0
    for seed in range(60):
        instance = varied(seed)
        network, stages = instance.network, random_stages(instance.network, seed, 1)[0]
        reach = tail_reach(network, stages)
        try:
            wiring(network)
        except TooLarge:
            continue
        if len(network.stage_count) < 2 or len(tiles := cut(reach.network, 2)) < 2:
            continue
        work = TileJob.of(reach, stages, seed % 2, 2**30, certified=True).worker()
        found = [work(tile, 8, True, never) for tile in tiles]
        if any(isinstance(each, TooLarge) for each in found):
            continue
        bound = math.ceil(sum(each.total for each in found))
        bound += int(reach.network.terminal_cost @ reach.network.supplied)
        prices = join(reach.network, tiles, [each.prices for each in found])
        with Certificate(instance) as certificate:
            certificate.add(Step((), bound, tail_scenarios(network, stages), prices))
            certificate.write(tmp_path / "file", bound)
        assert bound <= optimum(instance), seed
        assert utlsp.check(instance, tmp_path / "file") == network.delay(bound), seed
        confirmed += 1
    assert confirmed >= 8


def test_with_little_memory_the_bound_comes_from_tiles_and_says_so(monkeypatch, tmp_path):
    instance = utlsp.generate(4, 4, horizon=3)
    monkeypatch.setattr(state, "available_bytes", lambda: 5 * 2**20)
    result = utlsp.bound(instance, evaluations=6000, certificate=tmp_path / "file")
    assert result.details["tiles"] >= 4 and "cut into tiles" in result.details["note"]
    assert result.details["relaxation"] == "decomposition"
    assert utlsp.check(instance, tmp_path / "file") == result.bound


def test_a_relaxation_that_could_not_finish_is_not_begun():
    result = utlsp.bound(utlsp.generate(8, 8), evaluations=200)
    assert result.details["relaxation"] == "ranges"
    assert "could not finish" in result.details["no_decomposition"]
    assert "could not finish" in result.details["no_convex"]
