"""What scenarios cost, and where planning for them pays."""

import argparse
import timeit

import numpy as np

import utlsp
from benchmarks.harness import instance, on_each_core, print_table, run_parts

# The arguments of `generate`, and of `draw_scenarios`.
CASES: dict[str, tuple[dict, dict]] = {
    "One minute, mild noise": ({}, {}),
    "One minute, demand and turning 1": ({}, {"demand": 1, "turning": 1}),
    "One minute, incidents 0.3": ({}, {"incidents": 0.3}),
    "One minute, load 0.2, demand 1": ({"load": 0.2}, {"demand": 1}),
    "Two minutes, one-way streets, demand 0.6": ({"horizon": 24, "one_way": True}, {"demand": 0.6}),
    "Five minutes, mild noise": ({"horizon": 60}, {}),
    "Five minutes, load 0.3, mild noise": ({"horizon": 60, "load": 0.3}, {}),
    "Five minutes, demand and turning 0.6": ({"horizon": 60}, {"demand": 0.6, "turning": 0.6}),
}
SEEDS, PLANNED, UNSEEN, TAIL_SHARE = range(11, 15), 32, 256, 4
SECONDS = 1.0


def cost(options: argparse.Namespace) -> None:
    def seconds(own: utlsp.Instance) -> list[float]:
        score, batch = utlsp.scorer(own), np.zeros((64, *own.network.shape), np.int8)
        batch[:] = np.random.default_rng(0).integers(4, size=batch.shape)
        runs = (("iabc-plus", 1_000_000), ("iabc", 5_000))
        return [
            min(timeit.repeat(lambda: score(batch), number=1, repeat=20)),
            *(min(utlsp.solve(own, m, evaluations=e).seconds for _ in range(3)) for m, e in runs),
        ]

    rows = []
    for name in ("grid-4x4-60s", "grid-10x10-60s"):
        many = seconds(utlsp.draw_scenarios(instance(name), PLANNED))
        rows.append([name, *(f"{r:.1f}" for r in np.divide(many, seconds(instance(name))))])
    header = ["Instance", "A batch of 64", "iabc-plus", "iabc"]
    print_table(
        f"The time of an evaluation with {PLANNED} scenarios, over that with one", header, rows
    )


def gains(case: str, seed: int) -> list[float]:
    """Percent of the nominal plan's delay out of sample: in the mean, and twice in the tail."""
    grid, noise = CASES[case]
    nominal = utlsp.generate(4, 4, seed=seed, **grid)
    mean = utlsp.draw_scenarios(nominal, PLANNED, seed=seed, **noise)
    tail = mean.model_copy(update={"tail": PLANNED // TAIL_SHARE})
    unseen = utlsp.draw_scenarios(nominal, UNSEEN, seed=100 + seed, **noise)
    plans = (utlsp.solve(own, seconds=SECONDS, seed=seed).schedule for own in (nominal, mean, tail))
    delays = np.sort([utlsp.evaluate(unseen, plan).delays for plan in plans])
    means, tails = delays.mean(axis=1), delays[:, -UNSEEN // TAIL_SHARE :].mean(axis=1)
    return list(100 * (1 - np.array([means[1] / means[0], *(tails[1:] / tails[0])])))


def value(options: argparse.Namespace) -> None:
    found = on_each_core(gains, [(case, seed) for case in CASES for seed in SEEDS])
    rows = (
        [case, *(f"{own.mean():.1f} ({own.min():.1f})" for own in table.T)]
        for case, table in zip(CASES, np.reshape(found, (len(CASES), len(SEEDS), -1)), strict=True)
    )
    header = [
        "Case",
        "Mean, by the mean's plan",
        "Tail, by it",
        "Tail, by the tail's plan",
    ]
    print_table("Gain over the plan for the nominal traffic, in percent (the least)", header, rows)


if __name__ == "__main__":
    run_parts(argparse.ArgumentParser(description=__doc__), cost, value)
