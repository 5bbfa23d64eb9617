import threading
from importlib.metadata import version

import pandas as pd
import pytest

import experiments
import utlsp
from experiments.city.comparison import compare_controllers
from experiments.city.contenders import contenders
from tests.scenarios import FLOWS, scenario
from utlsp.store.reader import read_table
from utlsp.sumo.reading.scenario import Scenario
from utlsp.sumo.results.summary import read_summary
from utlsp.sumo.running.settings import Settings

CODE = """
class Cycle:
    label = "=<b>mine</b> $_"
    def __call__(self, observation):
        return {name: int(observation.time // 20) % 2 for name in observation.signals}

own = lambda observation: None
"""


def test_every_controller_is_compared_and_reported(cli, tmp_path):
    path = scenario(tmp_path / "in")
    (tmp_path / "mine.py").write_text(CODE)
    joined = ["--controller", "mine.py:Cycle", "--method", "iabc", "--method", "iabc-plus"]
    printed = cli("sumo", "compare", path, *joined, "--seeds", 1, "--out", "out", "--json")
    delays = {row["controller"]: row["delay"] for row in printed["controllers"]}
    assert delays.keys() > {"=<b>mine</b> $_", "actuated-skip", "predictive, iabc"}
    assert len(set(delays.values())) >= 5
    assert delays["predictive, iabc-plus"] < delays["own"]
    runs = pd.read_parquet(tmp_path / "out/summary.parquet")
    assert dict(zip(runs["controller"], runs["delay"].round(6), strict=True)) == pytest.approx(
        delays
    )
    assert runs["breaches"].tolist() == [0] * 8
    assert len(list(tmp_path.glob("out/*/tripinfo.xml"))) == 8
    assert (tmp_path / printed["picture"]).read_bytes()[:4] == b"\x89PNG"

    page = (tmp_path / cli("report", "out", "--json")["page"]).read_text()
    assert "&lt;b&gt;mine" in page
    assert "<b>" not in page
    assert "'=<b>mine" in (tmp_path / "out/report/safety.csv").read_text()


def test_who_contends(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)
    assert list(contenders([], ["iabc"], {}))[:2] == ["predictive", "predictive, no next turn"]
    assert list(contenders(["own", "predictive"], ["iabc"], {})) == ["predictive", "own"]
    with pytest.raises(utlsp.InputError, match="two controllers are labelled 'own'"):
        contenders([f"{tmp_path}/mine.py:own"], ["iabc"], {})
    with pytest.raises(utlsp.InputError, match="did you mean 'actuated-skip'"):
        contenders(["actuated_skip"], ["iabc"], {})


def test_only_predictive_has_a_plan_of_the_network_and_only_if_asked():
    def methods(named, shared):
        return [s.method for s in contenders(["own", "predictive"], named, shared).values()]

    assert methods([], {}) == [None, None]
    assert methods(["iabc"], {}) == ["iabc", None]
    assert methods([], {"plan_seconds": 0.1}) == ["iabc-plus", None]


def test_sensors_and_priority_give_our_controllers_a_row_each():
    chosen = contenders(
        ["own", "predictive"], ["iabc"], {}, ["connected", "loops"], ["vehicles", "people"]
    )
    assert [label.removeprefix("predictive, ") for label in chosen] == [
        "30% connected",
        "30% connected, people",
        "loops",
        "loops, people",
        "own",
    ]


def test_a_comparison_resumes_and_refuses_other_inputs(tmp_path):
    (tmp_path / "f.xml").write_text(f"<routes>{FLOWS.format(begin=0, end=120)}</routes>")
    (tmp_path / "mine.py").write_text(CODE)
    path, out, cancel = (
        scenario(tmp_path, demand='<include href="f.xml"/>'),
        tmp_path / "out",
        threading.Event(),
    )

    def compare(
        names=("own", f"{tmp_path}/mine.py:Cycle"), seeds=(1, 2, 3), shared=None, **options
    ):
        chosen = contenders(names, ["iabc"], shared or {})
        return compare_controllers(Scenario(path), chosen, seeds, out, **options)[0]

    # As the last release stored its runs: with a method, whether or not it had any effect.
    compare_controllers(
        Scenario(path), {"own": Settings(controller="own", method="iabc")}, [1], out
    )
    first = compare(cancel=cancel, progress=lambda text, share: share and cancel.set())
    before = read_table(out / "trials")["run_id"].tolist()
    runs = compare()
    assert 0 < len(first) < len(runs) == len(read_table(out / "trials")) == 6
    assert read_table(out / "trials")["run_id"].tolist()[: len(first)] == before
    assert set(read_summary(out)["sumo_version"]) == {version("libsumo")}

    compare(["actuated"], [1])
    report = experiments.report(out)
    assert report.tables["delay"]["seeds"].tolist() == [1, 1, 1]
    assert report.notes[0].startswith("4 runs are left out, since not every controller")
    for shared, cause in [
        ({"duration": 50}, "duration null"),
        ({"traffic": {"min_walk": 7}}, "min_walk 5.0"),
    ]:
        with pytest.raises(utlsp.InputError, match=f"was run there with {cause}; choose"):
            compare(["delay-based"], shared=shared)
    (tmp_path / "mine.py").write_text(CODE.replace("20", "30"))
    with pytest.raises(utlsp.InputError, match=r"the code of .*mine.* has changed"):
        compare()
    (tmp_path / "f.xml").write_text(f"<routes>{FLOWS.format(begin=0, end=60)}</routes>")
    with pytest.raises(utlsp.InputError, match=r"other files: f\.xml is not the same"):
        compare()
