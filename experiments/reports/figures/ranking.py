"""The critical-difference diagram of Demšar (2006)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.reports.statistics import critical_difference
from utlsp.plots.paper import POINTS, column_figure, shortened

MOST_RANKED = 40


def critical_differences(ranks: pd.DataFrame) -> Figure:
    """The better half is named on the left. A bar joins methods that the test cannot tell apart."""
    means, instances = ranks["mean rank"].sort_values(), int(ranks["instances"].iloc[0])
    count, limit = len(means), critical_difference(len(means), instances)
    bars, half = alike(means.to_numpy(), limit), (count + 1) // 2
    first_name = 0.9 + 0.4 * len(bars)
    figure = column_figure(0.6 + 0.17 * (first_name + half))
    axes = figure.add_subplot(xlim=(1, count), ylim=(first_name + half - 0.5, 0), yticks=[])
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.tick_params(top=True, labeltop=True, bottom=False, labelbottom=False, labelsize=POINTS)
    title = f"mean rank on {instances} instances; critical difference {limit:.2f}"
    figure.suptitle(title, fontsize=POINTS)
    line: dict[str, Any] = {"color": "k", "clip_on": False}
    for position, (method, rank) in enumerate(means.items()):
        left = position < half
        row, edge = first_name + (position if left else count - 1 - position), 1 if left else count
        axes.plot([rank, rank, edge], [0, row, row], linewidth=0.6, **line)
        axes.annotate(
            f"{shortened(method, 16)} {rank:.2f}"
            if left
            else f"{rank:.2f} {shortened(method, 16)}",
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
