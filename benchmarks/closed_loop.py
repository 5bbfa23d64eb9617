"""`receding`, and the colony on long horizons. Cells are delays over max-pressure's."""

import argparse
from functools import cache
from typing import Any

import numpy as np

import utlsp
from benchmarks.harness import on_each_core, print_table, run_parts
from benchmarks.long_instances import grid

SEEDS = 11, 12, 13  # Seeds 1 and 2 were tuned on.
LOADS = {f"{least} to {least + 4}": least for least in (1, 2, 3)}
PLAN = {"plan_evaluations": 50_000}
PAPER = {"planner": "iabc", "plan_evaluations": 5_000}


@cache
def instance(name: str, seed: int) -> utlsp.Instance:
    """A built-in name, a key of LOADS, or a grid's size."""
    if name in LOADS:
        return utlsp.Instance(**grid(name, seed, lambda _: LOADS[name], horizon=120))
    if name.isdigit():
        return utlsp.Instance(**grid(name, seed, lambda _: 2, size=int(name), horizon=120))
    return utlsp.load(name)


def share(name: str, seed: int, method: str, settings: dict[str, Any]) -> tuple[float, float]:
    """Also its seconds."""
    result = utlsp.solve(instance(name, seed), method, seed=seed, **settings)
    return result.delay / utlsp.solve(instance(name, seed), "max-pressure").delay, result.seconds


def cells(table: np.ndarray) -> list[str]:
    """From [seed, contender]."""
    return [f"{own.mean():.3f} ({own.max():.3f})" for own in table.T]


def with_windows(name: str, seed: int) -> list[float]:
    blind = {"value_queues": False}
    loops = [PLAN | blind, PLAN | blind | {"window": 12}, PLAN, PAPER | blind, PAPER]
    runs = [share(name, seed, "receding", {"parameters": own}) for own in loops]
    return [ratio for ratio, _ in runs]


def at_equal_time(name: str, seed: int) -> list[float]:
    """Each gets the time that the loop takes with 50,000 evaluations for each plan."""
    looped, seconds = share(name, seed, "receding", {"parameters": PLAN})
    longer = {"parameters": {"window": 12, "every": 3}}
    rivals = ("receding", longer), ("anneal", {}), ("iabc-plus", {})
    runs = [share(name, seed, method, own | {"seconds": seconds}) for method, own in rivals]
    return [seconds, looped, *(ratio for ratio, _ in runs)]


def windows(options: argparse.Namespace) -> None:
    tables = {name: on_each_core(with_windows, [(name, seed) for seed in SEEDS]) for name in LOADS}
    header = ["Arrivals", "6, unvalued", "12, unvalued", "6", "iabc, unvalued", "iabc"]
    print_table("Windows", header, ([name, *cells(np.array(t))] for name, t in tables.items()))


def foresight(options: argparse.Namespace) -> None:
    names = [*LOADS, *(name for name in utlsp.builtin_names() if name.endswith("min")), "8"]
    found = on_each_core(at_equal_time, [(name, seed) for name in names for seed in SEEDS])
    tables = np.reshape(found, (len(names), len(SEEDS), -1))
    rows = (
        [
            name,
            f"{own[:, 0].mean():.1f}",
            *cells(own[:, 1:]),
            (own[:, -1] <= own[:, 1:3].min(1)).sum(),
        ]
        for name, own in zip(names, tables, strict=True)
    )
    header = ["Instance", "Seconds", "Loop", "Loop of 12, every 3", "anneal", "iabc-plus", "Won"]
    print_table("At equal time", header, rows)


if __name__ == "__main__":
    run_parts(argparse.ArgumentParser(description=__doc__), windows, foresight)
