import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import experiments
import utlsp
from benchmarks.references import AGENCIES
from tests.agency.files import EXAMPLE, changed, needs_agencies, network_of, replaced
from tests.coordination.test_audit import breaches
from utlsp.coordination.finishing import finish
from utlsp.kernels.cyclic.arrays import PERIOD, SPLITS


def retimed(folder, file=EXAMPLE, **options):
    """The file's plans before and after, through the audit but without the report."""
    problem = utlsp.load(file, **options)
    rows = problem.to_stages(utlsp.solve(problem, evaluations=60_000).schedule)
    (folder / "new.csv").write_bytes(finish(problem, rows, problem.loaded.table, 0).content)
    assert breaches(folder / "new.csv", file) == []
    return network_of(file).plans, network_of(folder / "new.csv").plans


def order(plan):
    return {number: phase.position for number, phase in plan.phases.items()}


def test_the_command_writes_a_plan_that_gains_in_sumo(cli, tmp_path):
    file = replaced(tmp_path / "a.csv", "Alder Street", "=1+<b>")
    # Half of the traffic makes the runs in SUMO shorter.
    options = "--evaluations", 200_000, "--growth", 0.5, "--check", "--json"
    found = cli("retime", file, "--out", "out", *options)
    new = network_of(tmp_path / found["plan"]).plans
    assert breaches(tmp_path / found["plan"], file, growth=0.5) == []
    assert "a gain of" in found["summary"]
    assert len(found["check"]) == 5 and np.mean([row["gain"] for row in found["check"]]) > 0
    assert len(found["cycles"]) > 5
    book = openpyxl.load_workbook(tmp_path / found["sheets"][1])
    assert book.sheetnames == list(new)
    for name, plan in new.items():
        rows = {row[0]: row[1:] for row in book[name].iter_rows(values_only=True)}
        splits = dict(zip(rows["Phase"], rows["Split, s"], strict=True))
        assert {n: splits[n] for n in plan.phases} == {n: p.split for n, p in plan.phases.items()}
        assert (rows["Cycle, s"][0], rows["Offset, s"][0]) == (plan.cycle, plan.offset)
        assert rows["Offset, %"][0] == round(100 * plan.offset / plan.cycle, 1)
        assert all(cell.data_type != "f" for row in book[name].iter_rows() for cell in row)
    for page in (found["report"], found["sheets"][0]):
        text = (tmp_path / page).read_text()
        assert "=1+&lt;b&gt;" in text and "<b>" not in text
    again = experiments.analyse(tmp_path / found["plan"], against=file, growth=0.5).lane_groups
    written = pd.read_csv(tmp_path / "out/lane_groups.csv")
    assert list(written["delay"]) == pytest.approx(list(again["delay"]), abs=0.051)
    assert list(pd.read_parquet(tmp_path / "out/runs")["evaluations"]) == [200_000]


def test_offsets_only(tmp_path):
    old, new = retimed(tmp_path, offsets_only=True)
    assert all(
        (new[n].cycle, new[n].phases) == (plan.cycle, plan.phases) for n, plan in old.items()
    )
    assert any(new[name].offset != plan.offset for name, plan in old.items())


@pytest.mark.parametrize(
    "cycle, allowed", [("keep", [90]), (100, [100]), ("95-105", range(95, 106))]
)
def test_the_cycle_and_the_order_are_the_engineers(cycle, allowed, tmp_path):
    old, new = retimed(tmp_path, cycle=cycle, keep_order=True)
    assert all(plan.cycle in allowed and order(plan) == order(old[n]) for n, plan in new.items())
    assert any(new[name].phases != plan.phases for name, plan in old.items())


def test_a_given_cycle_frees_no_signal_and_a_placeholder_gets_a_plan(tmp_path):
    tiny = [f"Phases 2 MaxGreen D{n}=0.5" for n in "2468"] + ["Timeplans 2 Cycle_Length DATA=11"]
    file = changed(tmp_path / "a.csv", *tiny)
    assert all(
        plan.control.name == "coordinated"
        for plan in retimed(tmp_path, file, cycle="keep")[1].values()
    )
    assert retimed(tmp_path, file)[1]["2"].cycle >= 40


def test_other_signals_and_locked_ones_are_held(tmp_path):
    locked = changed(tmp_path / "a.csv", "Timeplans 3 Lock_Timings DATA=1")
    for file, options, moved in (EXAMPLE, {"signals": [2]}, "2"), (locked, {}, "124"):
        old, new = retimed(tmp_path, file, **options)
        assert "".join(n for n in old if vars(old[n]) != vars(new[n])) == moved
    with pytest.raises(utlsp.InputError, match="Lock Timings, so they cannot be retimed: 3"):
        utlsp.load(locked, signals=3)


def test_weights_and_the_cap_shift_the_plan(tmp_path):
    def groups(**options):
        retimed(tmp_path, **options)
        return experiments.analyse(tmp_path / "new.csv").lane_groups

    def delay(table, direction):
        rows = table[table["approach"] == direction]
        return np.average(rows["delay"], weights=rows["flow"])

    east, west = (groups(direction_weights={way: 10}) for way in ("EB", "wb"))
    assert delay(east, "EB") < delay(west, "EB") and delay(west, "WB") < delay(east, "WB")
    pretimed = [f"Timeplans {node} Control_Type DATA=0" for node in "1234"]
    file = changed(tmp_path / "a.csv", *pretimed)
    most = groups(file=file)["vc"].max()
    assert groups(file=file, max_vc=most - 0.03)["vc"].max() <= most - 0.03


def test_a_plan_that_breaks_the_rules_is_never_written(tmp_path):
    problem = utlsp.load(EXAMPLE)
    for seed in range(4):
        rows = np.random.default_rng(seed).integers(0, 150, problem.network.shape)
        rows[:, PERIOD], rows[:, SPLITS:] = 150, rows[:, SPLITS:] ** 2 // 100
        finished = finish(problem, problem.repaired(rows), problem.loaded.table, seed)
        (tmp_path / "new.csv").write_bytes(finished.content)
        assert finished.audits > 1 and breaches(tmp_path / "new.csv") == []


def test_a_file_as_excel_saves_it_gets_the_same_plan(tmp_path):
    rows = list(csv.reader(EXAMPLE.read_text().splitlines()))
    lines = [";".join(c.replace(".", ",") for c in [*row, *[""] * (20 - len(row))]) for row in rows]
    (tmp_path / "a.csv").write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    clean, saved = (retimed(tmp_path, file)[1] for file in (EXAMPLE, tmp_path / "a.csv"))
    assert all(vars(clean[name]) == vars(saved[name]) for name in clean)


def test_a_day_of_counts_gets_a_plan_for_each_period(tmp_path):
    turns = [way + turn for way in ("NB", "SB", "EB", "WB") for turn in "LTR"]
    rows = [",".join(["Time", *turns])]
    for quarter in range(96):
        level = 3 if quarter < 28 else 24 if quarter < 72 else 10
        volumes = [level * (7 if turn in ("EBT", "WBT") else 1) for turn in turns]
        rows.append(",".join(map(str, [f"{quarter // 4:02}:{quarter % 4 * 15:02}", *volumes])))
    (tmp_path / "day.csv").write_text("\n".join(rows))
    counts, out = {1: tmp_path / "day.csv"}, tmp_path / "out"
    plans = experiments.retime_utdf(EXAMPLE, out, counts=counts, evaluations=40_000)
    assert [plan.period for plan in plans] == ["00:00-07:00", "07:00-18:00", "18:00-24:00"]
    table = pd.read_csv(out / "periods.csv")
    assert list(table["start"]) == ["00:00", "07:00", "18:00"] and table["volume"].idxmax() == 1
    assert (
        (out / "UTDF.csv").read_bytes() == plans[1].file.read_bytes() != plans[0].file.read_bytes()
    )
    night = plans[0].search
    copy = utlsp.load(out / f"plan-1/instances/{night.instance_hash}.json.gz")
    assert (copy.hash, copy.cost(copy.to_stages(night.schedule))) == (
        night.instance_hash,
        night.delay,
    )
    assert network_of(plans[0].file).roads.approaches == network_of(EXAMPLE).roads.approaches


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"cycle": "fast"}, "expected keep, whole seconds"),
        ({"cycle": "140-80"}, "the shorter first"),
        ({"cycle": 30}, "the least splits of signal 1 add up to"),
        ({"cycle": 100, "offsets_only": True}, "cannot go with a new --cycle"),
        ({"direction_weights": {"up": 2}}, "'up' is no direction"),
        ({"max_vc": 7}, "max_vc"),
        ({"signals": 99}, "no signal with a timing plan"),
        ({"method": "cp-sat"}, "is for instances"),
        ({"method": "milp", "evaluations": 5}, "budget in seconds"),
        ({"cycel": 90}, "cycel"),
    ],
)
def test_bad_options_are_refused_with_nothing_written(options, cause, tmp_path):
    with pytest.raises(utlsp.InputError, match=cause):
        experiments.retime_utdf(EXAMPLE, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_it_never_overwrites_its_input_nor_drops_an_option(cli, tmp_path):
    (tmp_path / "UTDF.csv").write_bytes(EXAMPLE.read_bytes())
    assert "is an input" in cli("retime", "UTDF.csv", "--out", ".", status=2).stderr
    refused = cli("retime", "a.sumocfg", "--out", "out", "--growth", 1.2, status=2)
    assert "--growth needs a UTDF file" in refused.stderr


@needs_agencies
@pytest.mark.parametrize("name", ["chattanooga", "sedona", "bullhead"])
def test_real_files(name, tmp_path):
    old, new = retimed(tmp_path, AGENCIES / name / "UTDF.csv")
    assert sum(vars(old[each]) != vars(new[each]) for each in old) >= 6
