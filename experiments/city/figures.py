"""Runs in SUMO, summed up by controller."""

import textwrap
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from utlsp.errors import counted, shortened
from utlsp.plots.paper import POINTS, column_figure, tidy
from utlsp.sumo.running.settings import ControllerName


def on_the_same_seeds(runs: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The runs of the seeds that every controller has, and a note if there are others."""
    whole = runs.groupby("seed")["controller"].transform("nunique") == runs["controller"].nunique()
    advice = "The same command resumes."
    if whole.all():
        return runs, []
    if not whole.any():
        return runs, [
            f"No seed has been run under every controller, so they do not compare. {advice}"
        ]
    return runs[whole], [
        f"{counted((~whole).sum(), 'run is', 'runs are')} left out, since not every controller "
        f"has run with the same seeds. {advice}"
    ]


def by_controller(runs: pd.DataFrame) -> pd.DataFrame:
    """Means over the seeds, with the worst delay and the slowest plan of all. Best first."""
    groups = runs.select_dtypes("number").drop(columns="seed").groupby(runs["controller"])
    worst = runs.groupby("controller")[["delay", "plan_seconds_max"]].max()
    means = groups.mean().assign(
        delay_worst=worst["delay"], plan_seconds_max=worst["plan_seconds_max"]
    )
    return means.sort_values("delay")


def delay_figure(runs: pd.DataFrame, order: Sequence[str] = ()) -> Figure:
    order = order or list(by_controller(runs).index)
    figure = column_figure(0.45 + 0.19 * len(order), title=", ".join(runs["scenario"].unique()))
    plot_delays(figure.add_subplot(), runs, order)
    return figure


def plot_delays(axes: Axes, runs: pd.DataFrame, order: Sequence[str]) -> None:
    """Bars are means, and dots are seeds."""
    for position, controller in enumerate(order):
        delays = runs["delay"][runs["controller"] == controller].astype(float)
        if delays.notna().any():
            ours = controller.startswith(ControllerName.predictive)
            axes.barh(position, delays.mean(), color="#2f9e80" if ours else "#c9d0d9")
            axes.plot(delays, [position] * len(delays), ".", color="#1c2430", markersize=2.5)
            place = delays.max(), position
            axes.annotate(
                f"{delays.mean():.1f}",
                place,
                (4, 0),
                textcoords="offset points",
                va="center",
                fontsize=POINTS,
            )
    labels = ["\n".join(textwrap.wrap(shortened(label, 40), 26)) for label in order]
    axes.set_yticks(range(len(order)), labels, parse_math=False, linespacing=0.9)
    seeds = runs["seed"].nunique()
    tidy(axes, across=f"mean delay per trip (s), {counted(seeds, 'seed')}").grid(False)
    axes.set_ylim(len(order) - 0.4, -0.6)
    axes.margins(x=0.22)
    axes.spines[["top", "right"]].set_visible(False)
