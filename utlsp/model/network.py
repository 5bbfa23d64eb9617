"""An instance as flat arrays, which is all that simulators and methods see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np

from utlsp.model.arrays import NONE, Array, at
from utlsp.model.rules import Rules

__all__ = ["NONE", "UNLIMITED", "Array", "Network"]

# Stands for an absent capacity or flow limit: above any volume, and safe to multiply by a speed.
UNLIMITED = 10**14


@dataclass(frozen=True, eq=False)
class Network:
    """Volumes are in units of 1/resolution vehicle, ratios and speeds in ten-thousandths.

    Delay is counted in whole ticks, called *cost*, so that comparing two schedules is exact.
    Tables by green age have a column for red, age 0; their last column repeats.

    Each scenario has its own copy of the links and streams, one scenario after another, and all
    copies answer to the same signals. A schedule's cost is the sum of its `tail` worst scenarios'.
    """

    horizon: int
    tick: Fraction  # vehicle-seconds, with the mean over the tail in it

    holding_cost: Array  # [link] of one unit for one interval
    travel_cost: Array  # [link] what one unit that leaves it takes off
    terminal_cost: Array  # [link] of one unit that is left after the window
    capacity: Array  # [interval or 1, link]
    vehicles: Array  # [link]
    arrivals: Array  # [interval, link]

    source: Array  # [stream] link
    target: Array  # [stream] link, or NONE
    ratio: Array  # [interval, stream]
    speeds: Array  # [stream, age]
    max_flow: Array  # [stream, age]
    flow_limit: Array  # [interval or 1, stream]
    signal: Array  # [stream] intersection, or NONE if always green
    stage_bits: Array  # [stream] bit s is set if stage s turns it green
    initial_age: Array  # [stream] at the end of the history

    rules: Rules
    position: Array  # [intersection, 2] metres, NaN if unknown

    scenarios: int = 1
    tail: int = 1

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    @property
    def stage_count(self) -> Array:
        """[intersection]"""
        return self.rules.stage_count

    @property
    def full_age(self) -> int:
        """The green age past which nothing changes."""
        return int(self.speeds.shape[1]) - 1

    @property
    def shape(self) -> tuple[int, int]:
        """Of a schedule as an array: (intersections, intervals)."""
        return len(self.stage_count), self.horizon

    @cached_property
    def capped(self) -> Array:
        """[stream] whether it enters a link that has a capacity."""
        return (self.target != NONE) & (self.capacity[0] != UNLIMITED)[self.target]

    @cached_property
    def has_flow_limits(self) -> bool:
        return bool((self.flow_limit != UNLIMITED).any())

    def target_capacity(self, interval: int) -> Array:
        """[stream] the capacity of the link that it enters; UNLIMITED if it leaves."""
        return np.where(self.target == NONE, UNLIMITED, at(self.capacity, interval)[self.target])

    def most_flow(self, interval: int) -> Array:
        """[stream, age] the lesser of `max_flow` and `flow_limit`."""
        return np.minimum(self.max_flow, at(self.flow_limit, interval)[:, None])

    @cached_property
    def interval_cost(self) -> int:
        """The mean of `holding_cost`, as a scale for what one unit can cost."""
        return max(1, round(float(self.holding_cost.mean())))

    @property
    def dearest_unit(self) -> int:
        """No unit adds more than this to a cost, or takes more off it."""
        each = int(self.holding_cost.max()) + int(self.travel_cost.max())
        return self.horizon * each + int(self.terminal_cost.max())

    @cached_property
    def supplied(self) -> Array:
        """[link] its vehicles and all its arrivals."""
        return self.vehicles + self.arrivals.sum(axis=0)

    def idle_costs(self) -> Array:
        """[scenario] the cost if nothing ever moved."""
        held = self.horizon * self.vehicles + np.arange(self.horizon)[::-1] @ self.arrivals
        return self.by_scenario(held * self.holding_cost + self.supplied * self.terminal_cost)

    def across(self, values: Array) -> Array:
        """[stream] the value of the link that it leaves, less that of the link that it enters."""
        return values[self.source] - np.append(values, 0)[self.target]

    def flow_savings(self) -> Array:
        """[stream] what moving one unit saves, apart from the cost of holding it.

        (6) is linear in the flows. With n intervals still to come after it, a flow saves this and
        n times `across(holding_cost)`, of the idle cost.
        """
        return self.travel_cost[self.source] + self.across(self.terminal_cost)

    def at_age(self, table: Array, ages: Array) -> Array:
        """Per stream, its entry in `speeds` or `max_flow`."""
        return table.take(self._rows + ages)

    @cached_property
    def _rows(self) -> Array:
        return np.arange(0, self.speeds.size, self.full_age + 1)

    def by_scenario(self, link_costs: Array) -> Array:
        return link_costs.reshape(self.scenarios, -1).sum(axis=1)

    def worst(self, link_costs: Array) -> Array:
        """The scenarios of the tail, in their own order."""
        return np.sort(np.argsort(-self.by_scenario(link_costs), kind="stable")[: self.tail])

    def cost(self, link_costs: Array) -> int:
        """From each link's over the whole window."""
        return int(self.by_scenario(link_costs)[self.worst(link_costs)].sum())

    @cached_property
    def first_scenario(self) -> Self:
        return self if self.scenarios == 1 else self.among([0])

    def among(self, scenarios: Sequence[int] | Array) -> Self:
        """With these scenarios alone, in which all count. One may come more than once."""
        links, streams = (len(each) // self.scenarios for each in (self.vehicles, self.source))
        chosen = np.asarray(scenarios)[:, None]
        own_links, own_streams = ((chosen * n + np.arange(n)).ravel() for n in (links, streams))
        shift = np.repeat((np.arange(len(chosen)) - chosen[:, 0]) * links, streams)
        target = self.target[own_streams]
        return replace(
            self,
            **self.columns(own_links, own_streams),
            tick=self.tick * self.tail / len(chosen),
            source=self.source[own_streams] + shift,
            target=np.where(target == NONE, NONE, target + shift),
            scenarios=len(chosen),
            tail=len(chosen),
        )

    def columns(self, links: Array, streams: Array) -> dict[str, Any]:
        """The fields of these links and streams, but for the streams' ends."""
        of_links = "holding_cost travel_cost terminal_cost capacity vehicles arrivals"
        of_streams = "ratio flow_limit signal stage_bits initial_age"
        return {
            **{name: getattr(self, name).take(links, axis=-1) for name in of_links.split()},
            **{name: getattr(self, name).take(streams, axis=-1) for name in of_streams.split()},
            **{name: getattr(self, name)[streams] for name in ("speeds", "max_flow")},
        }

    def delay(self, cost: int) -> float:
        """A cost in vehicle-seconds."""
        return float(int(cost) * self.tick)
