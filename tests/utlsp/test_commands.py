import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import utlsp
from tests.conftest import UTLSP
from tests.networks import irregular, one_crossing, random_stages
from utlsp.model.simulator import simulate
from utlsp.plots import figures


def test_generate_solve_evaluate_plot(cli, tmp_path):
    assert cli("generate", "2x3", "--out", "my grid.json", "--json")["intersections"] == 6
    solved = cli("solve", "my grid.json", "--evaluations", 9000, "--out", "r.json", "--json")
    assert {"delay", "schedule", "method", "seed", "evaluations", "seconds"} <= solved.keys()
    for name, read in (("t.parquet", pd.read_parquet), ("t.csv", pd.read_csv)):
        scored = cli("evaluate", "my grid.json", "r.json", "--out", name, "--json")
        assert scored["delay"] == solved["delay"] == read(tmp_path / name)["delay"].sum()
    files = cli("plot", "my grid.json", "r.json", "--json")["files"]
    assert [(tmp_path / name).read_bytes()[:4] for name in files] == [b"\x89PNG"] * 3


def test_save_and_resume(cli):
    budget = ("solve", "grid-3x3-30s", "--evaluations", 20_000, "--json")
    first = cli(*budget, "--save-state", "colony.npz")
    assert cli(*budget, "--resume", "colony.npz")["delay"] <= first["delay"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solve", "grid-3x3-30"), "did you mean 'grid-3x3-30s'"),
        (("solve", "crossing.json", "--set", "sn"), "expected NAME=VALUE"),
        (("solve", "crossing.json", "--out", "crossing.json"), "it is an input"),
        (("solve", "crossing.json", "--out", "crossing.json/r.json"), "is not a folder"),
        (("solve", "crossing.json", "--resume", "crossing.json"), "not a saved state"),
        (("evaluate", "crossing.json", "crossing.json"), 'the key "schedule"'),
        (("generate", "9999x9999"), "from 1 to 100,000 intersections"),
    ],
)
def test_bad_input_exits_with_2(cli, crossing, arguments, message):
    done = cli(*arguments, "--json", status=2)
    assert message in done.stderr
    assert done.stdout == ""
    assert json.loads(crossing.read_text()) == one_crossing()


def test_ctrl_c_on_a_terminal_keeps_the_best_so_far(tmp_path):
    screen, terminal = os.openpty()
    command = [UTLSP, "solve", "grid-5x5-60s", "--seconds", "600", "--out", "r.json", "--json"]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=terminal, env=environment
    ) as process:
        os.close(terminal)
        shown = b""
        while b"delay" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate(timeout=60)[0])
    os.close(screen)
    assert process.returncode == 130
    assert printed["interrupted"]
    assert printed == json.loads((tmp_path / "r.json").read_text())


def test_names_stay_text(cli, tmp_path):
    text = json.dumps(one_crossing() | {"name": "[bold]$\\x{$"}).replace('"west"', '"=1+1"')
    (tmp_path / "odd.json").write_text(text.replace('"J"', '"$\\\\no{$"'))
    done = cli("solve", "odd.json", "--method", "max-pressure", "--out", "r.json")
    assert "[bold]$\\x{$" in done.stdout
    cli("plot", "odd.json", "r.json")
    cli("evaluate", "odd.json", "r.json", "--out", "t.csv")
    assert "'=1+1" in set(pd.read_csv(tmp_path / "t.csv")["link"])


@pytest.mark.parametrize("seed", range(6))
def test_any_network_can_be_drawn(seed):
    instance = irregular(seed, horizon=2)
    trajectory = simulate(instance.network, random_stages(instance.network, seed, 1)[0])
    figure = figures.network_figure(instance, trajectory)
    assert len(figure.axes[0].collections[0].get_segments()) == len(instance.links)
    assert figures.render(figure, "svg").startswith(b"<?xml")


def test_the_catalogue_and_help(cli):
    listed = cli("list", "--json")
    assert listed["instances"] == utlsp.builtin_names()
    assert "sn" in listed["methods"]["iabc"]["properties"]
    assert all(name in cli("--help").stdout for name in ("solve", "compare", "bound", "plot"))


def test_a_damaged_cache_of_kernels_is_a_miss(tmp_path):
    (tmp_path / "tiny.py").write_text(
        "from utlsp.kernels.jit import kernel\n"
        "double = kernel(lambda x: 2 * x)\n"
        "print(double(21), len(double.stats.cache_hits))"
    )

    def answer():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, tmp_path / "tiny.py"], env=environment)

    answer()
    for pattern, kept in (("*.nbi", 0), ("*.nbi", 40), ("*.nbc", 40)):
        [path] = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:kept])
        assert answer() == b"42 0\n"
    assert answer() == b"42 1\n"
