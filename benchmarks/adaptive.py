"""What each part of `predictive` gains on the test maps, by runs on the same seeds."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

import utlsp
from benchmarks.control_maps import CORRIDORS, DEMAND_SECONDS, TESTING, configuration, loaded_of
from benchmarks.harness import print_table, run_parts
from benchmarks.sensing import spread
from experiments.city.comparison import compare_controllers
from experiments.coordination.running import usual_seconds
from experiments.reports.statistics import half_width
from utlsp.coordination.finishing import finish
from utlsp.coordination.options import TimingOptions
from utlsp.coordination.problem import TimingProblem
from utlsp.sumo.building.scenario import CONFIGURATION, build_scenario
from utlsp.sumo.reading.scenario import Scenario
from utlsp.sumo.running.scenario_runs import run_scenario
from utlsp.sumo.running.session import open_scenario
from utlsp.sumo.running.settings import Settings

CONTENDERS: dict[str, dict[str, Any]] = {
    "own": {"controller": "own"},
    "retimed": {"controller": "own"},
    "isolated": {"controller": "isolated"},
    "predictive": {},
    "with iabc-plus": {"method": "iabc-plus"},
    "isolated, loops": {"controller": "isolated", "sensing": "loops"},
    "predictive, loops": {"sensing": "loops"},
    "loops+connected": {"sensing": "loops+connected"},
}
_LARGE = "Baseline", "ingolstadt21"  # Their runs are five times as long, and get half the seeds.
_CITY_SECONDS = 420  # By then, Tempe's streets have filled.


def retimed(name: str, folder: Path) -> Path:
    """The same scenario with the plan of `retime` at its default options, made once."""
    if not (file := folder / f"{name}-retimed" / CONFIGURATION).exists():
        problem = TimingProblem(name, loaded_of(name), TimingOptions())
        result = utlsp.solve(problem, seconds=usual_seconds(len(problem.retimed)))
        finished = finish(problem, problem.to_stages(result.schedule), problem.loaded.table, 0)
        build_scenario(finished.network, DEMAND_SECONDS).save(file.parent)
    return file


def measure(name: str, labels: list[str], options: argparse.Namespace) -> pd.DataFrame:
    """By label and seed. Runs that `out` already holds are not repeated."""
    runs, seeds = [], range(1, max(1, options.seeds // (2 if name in _LARGE else 1)) + 1)
    groups = [(configuration, [label for label in labels if label != "retimed"])]
    for scenario_of, own in groups + [(retimed, ["retimed"])] * ("retimed" in labels):
        file, contenders = (
            scenario_of(name, options.out),
            {n: Settings(**CONTENDERS[n]) for n in own},
        )
        folder = options.out / "runs" / file.parent.name
        runs.append(compare_controllers(Scenario(file), contenders, seeds, folder)[0])
    return pd.concat(runs).set_index(["controller", "seed"]).sort_index()


def side_by_side(
    maps: list[str], labels: list[str], options: argparse.Namespace, figure: str = "delay"
) -> None:
    """A table of that figure, and of the last contender's over the one before it."""
    rows, ratios = [], []
    for name in (name for name in options.maps if name in maps):
        runs = measure(name, labels, options)
        if (values := runs[figure]).notna().any():
            ratios.append(ratio := values[labels[-1]] / values[labels[-2]])
            cells = [
                *(spread(values[n]) for n in labels),
                f"{ratio.mean():.2f} ({ratio.max():.2f})",
            ]
            faults = runs.loc[labels[-1], ["breaches", "gridlocks"]].sum()
            rows.append([name, *cells, *faults])
    pooled = pd.concat(ratios)
    mean = f"{pooled.mean():.3f} ± {half_width(pooled):.3f}"
    rows.append(["All", *[""] * len(labels), mean, "", ""])
    header = ["Map", *labels, "Ratio", "Breaches", "Gridlocks"]
    print_table(f"Mean {figure} in seconds (the worst seed)", header, rows)


def full(options: argparse.Namespace) -> None:
    side_by_side(TESTING, ["own", "isolated", "predictive"], options)


def loops(options: argparse.Namespace) -> None:
    side_by_side(TESTING, ["isolated, loops", "predictive, loops"], options)


def corridors(options: argparse.Namespace) -> None:
    side_by_side(CORRIDORS, ["own", "retimed", "predictive, loops"], options)


def connected(options: argparse.Namespace) -> None:
    side_by_side(TESTING, ["predictive, loops", "loops+connected"], options)


def walkers(options: argparse.Namespace) -> None:
    side_by_side(TESTING, ["own", "predictive"], options, "pedestrian_delay")


def planner(options: argparse.Namespace) -> None:
    side_by_side(TESTING, ["predictive", "with iabc-plus"], options)


def city(options: argparse.Namespace) -> None:
    """All of Tempe, with nothing else on the cores."""
    settings = Settings(duration=_CITY_SECONDS)
    with open_scenario(Scenario(configuration("tempe", options.out)), settings.traffic) as session:
        figures = run_scenario(session, settings).figures
    row = [figures.controlled_signals, figures.trips, figures.breaches]
    row += [f"{figures.plan_seconds_mean:.2f} ({figures.plan_seconds_max:.2f})"]
    print_table("Tempe", ["Signals", "Trips", "Breaches", "Seconds for 5 s (the most)"], [row])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", nargs="+", default=TESTING, choices=TESTING)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--out", type=Path, default=Path("results/adaptive"))
    run_parts(parser, full, loops, corridors, connected, walkers, planner, city)
