"""The lane groups of one node under one timeline, with their turns' rights of way."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

from utlsp.analysis.hcm import saturation_flow as factors
from utlsp.analysis.hcm.discharge import Opposition, Rights
from utlsp.analysis.hcm.greens import START_UP_SECONDS, effective_green, green_spans
from utlsp.analysis.hcm.lanes import Demand, LaneSet, lane_sets
from utlsp.analysis.hcm.polygon import Arrivals, evenly
from utlsp.analysis.hcm.spans import Spans, overlap, seconds_in, within_cycle, without
from utlsp.signals.ring_plan import RingPlan, Timeline, TurnPhases
from utlsp.streets.lane_groups import LaneGroup, lane_groups
from utlsp.streets.roads import Approach, LinkId, Roads, Turn
from utlsp.streets.units import HOUR

_MUTUAL_ROUNDS = 3  # For shared lanes whose left turns wait for each other's queues.


@dataclass(eq=False)
class GroupState:
    """A lane group under the latest timeline."""

    approach: Approach
    group: LaneGroup
    phases: TurnPhases
    left: Turn | None  # The busiest of its users on each side.
    right: Turn | None
    sets: list[LaneSet] = field(default_factory=list)
    green: Spans = field(default_factory=list)
    on_red: float = 0.0  # Vehicles an hour that turn right on red.


class Conditions(NamedTuple):
    """What is the same for all nodes."""

    roads: Roads
    hcm_saturation: bool  # The manual's saturation flows take the place of the file's.
    arrivals: Mapping[LinkId, Arrivals]  # Even, where they are missing.


class Intersection:
    def __init__(self, node: str, plan: RingPlan, conditions: Conditions) -> None:
        self._node, self._plan, self._conditions = node, plan, conditions
        roads = self._roads = conditions.roads
        self._groups = {a.id: lane_groups(a) for a in roads.approaches_at[node]}
        self._opposing = {link: roads.opposing(roads.approaches[link]) for link in self._groups}
        self._phases = {
            t.name: plan.phases_of(a, t) for a in roads.approaches_at[node] for t in a.turns
        }
        self.states = [
            self._new_state(roads.approaches[link], group)
            for link, groups in self._groups.items()
            for group in groups
        ]
        self._yielding = [s for s in self.states if s.left and self._phases[s.left.name].permitted]
        self._greens: dict[tuple[tuple[int, ...], float], Spans] = {}

    def under(self, conditions: Conditions) -> "Intersection":
        """A copy with states of its own."""
        twin, states = copy(self), {state: copy(state) for state in self.states}
        twin._conditions, twin.states = conditions, list(states.values())
        twin._yielding = [states[state] for state in self._yielding]
        return twin

    def update(self, timeline: Timeline) -> None:
        """Brings the `states` up to date. Left turns come last, since they wait for the others."""
        self._timeline, self._greens = timeline, {}
        for state in self.states:
            state.sets = []
        for state in (state for state in self.states if state not in self._yielding):
            self._serve(state)
        shared = [state for state in self._yielding if not state.group.turn.is_left]
        for state in shared * (_MUTUAL_ROUNDS if len(shared) > 1 else 1):
            self._serve(state)
        for state in (state for state in self._yielding if state not in shared):
            self._serve(state)

    def _new_state(self, approach: Approach, group: LaneGroup) -> GroupState:
        flows = {u.kind: flow for u, flow in zip(group.users, group.flows, strict=True)}
        users = [user for user in group.users if flows[user.kind] or user is group.turn]
        users.sort(key=lambda user: -flows[user.kind])
        left = next((user for user in users if user.is_left), None)
        right = next((user for user in users if user.is_right), None)
        return GroupState(approach, group, self._phases[group.turn.name], left, right)

    def _green(self, phases: tuple[int, ...], turn: Turn) -> Spans:
        if (key := (phases, turn.lost_time_adjustment)) not in self._greens:
            self._greens[key] = effective_green(phases, self._timeline, key[1])
        return self._greens[key]

    def _serve(self, state: GroupState) -> None:
        group, turn, cycle = state.group, state.group.turn, self._timeline.cycle
        state.green = (
            [(0.0, cycle)] if state.phases.free else self._green(state.phases.phases, turn)
        )
        rights, flows = self._rights(state), list(group.flows)
        if state.right:
            place = group.users.index(state.right)
            state.on_red = min(flows[place], self._on_red(state, flows[place]))
            flows[place] -= state.on_red
        approach, groups = state.approach, self._groups[state.approach.id]
        demand = Demand(
            group._replace(flows=tuple(flows)),
            self._conditions.arrivals.get(approach.id, evenly),
        )
        central = self._roads.nodes[self._node].central
        if self._conditions.hcm_saturation:
            state.sets = lane_sets(demand, rights, factors.base_flow(turn, approach, central), None)
        else:
            given = turn.saturation_flow or factors.synchro_flow(
                groups, groups.index(group), approach, central, rights.right_crossing
            )
            state.sets = lane_sets(demand, rights, None, given)

    def _rights(self, state: GroupState) -> Rights:
        turn, cycle = state.group.turn, self._timeline.cycle
        protected: Spans = state.green
        permitted: Spans = []
        opposition, left_crossing = None, 1.0
        if state.left and not (phases := self._phases[state.left.name]).free:
            protected = self._green(phases.protected, turn)
            permitted = self._green(phases.permitted, turn)
            if permitted:
                # Nobody turns in gaps while their own arrow clears. Exhibit 31-12.
                if turn.is_left and protected:
                    arrow = green_spans(phases.protected, self._timeline, longer=math.inf)
                    permitted = without(permitted, arrow)
                opposition, left_crossing = self._opposition(state, state.left, phases, permitted)
        right_protected, right_crossing = [], 1.0
        if state.right and (state.right.pedestrians or state.right.bicycles):
            phases = self._phases[state.right.name]
            right_protected = self._green(phases.protected, turn)
            right_crossing = factors.right_crossing_factor(
                state.right, cycle, *self._crossing(state.right, phases.permitted, turn)
            )
        rights = Rights(
            cycle,
            state.green,
            protected,
            permitted,
            opposition,
            left_crossing,
            right_protected,
            right_crossing,
        )
        return rights.closed_up() if turn.is_left and protected and opposition else rights

    def _crossing(
        self, turn: Turn, phases: tuple[int, ...], owner: Turn
    ) -> tuple[float, float, bool]:
        """Its permitted green, the part of it that walkers have, and whether its exit is wider."""
        green = seconds_in(self._green(phases, owner))
        walk = max((self._plan.phases[number].pedestrian_green for number in phases), default=0)
        exit_lanes = self._roads.approaches[turn.exit].lanes if turn.exit else 1
        return green, min(green, walk or green), exit_lanes > max(turn.lanes, 1)

    def _opposition(
        self, state: GroupState, left: Turn, phases: TurnPhases, permitted: Spans
    ) -> tuple[Opposition | None, float]:
        """And the factor for walkers."""
        cycle, facing = self._timeline.cycle, self._opposing[state.approach.id]
        crossing = self._crossing(left, phases.permitted, state.group.turn)
        foes = [
            other
            for other in self.states
            if other.approach is facing
            and any(not (user.is_left or user.channelised) for user in other.group.users)
            and not other.phases.free
            and overlap(self._green(other.phases.phases, other.group.turn), permitted)
            > START_UP_SECONDS
        ]
        flows = [(u, f) for o in foes for u, f in zip(o.group.users, o.group.flows, strict=True)]
        opposing = sum(f for u, f in flows if not u.is_left) - sum(o.on_red for o in foes)
        if not foes:
            return None, factors.right_crossing_factor(left, cycle, *crossing)
        sets = [(o, s) for o in foes if not o.group.turn.is_right for s in o.sets if s.capacity]
        lone = len(sets) == 1 and sets[0][1].lanes == 1
        turning = {user.kind for user, _ in flows if user.is_left}
        queues = [
            (max(a, c - START_UP_SECONDS), min(b, d))
            for other, each in sets
            if each.flow and (lone or turning.isdisjoint(each.flows))
            for a, b in each.polygon.queued
            for c, d in other.green
        ]
        blocked = within_cycle(queues, cycle)
        gaps = factors.gap_flow(
            opposing, self._roads.traffic.critical_gap, self._roads.follow_up_headway
        )
        share = (
            sum(f for u, f in flows if u.is_left) / sum(f for _, f in flows)
            if lone and opposing > 0
            else 0.0
        )
        factor = factors.left_crossing_factor(
            left, cycle, *crossing, overlap(blocked, permitted), opposing
        )
        return Opposition(blocked, left.ideal_flow / gaps, share), factor

    def _on_red(self, state: GroupState, flow: float) -> float:
        """The right turns an hour that find a gap during red. The manual has them counted."""
        turn, red = state.right, 1 - seconds_in(state.green) / self._timeline.cycle
        if not (turn and turn.right_on_red and flow):
            return 0.0
        if (given := state.group.turn.saturation_flow_on_red) is not None:
            return given * red
        others = (
            [(a, t) for a, t in self._roads.feeders[turn.exit] if t is not turn]
            if turn.exit
            else []
        )
        crossing = sum(t.flow / max(t.lanes, 1) for _, t in others if t.kind == "T") / max(red, 0.1)
        rate = min(flow, factors.red_flow(crossing + turn.pedestrians))
        if state.group.turn is not turn:
            # Only those get away who are ahead of the first that must wait.
            share = min(flow * state.group.turn.lanes / state.group.flow, 0.99)
            return min(rate * red, share / (1 - share) * HOUR / self._timeline.cycle)
        return rate * red
