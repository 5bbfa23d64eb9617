"""One controller with its nodes: its average cycle, and the delay and queue of each lane group."""

from copy import copy
from typing import NamedTuple

from utlsp.analysis.hcm import delay
from utlsp.analysis.hcm.actuation import Actuation
from utlsp.analysis.hcm.intersection import Conditions, GroupState, Intersection
from utlsp.analysis.hcm.lanes import LaneSet
from utlsp.analysis.hcm.spans import seconds_in
from utlsp.signals.ring_plan import Control, Recall, RingPlan, Timeline
from utlsp.streets.units import HOUR

_MOST_ROUNDS = 30
_SETTLED_SECONDS = 0.1


class LaneResult(NamedTuple):
    """Of one `LaneSet`."""

    flow: float
    capacity: float
    delay: float  # Control delay, in seconds a vehicle.
    queue_95: float  # Vehicles in one lane.


class SignalAnalysis:
    """`timeline` starts as the programmed one. Whoever knows the mean greens can `adopt` them."""

    def __init__(self, plan: RingPlan, conditions: Conditions) -> None:
        self.plan, self._roads, self.timeline = plan, conditions.roads, plan.programmed
        self._nodes = [Intersection(node, plan, conditions) for node in plan.nodes]
        self.states = [state for node in self._nodes for state in node.states]

    def under(self, conditions: Conditions) -> "SignalAnalysis":
        """A copy that goes on from here with other arrivals."""
        twin = copy(self)
        twin._nodes = [node.under(conditions) for node in self._nodes]
        twin.states = [state for node in twin._nodes for state in node.states]
        return twin

    def adopt(self, timeline: Timeline) -> None:
        self.timeline = timeline
        for node in self._nodes:
            node.update(timeline)

    def settle(self) -> None:
        """Finds the average greens, for the arrivals that the conditions have now."""
        self.adopt(self.timeline)
        for _ in range(_MOST_ROUNDS if self.plan.control != Control.pretimed else 0):
            after = Actuation(self.plan, self.states, self.timeline, self._roads).timeline()
            if _are_alike(self.timeline, after):
                return
            self.adopt(after)

    def result(self, state: GroupState, lanes: LaneSet, filtering: float) -> LaneResult | None:
        """None if the lanes never have green. `filtering` is the upstream signal's factor I."""
        if not lanes.capacity:
            return None
        load, polygon, cycle = lanes.flow / lanes.capacity, lanes.polygon, self.timeline.cycle
        extra = delay.incremental_delay(load, lanes.capacity, self._k(state, lanes), filtering)
        # Those who are delayed by less than a stop takes only slow down. A turn slows down anyway.
        slowing = delay.stopping_seconds(state.approach.speed) / (
            2 if state.group.turn.is_left else 1
        )
        stops = polygon.longest * max(0.0, 1 - slowing / polygon.waited) if polygon.waited else 0.0
        green, lane_capacity = seconds_in(state.green) / cycle, lanes.capacity / lanes.lanes
        queue = delay.queue_95(
            stops * bool(lanes.flow), lane_capacity, extra, load, green, filtering
        )
        return LaneResult(lanes.flow, lanes.capacity, polygon.delay + extra, queue)

    def _k(self, state: GroupState, lanes: LaneSet) -> float:
        plan, (cycle, times) = self.plan, self.timeline
        numbers = [n for n in state.phases.protected or state.phases.permitted if n in times]
        fixed = plan.reference_phases if plan.control == Control.coordinated else ()
        if (
            plan.control == Control.pretimed
            or not numbers
            or any(n in fixed or plan.phases[n].recall == Recall.maximum for n in numbers)
        ):
            return delay.PRETIMED_FACTOR
        phase = plan.phases[numbers[0]]
        unused = max(phase.max_green - times[phase.number].green, 0.0)
        fastest = max(interval.rate for interval in lanes.intervals)
        available = lanes.capacity + unused * fastest * lanes.lanes * HOUR / cycle
        return delay.actuated_factor(phase.passage, lanes.flow / available)


def _are_alike(one: Timeline, other: Timeline) -> bool:
    return one.phases.keys() == other.phases.keys() and all(
        abs(times.green - other.phases[number].green) < _SETTLED_SECONDS
        for number, times in one.phases.items()
    )
