"""The signal timing chart: a row for each intersection, coloured by stage."""

from itertools import groupby
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Patch, Rectangle

from utlsp.model.instance import Instance
from utlsp.model.network import Array

MOST_LABELLED_ROWS = 110
_MOST_LABELLED_INTERVALS = 40
_HATCHED: dict[str, Any] = {
    "hatch": "////",
    "facecolor": "none",
    "edgecolor": "0.2",
    "linewidth": 0,
}


def plot_timing(axes: Axes, instance: Instance, stages: Array) -> None:
    rows, seconds = len(stages), instance.interval
    palette = colormaps["Set3"]
    extent = (0, instance.horizon * seconds, max(rows, 1) - 0.5, -0.5)
    axes.imshow(palette(stages % palette.N), aspect="auto", extent=extent, interpolation="nearest")
    axes.set_xlabel("seconds")
    axes.set_ylabel("intersection")
    _mark_restrictions(axes, instance)
    if rows > MOST_LABELLED_ROWS:
        return
    names = [intersection.id[:30] for intersection in instance.intersections]
    axes.set_yticks(range(rows), names, fontsize=8, parse_math=False)
    axes.hlines([row + 0.5 for row in range(rows - 1)], *extent[:2], color="white", linewidth=2)
    for row, intersection in enumerate(instance.intersections):
        start = 0
        for stage, run in groupby(
            stages[row] if instance.horizon <= _MOST_LABELLED_INTERVALS else ()
        ):
            length = len(list(run))
            name, middle = intersection.stages[stage].id[:8], (start + length / 2) * seconds
            axes.text(middle, row, name, fontsize=7, ha="center", va="center", parse_math=False)
            start += length


def _mark_restrictions(axes: Axes, instance: Instance) -> None:
    """Hatches the intervals in which a signal may not show all of its stages."""
    network, seconds = instance.network, instance.interval
    every = ~(-1 << network.stage_count)
    restricted = np.broadcast_to(network.rules.allowed & every != every, network.shape[::-1])
    cells = [Rectangle((k * seconds, row - 0.5), seconds, 1) for k, row in np.argwhere(restricted)]
    if cells:
        axes.add_collection(PatchCollection(cells, **_HATCHED), autolim=False)
        entry = Patch(label="only some stages are allowed", **_HATCHED)
        axes.legend(handles=[entry], loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
