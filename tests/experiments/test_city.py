import pandas as pd
import pytest

from tests.scenarios import scenario


def test_every_controller_is_compared(cli, tmp_path):
    path = scenario(tmp_path / "in")
    printed = cli("sumo", "compare", path, "--seeds", 1, "--out", "out", "--json")
    delays = {row["controller"]: row["delay"] for row in printed["controllers"]}
    assert len(set(delays.values())) >= 5
    assert delays["predictive"] < delays["own"]
    runs = pd.read_parquet(tmp_path / "out/summary.parquet")
    assert dict(zip(runs["controller"], runs["delay"].round(6), strict=True)) == pytest.approx(
        delays
    )
    assert len(list(tmp_path.glob("out/*/tripinfo.xml"))) == 6
    assert (tmp_path / printed["picture"]).read_bytes()[:4] == b"\x89PNG"
