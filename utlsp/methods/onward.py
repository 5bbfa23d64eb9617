"""Plays a schedule step by step, and learns what a vehicle that is left on a link will still cost.

One more vehicle on a link adds to the flows out of it, and takes room from those into it. Both
slopes are averaged over the recent past. Followed through the network, they give its delay.
"""

import numpy as np

from utlsp.model.arrays import at
from utlsp.model.decimals import ONE
from utlsp.model.network import Array, Network
from utlsp.model.simulator import Trajectory, link_totals, simulate, window

# These were tuned on generated 4×4 grids from light to heavy traffic; see docs/closed-loop.md.
_MEMORY = 0.95  # The weight that the past keeps in each interval.
_INTERVALS_AHEAD = 24
_TRUST = 0.5  # Later plans will react to a queue, so it costs less than fixed slopes say.
_SOFTNESS = 0.4  # Terms of (5) that are within this share of one another share its slope.
STEPS_IN_AN_INTERVAL = 10  # To which a terminal cost is rounded. Finer steps need wider lanes.


class Playback:
    """`first` is the interval that it has reached, and `rest` the network from there on."""

    def __init__(self, network: Network) -> None:
        self.first, self.rest = 0, network
        self._slopes, self._weight = np.zeros((2, len(network.source))), 0.0

    def window(self, stages: Array, length: int) -> Network:
        """The next intervals, at most to the horizon. `stages` is a whole valid schedule."""
        rest, span = self.rest, slice(0, min(self.rest.horizon, length))
        return window(rest, stages[:, self.first :], rest.vehicles, rest.initial_age, span)

    def play(self, stages: Array, length: int) -> None:
        step = self.window(stages, length)
        trajectory = simulate(step, step.rules.example)
        for interval in range(step.horizon):
            self._slopes = _MEMORY * self._slopes + _slopes(step, trajectory, interval)
            self._weight = _MEMORY * self._weight + 1
        state, span = (
            (trajectory.volumes[-1], trajectory.ages[-1]),
            slice(step.horizon, self.rest.horizon),
        )
        self.rest = window(self.rest, stages[:, self.first :], *state, span)
        self.first += step.horizon

    def onward_costs(self, intervals: int) -> Array:
        """[link of one scenario] of one unit over so many, in steps of the usual holding cost."""
        network = self.rest
        costs = np.zeros(len(network.vehicles))
        sending, blocking = self._slopes / max(self._weight, 1)
        for _ in range(min(intervals, _INTERVALS_AHEAD) if self._weight else 0):
            saved = network.travel_cost[network.source] + network.across(costs)
            costs += network.holding_cost - link_totals(network, network.source, sending * saved)
            costs += link_totals(network, network.target, blocking * saved)
        most = _INTERVALS_AHEAD**2 * network.holding_cost.max()  # Steep slopes can diverge.
        mean = costs.clip(0, most).reshape(network.scenarios, -1).mean(axis=0)
        return np.rint(_TRUST * STEPS_IN_AN_INTERVAL * mean / network.interval_cost).astype(
            np.int64
        )


def _slopes(network: Network, trajectory: Trajectory, interval: int) -> Array:
    """[2, stream] of its flow, by the volume of its source and by the room on its target."""
    volumes, ages = trajectory.volumes[interval], trajectory.ages[interval]
    ratio, speed = network.ratio[interval] / ONE, network.at_age(network.speeds, ages) / ONE
    limit = np.minimum(network.at_age(network.max_flow, ages), at(network.flow_limit, interval))
    room = network.target_capacity(interval) - volumes[network.target]
    terms = np.array(
        [ratio * volumes[network.source], np.where(network.capped, speed * room, 1e18)]
    )
    lead = (np.minimum(terms[::-1], limit) - terms) / (_SOFTNESS * trajectory.flows[interval] + 1)
    return np.array([ratio, speed]) * (0.5 + lead).clip(0, 1) * (limit > 0)
