"""Small scenarios, each with the right value for one kind of programme or street."""

import itertools
import shutil

import pytest

import utlsp
from tests.scenarios import intergreens, lengths, run, scenario, shown, spells

OTHERS = ["predictive", "max-pressure", "actuated", "actuated-skip", "delay-based"]
each_controller = pytest.mark.parametrize("controller", OTHERS)
some_controllers = pytest.mark.parametrize("controller", ["predictive", "actuated-skip"])
NORTH, EAST, RED = "GGgrrrGGgrrr", "rrrGGgrrrGGg", "r" * 12


def clean(path, **settings):
    """A run in which everyone arrives, with nothing to report."""
    result = run(path, **settings)
    summary = result.summary
    assert (result.findings, summary["breaches"]) == ([], 0)
    assert summary["collisions"] == 0 or settings["controller"] != "predictive"
    assert summary["served"] == summary["trips"]
    return result


def lights(path, **settings):
    return shown(clean(path, **settings))["C"]


@some_controllers
def test_cyclists_keep_their_early_cut_off(case, controller):
    changes = lights(case("bike-early-cutoff"), controller=controller)
    assert min(intergreens(changes, 0, 3) + intergreens(changes, 2, 5)) == 13
    assert min(intergreens(changes, 1, 3)) == 4


@some_controllers
def test_no_yellow_trap(case, controller):
    changes = lights(case("yellow-trap"), controller=controller)
    ends = [now for (_, then), (_, now) in itertools.pairwise(changes) if then[8] + now[8] == "gy"]
    assert len(ends) > 5
    assert not any(state[8] == "y" and state[1] == "G" for _, state in changes)


@each_controller
def test_next_gives_the_order_and_the_all_red(case, controller):
    result = clean(case("next-order"), controller=controller)
    changes = shown(result)["C"]
    cycle = itertools.cycle([NORTH, "yyyrrryyyrrr", RED, EAST, "rrryyyrrryyy", RED])
    reds = [end - start for (start, s), (end, _) in itertools.pairwise(changes) if s == RED]
    assert min(reds) == sorted(reds)[len(reds) // 2] == 4
    assert min(intergreens(changes, 1, 4)) == 7
    if controller in ("actuated", "delay-based"):
        assert [state for _, state in changes] == list(itertools.islice(cycle, len(changes)))
    if controller == "predictive":
        assert result.summary["delay"] < run(case("next-order"), controller="own").summary["delay"]


@some_controllers
def test_min_dur_is_kept(case, controller):
    changes = lights(case("min-dur"), controller=controller)
    assert min(length for light in range(12) for length in lengths(changes, light, "green")) >= 15


@some_controllers
def test_red_yellow_comes_before_each_green(case, controller):
    changes = lights(case("red-yellow"), controller=controller)
    for light in range(12):
        pairs = itertools.pairwise(spells(changes, light))
        assert {(c, end - start) for (c, start, end), after in pairs if after[0] == "green"} == {
            ("ready", 1)
        }


def test_walks_and_their_clearance_are_kept_and_people_gain(case):
    ours, own = (clean(case("pedestrians"), controller=name) for name in ("predictive", "own"))
    changes = shown(ours)["C"]
    assert min(lengths(changes, 12, "green")) == 10
    assert min(lengths(changes, 13, "green")) >= 30
    assert min(intergreens(changes, 12, 1)) == 12

    def total(figures):
        walking = figures["pedestrian_delay"] * figures["pedestrians"]
        return figures["delay"] * figures["trips"] + walking

    assert total(ours.summary) < total(own.summary)


@pytest.mark.parametrize(
    ("controller", "seed"), [*(("predictive", s) for s in range(1, 6)), ("max-pressure", 1)]
)
def test_a_short_link_does_not_lock(case, controller, seed):
    summary = clean(case("short-link"), controller=controller, seed=seed).summary
    assert summary["served"] == 251 or seed != 1


@each_controller
def test_a_waut_changes_the_times_but_not_the_controller(case, controller):
    result = clean(case("waut"), controller=controller)
    changes = shown(result)["C"]
    times = {
        (200 <= start < 500, state == RED, end - start)
        for (start, state), (end, _) in itertools.pairwise(changes)
        if state == RED or state in ("yyyrrryyyrrr", "rrryyyrrryyy")
    }
    least = {key: min(t for *k, t in times if tuple(k) == key) for key in {t[:2] for t in times}}
    assert least == {(False, False): 3, (False, True): 2, (True, False): 4, (True, True): 3}
    assert b'programID="peak"' not in result.files["signal-states.xml"]
    assert len(set(lengths(changes, 1, "green"))) > 2


def test_a_waut_in_an_included_file_may_repeat_and_switch_a_signal_off(case, tmp_path):
    folder = shutil.copytree(case("waut").parent, tmp_path / "waut")
    text = (folder / "extra.add.xml").read_text().replace('to="peak"', 'to="off"')
    text = text.replace('refTime="0"', 'refTime="0" period="300"').replace('"500"', '"0:04:20"')
    (folder / "more").mkdir()
    (folder / "more/waut.xml").write_text(text)
    (folder / "extra.add.xml").write_text(
        '<additional><include href="more/waut.xml"/></additional>'
    )
    for controller in ("predictive", "actuated"):
        changes = lights(folder / "case.sumocfg", controller=controller)
        showing = {
            t: [state for since, state in changes if since <= t][-1] for t in (190, 230, 290, 530)
        }
        assert [set(state) <= set("oO") for state in showing.values()] == [False, True, False, True]
        assert not any("y" in state and "O" in state for t, state in changes if t < 260)


@some_controllers
def test_nema_stays_within_its_rings_and_barriers(case, controller):
    result = clean(case("nema"), controller=controller)
    changes = shown(result)["C"]
    # The light that only this phase protects.
    ring1, ring2 = {1: 8, 2: 1, 3: 11, 4: 4}, {5: 2, 6: 7, 7: 5, 8: 10}
    for _, state in changes:
        one, two = ([p for p, n in ring.items() if state[n] == "G"] for ring in (ring1, ring2))
        assert len(one) <= 1 >= len(two)
        assert len({phase in (1, 2, 5, 6) for phase in one + two}) <= 1
    assert min(intergreens(changes, 1, 4)) == 5
    assert result.summary["controlled_signals"] == 1
    assert result.summary["delay"] < clean(case("nema"), controller="own").summary["delay"]


@pytest.mark.parametrize("controller", ["predictive", "actuated", "delay-based"])
def test_yellow_and_all_red_apply_alike(case, controller):
    changes = lights(case("min-dur"), controller=controller, yellow=5, all_red=1)
    assert set(lengths(changes, 1, "yellow")) == {5}
    assert min(intergreens(changes, 1, 4)) == 6


def test_the_audit_sees_what_the_scenarios_own_switches_do(case, tmp_path):
    folder = shutil.copytree(case("waut").parent, tmp_path / "waut")
    extra = folder / "extra.add.xml"
    extra.write_text(extra.read_text().replace('time="500"', 'time="530"'))
    result = run(folder / "case.sumocfg", controller="own")
    assert result.summary["min_green_breaches"] is None
    assert result.summary["yellow_breaches"] + result.summary["intergreen_breaches"] > 0
    assert "signal C" in result.findings[0]


def test_an_import_has_the_programmes_rules(tmp_path, cli):
    def imported(kind, limits):
        greens = ["GGggrrrr" * 2, "rrrrGGgg" * 2, "GGGG" + "r" * 12]
        phases = "".join(
            f'<phase duration="20" state="{green}" {limit}/>'
            f'<phase duration="4" state="{green.replace("G", "y").replace("g", "y")}"/>'
            for green, limit in zip(greens, limits, strict=True)
        )
        logic = f'<tlLogic id="A0" type="{kind}" programID="p">{phases}</tlLogic>'
        (folder := tmp_path / kind).mkdir()
        cli("sumo", "import", scenario(folder, additional=logic), "--at", 40, "--out", "now.json")
        [signal] = utlsp.load(tmp_path / "now.json").intersections
        return [(stage.id, stage.min_green, stage.max_green, stage.next) for stage in signal.stages]

    limits = ['minDur="14" maxDur="46"', 'minDur="5" maxDur="26"', 'minDur="5" maxDur="21"']
    assert imported("actuated", limits) == [
        ("0", 4, 10, ("2",)),
        ("2", 2, 6, ("4",)),
        ("4", 2, 5, ("0",)),
    ]
    assert [most for _, _, most, _ in imported("static", [""] * 3)] == [None] * 3
