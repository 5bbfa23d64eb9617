"""A window of time and a region of the network, as a small network of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from utlsp.model.neighbours import Neighbours
from utlsp.model.network import NONE, Array, Network
from utlsp.model.simulator import Trajectory, link_totals


def window(network: Network, trajectory: Trajectory, first: int, end: int) -> Network:
    """It starts in the state that the trajectory has reached by `first`."""
    last_stage, committed = network.last_stage, network.committed
    for shown in trajectory.stages.T[:first]:
        committed = np.where(
            shown == last_stage, np.maximum(0, committed - 1), network.min_green - 1
        )
        last_stage = shown.astype(last_stage.dtype)
    return replace(
        network,
        horizon=end - first,
        vehicles=trajectory.volumes[first],
        arrivals=network.arrivals[first:end],
        ratio=network.ratio[first:end],
        initial_age=trajectory.ages[first - 1] if first else network.initial_age,
        last_stage=last_stage,
        committed=committed,
    )


def region(network: Network, flows: Array, signals: Array) -> tuple[Network, Array]:
    """The streams at the links that `signals` fill and drain, and the intersections of those.

    All other streams are taken to go on with their `flows`, which count as arrivals.
    """
    own = np.isin(network.signal, signals)
    inner = np.setdiff1d([network.source[own], network.target[own]], [NONE])
    kept = np.isin(network.source, inner) | np.isin(network.target, inner)
    links = np.setdiff1d([network.source[kept], network.target[kept]], [NONE])
    present = np.setdiff1d([*signals, *network.signal[kept]], [NONE])
    passing = [
        link_totals(network, network.target, row) - link_totals(network, network.source, row)
        for row in flows * ~kept
    ]

    def renumbered(values: Array, among: Array) -> Array:
        return np.where(values == NONE, NONE, np.searchsorted(among, values))

    def rows(chosen: Array, *names: str) -> dict[str, Any]:
        return {name: getattr(network, name)[chosen] for name in names}

    return replace(
        network,
        **rows(links, "travel_cost", "capacity", "vehicles"),
        **rows(kept, "speeds", "max_flow", "stage_bits", "initial_age"),
        **rows(present, "stage_count", "min_green", "last_stage", "committed", "position"),
        arrivals=(network.arrivals + passing)[:, links],
        ratio=network.ratio[:, kept],
        source=renumbered(network.source[kept], links),
        target=renumbered(network.target[kept], links),
        signal=renumbered(network.signal[kept], present),
    ), present


def regions(network: Network, size: int, shift: int = 0) -> list[Array]:
    """The intersections, in groups of up to `size` neighbours. Each `shift` groups them anew."""
    neighbours, count = Neighbours(network), len(network.stage_count)
    left, groups = set(range(count)), []
    for first in np.roll(np.arange(count), -shift).tolist():
        if first in left:
            near = neighbours.region(first, 4 * size, lambda choices: shift % choices).tolist()
            groups.append(np.array([j for j in near if j in left][:size]))
            left.difference_update(groups[-1].tolist())
    return groups
