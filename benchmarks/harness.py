"""What the benchmarks share: instances, one process a core, and Markdown tables."""

import argparse
import multiprocessing
import os
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import utlsp
from experiments.studies.plan import PAPER_CASES

# The cities and SUMO scenarios are others' data, so they are not in this repository.
DATA = Path(os.environ.get("UTLSP_BENCHMARK_DATA", Path(__file__).parents[2] / "shared"))
CITIES = sorted(path.stem for path in DATA.glob("benchmarks/cities/*.json"))
GRIDS_30, GRIDS_60 = PAPER_CASES[:8], PAPER_CASES[8:]
SMALL = ["grid-1x1-30s", "grid-2x2-10s", "grid-2x2-15s", "grid-3x3-10s"]


@cache
def instance(name: str) -> utlsp.Instance:
    """A built-in name, a city, or `ROWSxCOLUMNS:HORIZON[:SEED]` for a generated grid."""
    if ":" in name:
        rows, columns, horizon, seed, *_ = map(int, f"{name}:7".replace(":", "x").split("x"))
        return utlsp.generate(rows, columns, horizon=horizon, seed=seed)
    return utlsp.load(DATA / f"benchmarks/cities/{name}.json" if name in CITIES else name)


def on_each_core(function: Callable[..., Any], jobs: Sequence[tuple]) -> list[Any]:
    """Each job has one core to itself, whatever threads or processes it starts."""
    context = multiprocessing.get_context("spawn")
    cores = sorted(os.sched_getaffinity(0))
    free = context.Queue()
    for core in cores:
        free.put(core)
    with context.Pool(len(cores), _pin, [free]) as pool:
        return pool.starmap(function, jobs, chunksize=1)


def _pin(free: Any) -> None:
    os.sched_setaffinity(0, [free.get()])


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    print(
        f"\n{title}\n",
        *("| " + " | ".join(map(str, line)) + " |" for line in lines),
        sep="\n",
        flush=True,
    )


def run_parts(
    parser: argparse.ArgumentParser, *parts: Callable[[argparse.Namespace], None]
) -> None:
    """Runs the parts that the command line names, or all."""
    by_name = {part.__name__: part for part in parts}
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    options = parser.parse_args()
    if not CITIES:
        print(f"No cities under {DATA}: set UTLSP_BENCHMARK_DATA to include them.")
    for name in options.only:
        by_name[name](options)
