"""The colony's speed: to a target, on large networks, on islands, and from a cold process."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import utlsp
from benchmarks.harness import instance, on_each_core, print_table


def _race(seed: int) -> tuple[float, float, float]:
    grid = instance("grid-10x10-60s")
    goal = utlsp.solve(grid, "iabc", seed=seed, seconds=30).delay
    history = utlsp.solve(grid, seed=seed, seconds=5, target=goal).history
    return goal, history[-1].delay, history[-1].seconds


def time_to_target(options: argparse.Namespace) -> None:
    goals, reached, seconds = np.array(on_each_core(_race, [(s,) for s in range(options.seeds)])).T
    assert (reached <= goals).all()
    row = [f"{goals.mean():,.0f}", f"{seconds.mean():.3f}", f"{30 / seconds.mean():.0f}"]
    print_table("grid-10x10-60s", ["`iabc` after 30 s", "Seconds for `iabc-plus`", "Ratio"], [row])


def _size(path: Path, seed: int) -> list[float]:
    began = time.perf_counter()
    grid = utlsp.load(path)
    loading = time.perf_counter() - began
    marks = []
    # Timed after the first descent and at one point of the cooling, so the sizes are comparable.
    sweep = 32 * len(grid.intersections)
    utlsp.solve(
        grid,
        seed=seed,
        evaluations=20 * sweep,
        observer=lambda run: marks.append((run.evaluations, run.seconds)),
    )
    moves, seconds = np.subtract(marks[-1], next(mark for mark in marks if mark[0] >= 8 * sweep))
    return [
        loading,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        1e6 * seconds / moves,
    ]


def _against_max_pressure(path: Path, seed: int) -> float:
    grid = utlsp.load(path)
    return utlsp.solve(grid, seed=seed, seconds=10).delay / utlsp.solve(grid, "max-pressure").delay


def sizes(options: argparse.Namespace) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for side in (10, 32, 100):
            path = Path(folder, f"{side}.json")
            utlsp.save(utlsp.generate(side, side, seed=7), path)
            jobs = [(path, seed) for seed in range(options.seeds)]
            loading, memory, move = np.mean(on_each_core(_size, jobs), axis=0)
            sweep = 32 * side**2 * move / 1000
            rows.append(
                [f"{side}×{side}", f"{loading:.2f}", f"{memory:.0f}", f"{move:.2f}", f"{sweep:.1f}"]
            )
        ratio = np.mean(on_each_core(_against_max_pressure, jobs))
    header = ["Grid, 12 intervals", "Loading, s", "Peak memory, MB", "Move, µs", "Sweep, ms"]
    print_table("Size", header, rows)
    print(f"\n100×100 after 10 s: {100 * (1 - ratio):.1f}% under max-pressure")


def islands(options: argparse.Namespace) -> None:
    grid = instance("20x20:12")
    variants = {"one colony": ("iabc-plus", {})} | {
        f"two islands, `{topology}`": ("islands", {"islands": 2, "topology": topology})
        for topology in ("regions", "ring", "none")
    }
    figures: dict[str, list] = {label: [] for label in variants}
    for seed in range(options.seeds):
        for label, (method, parameters) in variants.items():
            result = utlsp.solve(grid, method, seed=seed, seconds=5, parameters=parameters)
            figures[label].append((result.evaluations / result.seconds, result.delay))
    alone = np.mean(figures["one colony"], axis=0)
    rows = [
        [label, f"{rate / alone[0]:.2f}", f"{delay:,.0f}", f"{100 * (delay / alone[1] - 1):+.3f}%"]
        for label, (rate, delay) in (
            (label, np.mean(own, axis=0)) for label, own in figures.items()
        )
    ]
    print_table(
        "20×20, 5 s", ["Search", "Moves per second, relative", "Mean delay", "Change"], rows
    )


def start_up(options: argparse.Namespace) -> None:
    solve = [
        str(Path(sys.executable).with_name("utlsp")),
        "solve",
        "grid-3x3-30s",
        "--seconds",
        "0.1",
    ]
    bare = [sys.executable, "-c", "import numba, pydantic, typer"]

    def timed(command: list[str]) -> float:
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - began

    timed(solve)
    imports, whole = np.mean([(timed(bare), timed(solve)) for _ in range(options.seeds)], axis=0)
    row = [f"{seconds:.2f}" for seconds in (imports, 2 * imports + 0.5, whole)]
    print_table("Seconds", ["Bare imports", "Twice that + 0.5", "Warm `utlsp solve`"], [row])
