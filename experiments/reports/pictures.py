"""The report's figures."""

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import SymmetricalLogLocator

from experiments.reports.runs import percent_over
from utlsp.plots.figures import new_figure

MOST_PANELS = 24
MOST_CURVES = 10
_POINTS = 120
_EARLIEST = 1e-4
_EXCESS = "% over the best known"


def histories(runs: pd.DataFrame, improvements: pd.DataFrame) -> pd.DataFrame:
    """Improvements of delay, with their run's names and their excess, in order."""
    columns = ["run_id", "seconds", "evaluations", "delay"]
    points = improvements[columns].dropna(subset="delay")
    points = points.merge(runs[["run_id", "instance", "method", "reference"]], on="run_id")
    return points.assign(excess=percent_over(points["delay"], points["reference"]))


def leading_methods(runs: pd.DataFrame) -> list[str]:
    """More curves than this cannot be told apart."""
    means = runs.groupby("method", observed=True)["excess"].mean()
    leading = means.sort_values().index[:MOST_CURVES]
    return [method for method in means.index if method in leading]


def convergence(runs: pd.DataFrame, points: pd.DataFrame, clock: str) -> Figure:
    methods = leading_methods(runs)
    figure, panels = _panels("Convergence: median and quartiles", runs, clock, _EXCESS)
    traces = points.groupby(["instance", "method"], observed=True).indices
    for axes, instance, own in panels:
        last = points[clock][points["instance"] == instance].max()
        end = np.nanmax([own[clock].max(), last, 2 * _EARLIEST])
        moments = np.geomspace(max(end / 1000, _EARLIEST), end, _POINTS)
        for colour, method in enumerate(methods):
            if (instance, method) in traces:
                count = int((own["method"] == method).sum())
                curves = _resampled(points.iloc[traces[instance, method]], clock, moments, count)
                low, middle, high = np.quantile(curves, [0.25, 0.5, 0.75], axis=0, method="nearest")
                axes.plot(moments, middle, color=f"C{colour}", linewidth=1.2)
                axes.fill_between(moments, low, high, color=f"C{colour}", alpha=0.2, linewidth=0)
        axes.set(xlim=(moments[0], end), xscale="log")
        axes.set_yscale("symlog", linthresh=0.1)
        axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=0.1, subs=[1, 3]))
        if np.isfinite(limits := axes.dataLim.intervaly).all():
            axes.set_ylim(0.5 * limits[0] - 0.01, 1.5 * limits[1] + 0.1)
        axes.yaxis.set_major_formatter("{x:g}")
    _legend(figure, methods)
    return figure


def _resampled(points: pd.DataFrame, clock: str, moments: np.ndarray, runs: int) -> np.ndarray:
    """[run, moment] the excess; infinite while a run has no schedule."""
    curves = np.full((runs, len(moments) + 1), np.inf)
    first_seen = np.searchsorted(moments, points[clock].to_numpy(float))
    excess = points["excess"].fillna(np.inf).to_numpy()
    np.minimum.at(curves, (pd.factorize(points["run_id"])[0], first_seen), excess)
    return np.minimum.accumulate(curves, axis=1)[:, :-1]


def time_to_target(runs: pd.DataFrame, points: pd.DataFrame, target: float) -> Figure:
    """The share is of all runs, so one that fails or never gets there holds the curve down."""
    figure = new_figure(f"Time to come within {target:g}% of the best known", 8, 4.5)
    axes = figure.add_subplot()
    reached = points[points["excess"] <= target].groupby("run_id")["seconds"].min()
    seconds = runs["run_id"].map(reached).astype(float).clip(lower=_EARLIEST)
    end = max(runs["seconds"].fillna(0).max(), 2 * _EARLIEST)
    start = min(end / 100, seconds.fillna(end).min() / 2)
    labels = []
    for colour, method in enumerate(leading_methods(runs)):
        own = seconds[runs["method"] == method]
        times = np.sort(own.dropna())
        shares = 100 * np.array([*range(len(times) + 1), len(times)]) / len(own)
        axes.step([start, *times, end], shares, where="post", color=f"C{colour}")
        labels.append(f"{method} ({len(times)} of {len(own)})")
    axes.set(xscale="log", xlabel="seconds", ylabel="% of all runs", ylim=(-2, 102))
    axes.grid(alpha=0.25)
    _legend(figure, labels)
    return figure


def box_plots(runs: pd.DataFrame) -> Figure:
    methods = leading_methods(runs)
    figure, panels = _panels("Final delay", runs, "", _EXCESS)
    for axes, _, own in panels:
        samples = [own["excess"][own["method"] == method].dropna() for method in methods]
        boxes = axes.boxplot(samples, patch_artist=True, widths=0.6, flierprops={"markersize": 2})
        for colour, (box, median) in enumerate(zip(boxes["boxes"], boxes["medians"], strict=True)):
            box.set(facecolor=f"C{colour}", alpha=0.4)
            median.set(color=f"C{colour}", linewidth=2.5)
        axes.set_xticks([])
    _legend(figure, methods)
    return figure


def main_effects(effects: pd.DataFrame) -> Figure:
    parameters = effects.groupby(level=["algorithm", "parameter"], sort=False)
    columns = min(6, parameters.ngroups)
    rows = math.ceil(parameters.ngroups / columns)
    figure = new_figure("Main effects (lower is better)", 1.5 + 2.1 * columns, 0.6 + 2.8 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, (names, own) in zip(panels.flat, parameters, strict=False):
        axes.plot(own["mean excess %"].to_numpy(), marker="o")
        axes.set_xticks(range(len(own)), own.index.get_level_values("level"), parse_math=False)
        axes.set_title(": ".join(names), fontsize=10, parse_math=False)
        axes.grid(alpha=0.25)
    figure.supylabel(f"mean {_EXCESS}", fontsize=10)
    return figure


def certified_gaps(gaps: pd.DataFrame) -> Figure:
    """Instances in order of their delay, which grows with their size."""
    figure = new_figure("Distance from the best known delay", 9, 6.5)
    above, below = figure.subplots(2, sharex=True)
    known = gaps[["best known", "best bound"]].groupby("instance", observed=True).first()
    known = known.sort_values("best known")
    methods = list(gaps.index.get_level_values("method").unique())[:MOST_CURVES]
    for colour, method in enumerate(methods):
        own = gaps.xs(method, level="method").reindex(known.index)
        # Side by side, so that equal values hide none.
        places = np.arange(len(known)) + 0.4 * ((colour + 0.5) / len(methods) - 0.5)
        for axes, column, style, sign in (
            (above, "mean", "o-", 1),
            (below, "own bound", "^--", -1),
        ):
            if column in own:
                distance = sign * percent_over(own[column], own["best known"]).to_numpy()
                axes.plot(places, distance, style, color=f"C{colour}", markersize=4, linewidth=1)
        blank = places[(own["schedules"] == 0).to_numpy()]
        top = above.get_xaxis_transform()
        above.plot(blank, np.full(len(blank), 0.96), "x", color=f"C{colour}", transform=top)
    for axes, label in ((above, "schedules: % over\n(×: none found)"), (below, "bounds: % under")):
        _percent_axis(axes)
        axes.set_ylabel(label)
    below.invert_yaxis()
    proven = known["best known"] == known["best bound"]
    names = [name + "\n(optimal)" * is_proven for name, is_proven in proven.items()]
    below.set_xticks(range(len(names)), names, rotation=30, ha="right", parse_math=False)
    _legend(figure, methods)
    return figure


def _percent_axis(axes: Axes) -> None:
    """Linear up to 0.1 and logarithmic beyond, with enough ticks to read a value off."""
    highest = axes.dataLim.y1 if np.isfinite(axes.dataLim.y1) else 0
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.5)
    ticks = [0, *(digit * 10.0**power for power in range(-1, 7) for digit in (1, 3))]
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_yticks([], minor=True)
    axes.set_ylim(-0.03, 2.5 * max(highest, 0.4))
    axes.grid(alpha=0.25)


def _panels(
    title: str, runs: pd.DataFrame, across: str, up: str
) -> tuple[Figure, list[tuple[Axes, str, pd.DataFrame]]]:
    groups = list(runs.groupby("instance", observed=True))[:MOST_PANELS]
    columns = min(4, len(groups))
    rows = math.ceil(len(groups) / columns)
    figure = new_figure(title, max(7, 2.5 + 2.7 * columns), 1.2 + 2.3 * rows)
    figure.supxlabel(across, fontsize=10)
    figure.supylabel(up, fontsize=10)
    panels = []
    for position, (instance, own) in enumerate(groups, start=1):
        axes = figure.add_subplot(rows, columns, position)
        axes.set_title(instance[:36], fontsize=9, parse_math=False)
        axes.tick_params(labelsize=8)
        axes.grid(alpha=0.25)
        panels.append((axes, instance, own))
    return figure, panels


def _legend(figure: Figure, labels: list[str]) -> None:
    lines = [Line2D([], [], color=f"C{colour}", linewidth=3) for colour in range(len(labels))]
    wrapped = [" " + textwrap.fill(label[:120], 32) for label in labels]
    legend = figure.legend(lines, wrapped, loc="outside right center", frameon=False, fontsize=8)
    for text in legend.get_texts():
        text.set_parse_math(False)
