"""How the runs went over time. No curve goes on past its method's longest run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from experiments.reports.figures.panels import by_instance, name_absent
from experiments.reports.runs import percent_over
from utlsp.plots.paper import column_figure, look, percent_scale, tidy

_POINTS = 120
_EARLIEST = 1e-4


def histories(runs: pd.DataFrame, improvements: pd.DataFrame) -> pd.DataFrame:
    """Improvements of delay, with their run's names and their excess, in order."""
    columns = ["run_id", "seconds", "evaluations", "delay"]
    points = improvements[columns].dropna(subset="delay")
    points = points.merge(runs[["run_id", "instance", "method", "reference"]], on="run_id")
    return points.assign(excess=percent_over(points["delay"], points["reference"]))


def convergence(
    runs: pd.DataFrame, points: pd.DataFrame, methods: Sequence[str], clock: str
) -> list[Figure]:
    """The median and quartiles. A marker ends each curve, which shows a single point too."""
    traces = points.groupby(["instance", "method"], observed=True).indices

    def draw(axes: Axes, own: pd.DataFrame) -> None:
        instance, drawn = own["instance"].iloc[0], []
        found = {m: points.iloc[traces[instance, m]] for m in methods if (instance, m) in traces}
        ends = {
            method: max(own[clock][own["method"] == method].max(), trace[clock].max(), _EARLIEST)
            for method, trace in found.items()
        }
        start = min(max(ends.values(), default=1) / 1000, min(ends.values(), default=1))
        for method, trace in found.items():
            moments = np.geomspace(min(start, ends[method]), ends[method], _POINTS)
            curves = _resampled(trace, clock, moments, int((own["method"] == method).sum()))
            low, middle, high = _quartiles(curves)
            style = look(methods.index(method))
            axes.plot(moments, middle, **style, markevery=[-1], drawstyle="steps-post")
            axes.fill_between(
                moments, low, high, step="post", color=style["color"], alpha=0.2, lw=0
            )
            drawn += [*low, *middle, *high]
        _time_scale(axes, 4)
        percent_scale(axes, "y", drawn)
        name_absent(axes, own, methods)

    return by_instance(runs, methods, clock, draw)


def _resampled(points: pd.DataFrame, clock: str, moments: np.ndarray, runs: int) -> np.ndarray:
    """[run, moment] the excess; infinite while a run has no schedule."""
    curves = np.full((runs, len(moments)), np.inf)
    first_seen = np.searchsorted(moments[:-1], points[clock].to_numpy(float))
    excess = points["excess"].fillna(np.inf).to_numpy()
    np.minimum.at(curves, (pd.factorize(points["run_id"])[0], first_seen), excess)
    return np.minimum.accumulate(curves, axis=1)


def _quartiles(curves: np.ndarray) -> np.ndarray:
    """Infinite where they depend on a run that has no schedule."""
    levels, finite = [0.25, 0.5, 0.75], np.isfinite(curves)
    values = np.quantile(np.where(finite, curves, curves[finite].max(initial=0)), levels, axis=0)
    above = np.quantile(curves, levels, axis=0, method="higher")
    return np.where(np.isfinite(above), values, np.inf)


def time_to_target(
    runs: pd.DataFrame, points: pd.DataFrame, methods: Sequence[str], target: float
) -> Figure:
    """The share is of all runs, so one that fails or never gets there holds the curve down."""
    reached = points[points["excess"] <= target].groupby("run_id")["seconds"].min()
    seconds = runs["run_id"].map(reached).astype(float).clip(lower=_EARLIEST)
    spent = np.fmax(runs["seconds"].fillna(0).clip(lower=_EARLIEST), seconds)
    groups = [runs["method"] == method for method in methods]
    labels = [
        f"{m} ({seconds[own].count()} of {own.sum()})"
        for m, own in zip(methods, groups, strict=True)
    ]
    figure = column_figure(2.1, labels)
    axes = tidy(
        figure.add_subplot(), "", "seconds", f"% of runs within {target:g}%\nof the best known"
    )
    start = min(spent.max() / 100, seconds.fillna(spent).min() / 2)
    for number, own in enumerate(groups):
        times = np.sort(seconds[own].dropna())
        shares = 100 * np.array([*range(len(times) + 1), len(times)]) / own.sum()
        moments = [start, *times, spent[own].max()]
        axes.step(moments, shares, where="post", **look(number), markevery=[-1])
    _time_scale(axes, 8)
    axes.set_ylim(-4, 104)
    return figure


def _time_scale(axes: Axes, most_ticks: int) -> None:
    axes.set_xscale("log")
    low, high = axes.dataLim.intervalx if np.isfinite(axes.dataLim.intervalx).all() else (1, 1)
    axes.set_xlim(min(low / 1.5, high / 100), high * 1.5)
    axes.xaxis.set_major_locator(LogLocator(numticks=most_ticks))
    axes.xaxis.set_minor_formatter(NullFormatter())
