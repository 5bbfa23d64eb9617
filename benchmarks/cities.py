"""Closed-loop control of public SUMO scenarios, at default options."""

import argparse
from pathlib import Path

import pandas as pd
import sumo
from matplotlib.figure import Figure

from benchmarks.harness import DATA, print_table
from experiments.city.comparison import compare_controllers
from experiments.city.contenders import contenders
from experiments.city.figures import by_controller, plot_delays
from utlsp.plots.figures import save_figure
from utlsp.sumo.reading.scenario import Scenario

HEADLINE = ["cologne1", "cologne8", "ingolstadt7", "ingolstadt21"]
OTHERS = ["bologna_acosta", "hamburg_tavf", "wildau", "berlin_doerpfeldstr", "braunschweig"]
BUILT_IN = ["own", "actuated", "delay-based", "actuated-skip"]
ORDER = [*BUILT_IN, "max-pressure", "predictive"]
SAFETY = [
    "served",
    "breaches",
    "jams",
    "gridlocks",
    "teleports",
    "collisions",
    "emergency_brakings",
]
PLANNING = ["fallbacks", "plan_seconds_mean", "plan_seconds_max"]


def measure(name: str, out: Path) -> pd.DataFrame:
    """Runs that `out` already holds are not repeated."""
    shared = {}
    if name == "braunschweig":
        file, shared = Path(sumo.SUMO_HOME, "tools/game/fokr_bs_demo.sumocfg"), {"duration": 1200}
    else:
        [file] = (DATA / "scenarios" / name).glob("*.sumocfg")
    wanted, seeds = (ORDER, 10) if name in HEADLINE else (["own", "predictive"], 3)
    runs = contenders(wanted, [], shared)
    return compare_controllers(Scenario(file), runs, range(1, seeds + 1), out / name)[0]


def main(options: argparse.Namespace) -> None:
    runs = {name: measure(name, options.out) for name in options.scenarios}
    delays, safety, planning = [], [], []
    for name, own in runs.items():
        means = by_controller(own).reindex(ORDER)
        means["pedestrian_delay"] = means.get("pedestrian_delay", float("nan"))
        delay, ours = means["delay"], means.loc["predictive"]
        cells = [f"{row.delay:.1f} ({row.delay_worst:.1f})" for row in means.itertuples()]
        rivals = delay[BUILT_IN].min(), delay["max-pressure"]
        cells += [f"{ours['delay'] / rival:.2f}" for rival in rivals]
        delays.append([name, *("" if "nan" in cell else cell for cell in cells)])
        figures = [*SAFETY, "pedestrian_delay"]
        safety.append([name, *(f"{ours[c]:.1f} ({means[c]['own']:.1f})" for c in figures)])
        planning.append([name, *(f"{ours[column]:.3f}" for column in PLANNING)])
    header = ["Scenario", *ORDER, "÷ best built-in", "÷ max-pressure"]
    print_table("Mean delay per trip in seconds (the worst seed)", header, delays)
    print_table("predictive (own), in a run", ["Scenario", *SAFETY, "pedestrians"], safety)
    print_table("predictive's plans", ["Scenario", *PLANNING], planning)
    if options.picture:
        figure = Figure(figsize=(7.6, 1.7), layout="constrained")
        panels = figure.subplots(1, len(HEADLINE), sharey=True)
        for axes, name in zip(panels, HEADLINE, strict=True):
            plot_delays(axes, runs[name], ORDER)
            axes.set_title(name, fontsize=8)
        save_figure(figure, options.picture, dots_per_inch=200)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", default=OTHERS + HEADLINE[::-1])
    parser.add_argument("--out", type=Path, default=Path("results/cities"))
    parser.add_argument("--picture", type=Path)
    main(parser.parse_args())
