"""What a planner is told of the traffic in its window."""

import math
from typing import Literal, NamedTuple

import numpy as np

from utlsp.model.advancing import Traffic, traffic_of
from utlsp.model.network import Array, Network

Forecast = Literal["exact", "mean", "sampled"]

# Intervals of the past that a forecast is made from. At 5 s each, it follows a rush hour.
MEMORY = 24


class Outlook(NamedTuple):
    traffic: Traffic
    tail: int


def look_ahead(
    network: Network,
    volumes: Array,
    window: slice,
    forecast: Forecast,
    samples: int,
    rng: np.random.Generator,
) -> Outlook:
    """Each of the network's own scenarios has its own past, and so its own forecasts.

    Capacities and flow limits are taken to stay as they last were. Before the first interval there
    is no past: no arrivals are expected, and the streets are as that interval has them.
    """
    if forecast == "exact":
        return Outlook(traffic_of(network, volumes, window), network.tail)
    first, length = window.start, window.stop - window.start
    past = traffic_of(network, volumes, slice(max(0, first - MEMORY), max(1, first)))
    arrivals, ratio = (
        past.arrivals * (first > 0),
        np.broadcast_to(past.ratio, (len(past.arrivals), *past.ratio.shape[1:])),
    )
    steady = past._replace(capacity=past.capacity[-1:], flow_limit=past.flow_limit[-1:])
    if forecast == "mean":
        # Rounding the running total keeps the mean, which rounding each interval would not.
        total = np.rint(arrivals.mean(axis=0) * np.arange(length + 1)[:, None, None])
        arrivals, ratio = (
            np.diff(total, axis=0).astype(np.int64),
            ratio.sum(axis=0)[None] // len(ratio),
        )
        return Outlook(steady._replace(arrivals=arrivals, ratio=ratio), network.tail)
    each = math.ceil(samples / network.scenarios)
    scenario = np.arange(network.scenarios).repeat(each)
    drawn = rng.integers(len(arrivals), size=(length, len(scenario))), scenario
    copies = Traffic(*(table[:, scenario] for table in steady))
    return Outlook(
        copies._replace(arrivals=arrivals[drawn], ratio=ratio[drawn]), network.tail * each
    )
