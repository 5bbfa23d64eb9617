"""Runs in SUMO, summed up by controller."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from utlsp.plots.figures import new_figure
from utlsp.sumo.settings import Controller


def by_controller(runs: pd.DataFrame) -> pd.DataFrame:
    """Means over the seeds, with the worst delay and the slowest plan of all. Best first."""
    groups = runs.select_dtypes("number").drop(columns="seed").groupby(runs["controller"])
    worst = runs.groupby("controller")[["delay", "plan_seconds_max"]].max()
    means = groups.mean().assign(
        delay_worst=worst["delay"], plan_seconds_max=worst["plan_seconds_max"]
    )
    return means.sort_values("delay")


def delay_figure(runs: pd.DataFrame) -> Figure:
    order = list(by_controller(runs).index)
    figure = new_figure(", ".join(runs["scenario"].unique()), 7, 1.3 + 0.35 * len(order))
    plot_delays(figure.add_subplot(), runs, order)
    return figure


def plot_delays(axes: Axes, runs: pd.DataFrame, order: Sequence[str]) -> None:
    """Bars are means, and dots are seeds."""
    for position, controller in enumerate(order):
        delays = runs["delay"][runs["controller"] == controller].astype(float)
        if delays.notna().any():
            ours = controller.startswith(Controller.predictive)
            axes.barh(position, delays.mean(), color="#1a7f64" if ours else "#a9b4c2")
            axes.plot(delays, [position] * len(delays), ".", color="#1c2430", markersize=4)
            place = delays.max(), position
            axes.annotate(
                f"{delays.mean():.1f}", place, (5, 0), textcoords="offset points", va="center"
            )
    axes.set_yticks(range(len(order)), [label[:40] for label in order], parse_math=False)
    axes.set(xlabel="mean delay per trip (s)", ylim=(len(order) - 0.4, -0.6))
    axes.margins(x=0.18)
    axes.spines[["top", "right"]].set_visible(False)
