"""Searches `predictive`'s tuning on the tuning maps, by CMA-ES on the logarithms of its numbers.

All candidates of a generation meet the same traffic, and each generation new traffic. The result
is the mean of the last distribution, which has averaged out more noise than any one candidate.
"""

import argparse
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import cma
import numpy as np

from benchmarks.control_maps import DEMAND_SECONDS, TUNING, configuration
from benchmarks.harness import print_table
from cluster.pool import Pool
from cluster.runtime import connect
from cluster.worker import Control
from utlsp.control.planning.tuning import TUNED, Tuning
from utlsp.model.network import Array
from utlsp.sumo.reading.scenario import Scenario
from utlsp.sumo.running.guarded import Guarded
from utlsp.sumo.running.scenario_runs import choose_signals
from utlsp.sumo.running.session import open_scenario
from utlsp.sumo.running.settings import Sensing, Settings
from utlsp.sumo.running.simulation import RunOptions, simulate

_FIRST_SEED = 101  # Published figures have seeds from 1.
_FIRST_STEP = 0.5  # A standard deviation is then a factor of 1.6.


def delay_under(_: Control, file: Path, tuning: Tuning, settings: Settings) -> float:
    with open_scenario(Scenario(file), settings.traffic) as session:
        controller = Guarded(session.area, choose_signals(session, settings)[0], settings, [])
        controller.tuning = tuning
        options = RunOptions(settings.seed, DEMAND_SECONDS, audited=False)
        return simulate(session, controller, options).figures.delay or 0.0


def log_delays(tunings: Sequence[Tuning], seed: int, folder: Path) -> Array:
    """[tuning, map]. From map to map and from seed to seed, loops and full sensing take turns."""
    delays = np.zeros((len(tunings), len(TUNING)))
    with closing(Pool()) as pool:
        for column, name in enumerate(TUNING):
            sensing = Sensing.loops if (seed + column) % 2 else Sensing.full
            settings, file = Settings(seed=seed, sensing=sensing), configuration(name, folder)
            for row, tuning in enumerate(tunings):
                pool.submit((row, column), delay_under, file.absolute(), tuning, settings)
        for ended in pool.drain(None):
            for outcome in ended:
                if outcome.error:
                    raise outcome.as_error("")
                delays[outcome.key] = outcome.value
    return np.log(delays)


def scaled(logarithms: Array) -> Tuning:
    return Tuning(*(np.exp(logarithms) * TUNED).tolist())


def main(options: argparse.Namespace) -> None:
    connect(None)
    settings = {"popsize": options.population, "seed": 1, "verbose": -9}
    search = cma.CMAEvolutionStrategy(np.zeros(len(TUNED)), _FIRST_STEP, settings)
    seeds = range(_FIRST_SEED, _FIRST_SEED + options.generations)
    for seed in seeds:
        candidates = search.ask()
        tunings = [scaled(candidate) for candidate in candidates]
        delays = log_delays(tunings, seed, options.out)
        search.tell(candidates, delays.mean(axis=1).tolist())
        rows = [[f"{n:.4g}" for n in row] for row in np.hstack([tunings, np.exp(delays)])]
        print_table(f"Seed {seed}", [*Tuning._fields, *TUNING], rows)
    found = scaled(search.mean)
    print(found, flush=True)
    checks = range(seeds.stop, seeds.stop + options.checks)
    ratios = [np.diff(log_delays([TUNED, found], seed, options.out), axis=0)[0] for seed in checks]
    cells = [f"{ratio:.3f}" for ratio in np.exp(np.mean(ratios, axis=0))]
    print_table("Its delay over today's, on other seeds", TUNING, [cells])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=4)
    parser.add_argument("--population", type=int, default=8)
    parser.add_argument("--checks", type=int, default=4, help="Seeds that judge the result.")
    parser.add_argument("--out", type=Path, default=Path("results/adaptive"))
    main(parser.parse_args())
