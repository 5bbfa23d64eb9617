"""The colony's speed: to a target, and on islands."""

import argparse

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
