import pandas as pd
import pytest

import utlsp
from experiments.city.comparison import contenders
from tests.scenarios import scenario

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
