"""Closed-loop control of public SUMO scenarios."""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.harness import DATA, print_table
from experiments import city
from utlsp.plots.figures import new_figure, save_figure
from utlsp.sumo.scenario import Scenario
from utlsp.sumo.settings import Settings

HEADLINE = ["cologne1", "cologne8", "ingolstadt7", "ingolstadt21"]
OTHERS = ["bologna_acosta", "hamburg_tavf", "wildau", "berlin_doerpfeldstr"]
BUILT_IN = ["own", "actuated", "delay-based"]
ORDER = [*BUILT_IN, "max-pressure", "predictive, no next turn", "predictive"]
DETAILS = {
    "served": "{:.0f}",
    "pedestrian_delay": "{:.1f}",
    "collisions": "{:.1f}",
    "fallbacks": "{:.0f}",
    "plan_seconds_mean": "{:.3f}",
    "plan_seconds_max": "{:.2f}",
    "queue_error_5s": "{:.2f}",
    "queue_error_5s_naive": "{:.2f}",
    "queue_error_20s": "{:.2f}",
    "queue_error_20s_naive": "{:.2f}",
}


def measure(name: str, seeds: int, out: Path) -> pd.DataFrame:
    """Runs that `out` already holds are not repeated."""
    if not (out / name / "summary.parquet").exists():
        [scenario] = (DATA / "scenarios" / name).glob("*.sumocfg")
        runs = city.contenders(Settings(), range(1, seeds + 1))
        wanted = ORDER if name in HEADLINE else ["own", "predictive"]
        city.compare_controllers(
            Scenario(scenario), [run for run in runs if run.label in wanted], out / name
        )
    return pd.read_parquet(out / name / "summary.parquet")


def main(options: argparse.Namespace) -> None:
    runs = {name: measure(name, options.seeds, options.out) for name in options.scenarios}
    delays, details = [], []
    for name, own in runs.items():
        means = city.by_controller(own).reindex(ORDER)
        worst = own.groupby("controller")["delay"].max().reindex(ORDER)
        cells = [
            f"{mean:.1f} ({most:.1f})".replace("nan (nan)", "")
            for mean, most in zip(means["delay"], worst, strict=True)
        ]
        ours = means.loc["predictive"]
        ratios = (
            ours["delay"] / means["delay"][BUILT_IN].min(),
            ours["delay"] / means["delay"]["max-pressure"],
        )
        delays.append([name, *cells, *(f"{ratio:.2f}".replace("nan", "") for ratio in ratios)])
        figures = (form.format(ours[column]).replace("nan", "") for column, form in DETAILS.items())
        details.append(
            [name, f"{means['served']['own']:.0f}", f"{means['collisions']['own']:.1f}", *figures]
        )
    header = ["Scenario", *ORDER, "÷ best built-in", "÷ max-pressure"]
    print_table("Mean delay per trip in seconds (the worst seed)", header, delays)
    print_table("predictive", ["Scenario", "own: served", "own: collisions", *DETAILS], details)
    if options.picture:
        figure = new_figure("Delay in SUMO under each controller", 12, 3)
        panels = figure.subplots(1, len(HEADLINE), sharey=True)
        for axes, name in zip(panels, HEADLINE, strict=True):
            city.plot_delays(axes, runs[name], ORDER)
            axes.set_title(name, fontsize=10)
        save_figure(figure, options.picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", default=HEADLINE + OTHERS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("results/cities"))
    parser.add_argument("--picture", type=Path)
    main(parser.parse_args())
