"""One panel of the paper's Fig. 3: each link's volume and each signal, in one interval."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.lines import Line2D

from utlsp.model.arrays import at
from utlsp.model.instance import Instance
from utlsp.model.network import UNLIMITED, Array, Network
from utlsp.model.simulator import Trajectory
from utlsp.plots.street_map import StreetMap, green_shares

_MOST_LABELLED_LINKS = 130
_VOLUME_COLOURS = ListedColormap(colormaps["PuBu"](np.linspace(0.2, 1, 64)))
# Shape as well as colour, for readers who cannot tell red from green.
_SIGNALS = {
    "green": ("o", "#1a9850", lambda share: share >= 0.5),
    "green for a turn": ("^", "#91cf60", lambda share: (share > 0) & (share < 0.5)),
    "red": ("s", "#d73027", lambda share: share == 0),
}
_INCIDENT: dict[str, Any] = {"marker": "X", "color": "#f28e00"}


def plot_interval(
    axes: Axes, instance: Instance, trajectory: Trajectory, interval: int, streets: StreetMap
) -> LineCollection:
    """Returns the links, for a colour bar."""
    vehicles = trajectory.volumes / instance.resolution
    extent = np.ptp(np.concatenate(streets.links), axis=0).max()
    size = float(np.clip(24 * streets.spacing / max(extent, 1e-9), 0.4, 5))
    order = np.argsort(vehicles[interval])  # Where links overlap, the queue goes on top.
    links = LineCollection(
        [streets.links[link] for link in order],
        array=vehicles[interval, order],
        cmap=_VOLUME_COLOURS,
        norm=PowerNorm(0.7, 0, max(1, vehicles.max())),
        linewidths=size,
        capstyle="butt",
    )
    axes.add_collection(links)
    narrowed = [streets.links[link] for link in incidents(instance.network, interval)]
    # Near the upstream end, which leaves the middle to the count.
    x, y = np.reshape([0.8 * line[0] + 0.2 * line[1] for line in narrowed], (-1, 2)).T
    axes.scatter(x, y, s=3 * size**2, zorder=4, **_INCIDENT)
    shares = green_shares(instance.network.first_scenario, interval, trajectory.ages[interval])
    stop_lines = np.array([line[-1] for line in streets.links])
    for marker, colour, applies in _SIGNALS.values():
        x, y = stop_lines[applies(shares)].T
        axes.scatter(x, y, s=1.6 * size**2, marker=marker, c=colour, linewidths=0, zorder=3)
    if len(instance.links) <= _MOST_LABELLED_LINKS:
        for line, count in zip(streets.links, vehicles[interval], strict=True):
            x, y = line[-1] - line[0]
            aside = 0.13 * streets.spacing * np.array([y, -x]) / max(np.hypot(x, y), 1e-9)
            x, y = line.mean(axis=0) + aside
            axes.text(x, y, f"{count:.3g}", fontsize=size + 3, ha="center", va="center")
    start = interval * instance.interval
    axes.set_title(f"k = {interval}: {start:g} to {start + instance.interval:g} s", fontsize=10)
    axes.set_aspect("equal")
    axes.autoscale_view()
    axes.set_axis_off()
    return links


def incidents(network: Network, interval: int) -> Array:
    """The links that have less than their full capacity, or a flow limit, in some scenario."""
    struck = at(network.capacity, interval) < network.capacity.max(axis=0)
    struck[network.source[at(network.flow_limit, interval) != UNLIMITED]] = True
    return np.flatnonzero(struck.reshape(network.scenarios, -1).any(axis=0))


def signal_legend(network: Network) -> list[Line2D]:
    entries = [
        Line2D([], [], marker=marker, color=colour, linestyle="", label=label)
        for label, (marker, colour, _) in _SIGNALS.items()
    ]
    if any(len(incidents(network, interval)) for interval in range(network.horizon)):
        label = "less capacity, or a flow limit" + ", in some scenario" * (network.scenarios > 1)
        entries.append(Line2D([], [], linestyle="", label=label, **_INCIDENT))
    return entries
