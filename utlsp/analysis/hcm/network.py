"""All signals of a network, each with the platoons of its neighbours."""

import math
from typing import NamedTuple

from utlsp.analysis.hcm.controller import SignalAnalysis
from utlsp.analysis.hcm.intersection import Conditions, GroupState
from utlsp.analysis.hcm.polygon import Arrivals
from utlsp.analysis.hcm.progression import Progression
from utlsp.analysis.level_of_service import GroupFigures
from utlsp.signals.ring_plan import RingPlan, Timeline
from utlsp.signals.signalised_roads import SignalisedRoads
from utlsp.streets.roads import LinkId, Roads

# Departures depend on arrivals, and so on the signal before. A third pass moves the delay of
# Tempe's intersections by 0.1 s on average.
_PROGRESSION_PASSES = 2


class Evaluation(NamedTuple):
    groups: list[GroupFigures]
    timelines: dict[str, Timeline]  # The average cycle of each controller.


# By pass and controller: what it was given, and what came of that.
Steps = dict[tuple[int, str], tuple[object, SignalAnalysis]]


def evaluate(
    network: SignalisedRoads, hcm_saturation: bool = False, steps: Steps | None = None
) -> Evaluation:
    """With `hcm_saturation`, the manual's saturation flows take the place of the network's.

    Calls that differ only in their plans may share `steps`, which starts empty. Each then works
    out only what its change reaches, and gives the same result.
    """
    roads, known = network.roads, {} if steps is None else steps

    def settled(
        number: int, plan: RingPlan, last: SignalAnalysis | None, arrivals: dict[LinkId, Arrivals]
    ) -> SignalAnalysis:
        given, step = (plan, last, arrivals), known.get((number, plan.controller))
        if step is None or step[0] != given:
            conditions = Conditions(roads, hcm_saturation, arrivals)
            signal = last.under(conditions) if last else SignalAnalysis(plan, conditions)
            signal.settle()
            step = known[number, plan.controller] = given, signal
        return step[1]

    signals = {name: settled(0, plan, None, {}) for name, plan in network.plans.items()}
    for number in range(1, 1 + _PROGRESSION_PASSES):
        # All from the same departures, so that the order of the file makes no difference.
        progression = Progression(roads, signals.values())
        for name, plan in network.plans.items():
            approaches = (each for node in plan.nodes for each in roads.approaches_at[node])
            if found := {a.id: shape for a in approaches if (shape := progression.arrivals(a))}:
                signals[name] = settled(number, plan, signals[name], found)
    progression = Progression(roads, signals.values())
    filtering = {link: progression.filtering(a) for link, a in roads.approaches.items() if a.turns}
    groups = [
        group_figures(signal, state, filtering[state.approach.id], roads)
        for signal in signals.values()
        for state in signal.states
    ]
    return Evaluation(groups, {name: signal.timeline for name, signal in signals.items()})


def group_figures(
    signal: SignalAnalysis, state: GroupState, filtering: float, roads: Roads
) -> GroupFigures:
    """Those of its lanes together. Its queue is that of the worst."""
    group, turn = state.group, state.group.turn
    results = [r for lanes in state.sets if (r := signal.result(state, lanes, filtering))]
    waiting, car = sum(result.flow for result in results), roads.traffic.queue_spacing
    delay = queue = math.nan
    if results:
        delay = sum(r.delay * r.flow for r in results) / waiting if waiting else results[0].delay
        spacing = car + turn.heavy_share * (roads.heavy_spacing - car)
        queue = spacing * max(result.queue_95 for result in results)
    # A lane that its turns overload alone lends none of its room to the others.
    loads = [r.flow / r.capacity for r in results if r.flow]
    capacity = sum(result.capacity for result in results)
    if len(loads) > 1 and max(loads) > 1 > waiting / capacity:
        capacity = waiting / max(loads)
    return GroupFigures(
        node=state.approach.id.node,
        group=turn.name,
        approach=state.approach.direction,
        street=state.approach.street,
        turns=" ".join(u.kind for u in group.users),
        lanes=turn.lanes,
        flow=group.flow,
        right_on_red=state.on_red,
        saturation_flow=sum(lanes.lanes * lanes.saturation_flow for lanes in state.sets),
        capacity=capacity + state.on_red,
        delay=delay,
        queue_95=queue,
        bay=turn.bay_length if turn.bay_lanes else math.nan,
        room=state.approach.length,
        estimated=roads.nodes[state.approach.id.node].estimated,
    )
