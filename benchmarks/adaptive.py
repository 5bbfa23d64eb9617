"""What looking across the network gains: `predictive` against `isolated`, on the same seeds."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.control_maps import TESTING, configuration
from benchmarks.harness import print_table
from experiments.city.comparison import compare_controllers
from experiments.reports.statistics import half_width
from utlsp.sumo.reading.scenario import Scenario
from utlsp.sumo.running.settings import Sensing, Settings

CONTROLLERS = "predictive", "isolated", "own"


def delays(name: str, options: argparse.Namespace) -> pd.DataFrame:
    """[seed, controller]. Runs that `out` already holds are not repeated."""
    contenders = {
        controller: Settings(controller=controller, sensing=options.sensing)
        for controller in CONTROLLERS
    }
    scenario, seeds = Scenario(configuration(name, options.out)), range(1, options.seeds + 1)
    runs, _ = compare_controllers(scenario, contenders, seeds, options.out / options.sensing / name)
    figures = ["delay", "pedestrian_delay", "breaches", "gridlocks"]
    print(name, runs.groupby("controller")[figures].mean(), sep="\n", flush=True)
    return runs.pivot(index="seed", columns="controller", values="delay")


def main(options: argparse.Namespace) -> None:
    rows, ratios = [], []
    for name in options.maps:
        table = delays(name, options)
        ratios += list(own := table["predictive"] / table["isolated"])
        means = [f"{table[controller].mean():.1f}" for controller in reversed(CONTROLLERS)]
        rows.append([name, *means, f"{own.mean():.2f} ({own.max():.2f})"])
    rows.append(
        ["Mean", "", "", "", f"{np.mean(ratios):.3f} ± {half_width(pd.Series(ratios)):.3f}"]
    )
    header = ["Map", *reversed(CONTROLLERS), "Ratio (the worst seed)"]
    print_table("Mean delay per trip in seconds", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", nargs="+", default=TESTING)
    parser.add_argument("--sensing", type=Sensing, default=Sensing.full)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--out", type=Path, default=Path("results/adaptive"))
    main(parser.parse_args())
