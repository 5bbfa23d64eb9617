"""Speed and quality, side by side with an earlier release. Both are installed as a user would."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import GRIDS_60, instance, on_each_core, print_table, run_parts
from utlsp.files.best_known import best_known

ROOT = Path(__file__).parents[1]
SIDES = "release", "checkout"
BARE = "import json, sys, numba, pydantic, typer; json.load(open(sys.argv[1]))"
MANY = """
import json, sys, utlsp
grid = utlsp.load(sys.argv[1])
print(json.dumps([utlsp.solve(grid, seed=s, seconds=1).delay for s in range(int(sys.argv[2]))]))
"""


def install(folder: Path, release: str) -> None:
    source = folder / "source"
    subprocess.run(["git", "clone", "--quiet", ROOT, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "--quiet", release], check=True)
    for side, tree in zip(SIDES, (source, ROOT), strict=True):
        flags = ["--quiet", "--no-deps", "--no-build-isolation", "--target", folder / side]
        subprocess.run([sys.executable, "-m", "pip", "install", *flags, tree], check=True)


def python(folder: Path, side: str, *words: Any, cache: str = "warm") -> tuple[str, float, float]:
    """What it prints, its seconds, and its peak memory in MB."""
    variables = {"PYTHONPATH": str(folder / side), "NUMBA_CACHE_DIR": str(folder / cache)}
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, words)],
        cwd=folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    return printed, time.perf_counter() - began, usage.ru_maxrss / 1024


def solve(folder: Path, side: str, size: int, *words: Any) -> dict[str, Any]:
    """From the start of the process to the file."""
    file = grid_file(folder, size)
    _, whole, memory = python(folder, side, "-m", "utlsp", "solve", file, *words, "--out=out.json")
    result = json.loads((folder / "out.json").read_text())
    return result | {"outside": whole - result["seconds"], "memory": memory}


def grid_file(folder: Path, size: int) -> Path:
    path = folder / f"{size}.json"
    if not path.exists():  # In a process of its own, whose memory ours must not inherit.
        python(
            folder,
            "checkout",
            "-m",
            "utlsp",
            "generate",
            f"{size}x{size}",
            "--seed=7",
            "--out",
            path,
        )
    return path


def in_turns(options: argparse.Namespace, measure: Callable[[str, int], Any]) -> np.ndarray:
    """[side, seed, ...]"""
    return np.array(
        [[measure(side, seed) for side in SIDES] for seed in range(options.seeds)]
    ).swapaxes(0, 1)


def spread(values: np.ndarray, worst: Callable = np.max, digits: int = 2) -> str:
    return f"{values.mean():.{digits}f} ({worst(values):.{digits}f})"


def first_use(options: argparse.Namespace) -> None:
    rows = []
    for command in ("solve", "bound"):
        seconds = np.array(
            [
                [
                    python(
                        options.folder,
                        side,
                        "-m",
                        "utlsp",
                        command,
                        "grid-3x3-30s",
                        "--seconds=0.2",
                        cache=f"{command}{turn}",
                    )[1]
                    for side in SIDES
                ]
                for turn in range(3)
            ]
        ).T
        rows.append(
            [command, *map(spread, seconds), f"{seconds[1].mean() / seconds[0].mean():.2f}"]
        )
    print_table("Seconds with an empty cache (the worst)", ["Command", *SIDES, "Ratio"], rows)


def whole_city(options: argparse.Namespace) -> None:
    folder, rows = options.folder, []
    baseline = solve(folder, "checkout", 100, "--method=max-pressure")["delay"]
    for side in SIDES:
        solve(folder, side, 100, "--evaluations=1")
    for method, seconds in (("iabc-plus", 1), ("iabc-plus", 3.5), ("islands", 3.5)):

        def measure(side: str, seed: int, method: str = method, seconds: float = seconds) -> Any:
            bare = python(folder, side, "-c", BARE, grid_file(folder, 100))[1]
            own = solve(folder, side, 100, "--method", method, "--seconds", seconds, "--seed", seed)
            return (
                own["outside"],
                own["outside"] / bare,
                100 * (own["seconds"] / seconds - 1),
                100 * (1 - own["delay"] / baseline),
            )

        for side, (outside, ratio, overrun, gain) in zip(
            SIDES, in_turns(options, measure).swapaxes(1, 2), strict=True
        ):
            rows.append(
                [
                    f"`{method}`, {seconds} s, {side}",
                    spread(outside),
                    spread(ratio),
                    spread(overrun, digits=1),
                    spread(gain, np.min),
                ]
            )
    header = [
        "Search",
        "Seconds outside the budget",
        "÷ a bare load",
        "Overrun, %",
        "% under max-pressure",
    ]
    print_table("100×100: means (the worst)", header, rows)


def growth(options: argparse.Namespace) -> None:
    def figures(size: int, seconds: float) -> np.ndarray:
        runs = [
            solve(options.folder, "checkout", size, "--seconds", seconds, "--seed", seed)
            for seed in range(options.seeds)
        ]
        return np.array(
            [(own["outside"], own["memory"], 100 * (own["seconds"] / seconds - 1)) for own in runs]
        ).T

    rows = []
    solve(options.folder, "checkout", 10, "--evaluations=1")
    for size in (10, 32, 100, 316):
        short, long = (figures(size, seconds) for seconds in (1, 5))
        cells = [spread(own, digits=1) for own in (long[0], short[2], long[2])]
        rows.append([f"{size}×{size}", cells[0], f"{long[1].max():.0f}", *cells[1:]])
    header = ["Grid", "Seconds outside", "Peak memory, MB", "Overrun of 1 s, %", "Of 5 s"]
    print_table("Growth: means (the worst)", header, rows)


def one_second(options: argparse.Namespace) -> None:
    for side in SIDES:
        solve(options.folder, side, 10, "--evaluations=1")
    jobs = [
        (options.folder, side, "-c", MANY, name, 2 * options.seeds)
        for name in GRIDS_60
        for side in SIDES
    ]
    delays = np.array([json.loads(printed) for printed, _, _ in on_each_core(python, jobs)])
    known = np.array([best_known()[instance(name).hash]["delay"] for name in GRIDS_60])
    excess = 100 * (delays.reshape(len(known), 2, -1) / known[:, None, None] - 1)
    rows = [
        [side, *(f"{figure:.3f}" for figure in (own.mean(), own.mean(axis=1).max(), own.max()))]
        for side, own in zip(SIDES, excess.swapaxes(0, 1), strict=True)
    ]
    print_table(
        "60 s grids in 1 s: percent over the best known",
        ["", "Mean", "Worst grid", "Worst run"],
        rows,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="fc7af6c", help="a git revision")
    parser.add_argument("--seeds", type=int, default=5)
    with tempfile.TemporaryDirectory() as scratch:
        install(Path(scratch), parser.parse_known_args()[0].release)
        parser.set_defaults(folder=Path(scratch))
        run_parts(parser, first_use, whole_city, growth, one_second)
