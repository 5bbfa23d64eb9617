"""What scenarios cost, and where planning for them pays."""

import argparse
import timeit

import numpy as np

import utlsp
from benchmarks.harness import instance, on_each_core, print_table, run_parts

NOISES = {
    "Mild: the defaults": {},
    "Demand 0.6": {"demand": 0.6},
    "Turning 0.6": {"turning": 0.6},
    "Incidents 0.3": {"incidents": 0.3},
    "Demand 1 and turning 1": {"demand": 1, "turning": 1},
}
SEEDS, PLANNED, UNSEEN, TAIL_SHARE = range(1, 5), 32, 256, 4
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


def gains(load: float, noise: str, seed: int) -> list[float]:
    """Percent of the nominal plan's delay out of sample: in the mean, and twice in the tail."""
    nominal = utlsp.generate(4, 4, horizon=12, load=load, seed=seed)
    mean = utlsp.draw_scenarios(nominal, PLANNED, seed=seed, **NOISES[noise])
    tail = mean.model_copy(update={"tail": PLANNED // TAIL_SHARE})
    unseen = utlsp.draw_scenarios(nominal, UNSEEN, seed=100 + seed, **NOISES[noise])
    plans = (utlsp.solve(own, seconds=SECONDS, seed=seed).schedule for own in (nominal, mean, tail))
    delays = np.sort([utlsp.evaluate(unseen, plan).delays for plan in plans])
    means, tails = delays.mean(axis=1), delays[:, -UNSEEN // TAIL_SHARE :].mean(axis=1)
    return list(100 * (1 - np.array([means[1] / means[0], *(tails[1:] / tails[0])])))


def value(options: argparse.Namespace) -> None:
    cases = [(load, noise) for load in (0.5, 1.0) for noise in NOISES]
    found = on_each_core(gains, [(*case, seed) for case in cases for seed in SEEDS])
    rows = (
        [*case, *(f"{own.mean():.1f} ({own.min():.1f})" for own in table.T)]
        for case, table in zip(cases, np.reshape(found, (len(cases), len(SEEDS), -1)), strict=True)
    )
    header = [
        "Load",
        "Noise",
        "Mean, by the mean's plan",
        "Tail, by it",
        "Tail, by the tail's plan",
    ]
    print_table("Gain over the plan for the nominal traffic, in percent (the least)", header, rows)


if __name__ == "__main__":
    run_parts(argparse.ArgumentParser(description=__doc__), cost, value)
