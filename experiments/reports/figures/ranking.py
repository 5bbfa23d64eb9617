"""The critical-difference diagram of Demšar (2006)."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.reports.statistics import critical_difference
from utlsp.plots.paper import POINTS, column_figure

MOST_RANKED = 40


def critical_differences(ranks: pd.DataFrame) -> Figure:
    """The better half is named on the left. A bar joins methods that the test cannot tell apart."""
    means, instances = ranks["mean rank"].sort_values(), int(ranks["instances"].iloc[0])
    count, limit = len(means), critical_difference(len(means), instances)
    bars, half = alike(means.to_numpy(), limit), (count + 1) // 2
    names = [textwrap.fill(f"{method[:150]} ({rank:.2f})", 20) for method, rank in means.items()]
    pitch = 0.35 + 0.65 * max(name.count("\n") + 1 for name in names)
    first_name = 0.4 + 0.4 * len(bars) + pitch / 2
    depth = first_name + pitch * (half - 0.5)
    figure = column_figure(0.5 + 0.17 * depth)
    axes = figure.add_subplot(xlim=(1, count), ylim=(depth, 0), yticks=[])
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.tick_params(top=True, labeltop=True, bottom=False, labelbottom=False, labelsize=POINTS)
    title = f"mean rank on {instances} instances; critical difference {limit:.2f}"
    figure.suptitle(title, fontsize=POINTS)
    line: dict[str, Any] = {"color": "k", "clip_on": False}
    for position, rank in enumerate(means):
        left = position < half
        row = first_name + pitch * (position if left else count - 1 - position)
        edge = 1 if left else count
        axes.plot([rank, rank, edge], [0, row, row], linewidth=0.6, **line)
        axes.annotate(
            names[position],
            (edge, row),
            (-3 if left else 3, 0),
            textcoords="offset points",
            ha="right" if left else "left",
            va="center",
            fontsize=POINTS - 0.5,
            parse_math=False,
            annotation_clip=False,
        )
    for row, ends in enumerate(bars):
        axes.plot(ends, [0.45 + 0.4 * row] * 2, linewidth=2.5, solid_capstyle="round", **line)
    return figure


def alike(means: np.ndarray, limit: float) -> list[tuple[float, float]]:
    """The widest spans of sorted mean ranks that are within the limit."""
    lasts = np.searchsorted(means, means + limit, side="right") - 1
    return [
        (means[first], means[last])
        for first, last in enumerate(lasts)
        if last > first and (first == 0 or last > lasts[first - 1])
    ]
