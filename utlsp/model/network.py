"""An instance as flat arrays, which is all that simulators and methods see."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NONE = -1
# Stands for an absent capacity or flow limit: above any volume, and safe to multiply by a speed.
UNLIMITED = 10**14


@dataclass(frozen=True, eq=False)
class Network:
    """Volumes are in units of 1/resolution vehicle, ratios and speeds in ten-thousandths.

    Delay is counted in whole ticks, called *cost*, so that comparing two schedules is exact.
    Tables by green age have a column for red, age 0; their last column repeats.
    """

    horizon: int
    tick: Fraction  # vehicle-seconds
    interval_cost: int

    travel_cost: Array  # [link]
    capacity: Array  # [link]
    vehicles: Array  # [link]
    arrivals: Array  # [interval, link]

    source: Array  # [stream] link
    target: Array  # [stream] link, or NONE
    ratio: Array  # [interval, stream]
    speeds: Array  # [stream, age]
    max_flow: Array  # [stream, age]
    signal: Array  # [stream] intersection, or NONE if always green
    stage_bits: Array  # [stream] bit s is set if stage s turns it green
    initial_age: Array  # [stream] at the end of the history

    stage_count: Array  # [intersection]
    min_green: Array  # [intersection]
    last_stage: Array  # [intersection] at the end of the history, or NONE
    committed: Array  # [intersection] intervals that the last stage must still be shown
    position: Array  # [intersection, 2] metres, NaN if unknown

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    @property
    def full_age(self) -> int:
        """The green age past which nothing changes."""
        return int(self.speeds.shape[1]) - 1

    @property
    def shape(self) -> tuple[int, int]:
        """Of a schedule as an array: (intersections, intervals)."""
        return len(self.stage_count), self.horizon

    @cached_property
    def target_capacity(self) -> Array:
        """Per stream, the capacity of the link that it enters; UNLIMITED if it leaves."""
        return np.where(self.target == NONE, UNLIMITED, self.capacity[self.target])

    @property
    def idle_cost(self) -> int:
        """The cost if nothing ever moved."""
        present = int(self.vehicles.sum()) + np.cumsum(self.arrivals.sum(axis=1))[:-1]
        return self.interval_cost * (int(self.vehicles.sum()) + int(present.sum()))

    def at_age(self, table: Array, ages: Array) -> Array:
        """Per stream, its entry in `speeds` or `max_flow`."""
        return table.take(self._rows + ages)

    @cached_property
    def _rows(self) -> Array:
        return np.arange(0, self.speeds.size, self.full_age + 1)

    def savings(self) -> Array:
        """[interval, stream] the cost that moving one unit saves.

        Only leaving changes how many vehicles are present, so (6) is linear in the flows:
        cost = idle_cost − Σ savings·flow.
        """
        intervals_left = np.arange(self.horizon)[::-1, None]
        leaves = self.target == NONE
        return self.travel_cost[self.source] + self.interval_cost * intervals_left * leaves

    def delay(self, cost: int) -> float:
        """A cost in vehicle-seconds."""
        return float(int(cost) * self.tick)
