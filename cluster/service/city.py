"""A UTDF file as the engineer's page draws it. Times are in seconds, and places in metres."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from utlsp.analysis.bands import bands, planned_corridor
from utlsp.analysis.by_hand import Change, changed_plans
from utlsp.analysis.data_checks import check_data
from utlsp.analysis.hcm.network import Steps, evaluate
from utlsp.analysis.level_of_service import GroupFigures, level_of_service
from utlsp.analysis.plan_audit import least_split
from utlsp.analysis.time_space import StopLine, green_band, travel_times
from utlsp.files.utdf.loading import DemandOptions, load_network
from utlsp.files.utdf.new_timing import timing_cells
from utlsp.files.utdf.writing import edited
from utlsp.signals.ring_diagram import plan_diagram
from utlsp.signals.ring_plan import Control, RingPlan
from utlsp.signals.signalised_roads import SignalisedRoads
from utlsp.streets.street_names import same_street


class City:
    def __init__(self, path: Path) -> None:
        self.network, self.table, _ = load_network(path, DemandOptions())
        self._part = lru_cache(maxsize=16)(self._cut_out)

    @cached_property
    def overview(self) -> dict[str, Any]:
        network, roads = self.network, self.network.roads
        groups = evaluate(network).groups
        figures, corridors = _by_node(groups), self._corridors()
        signals = [
            {"node": node, "title": roads.title(node), "place": roads.nodes[node].position}
            | figures.get(node, _summed([]))
            for node in network.plan_at
        ]
        streets = [
            {
                "name": _known(a.street, corridors),
                "shape": [[round(x), round(y)] for x, y in a.shape],
            }
            for a in roads.approaches.values()
        ]
        findings = [
            {"kind": each.doubt.value, "node": each.node, "text": each.text}
            for each in check_data(network)
        ]
        return _summed(groups) | {
            "signals": signals,
            "streets": streets,
            "corridors": corridors,
            "findings": findings,
        }

    def timing(
        self, signal: str | None, corridor: Sequence[str], changes: Mapping[str, Change]
    ) -> dict[str, Any]:
        """The signal's rings and the corridor's diagram. These take no time to speak of."""
        part, route, *_ = self._part(signal, tuple(corridor))
        now = self._changed(part, changes)
        return {
            "rings": signal and _rings(part.plan_at[signal], now.plan_at[signal], signal),
            "corridor": _diagram(now, route) if route else None,
        }

    def delays(
        self, signal: str | None, corridor: Sequence[str], changes: Mapping[str, Change]
    ) -> dict[str, Any]:
        """Of the same signals, by the manual, without and with the changes."""
        part, route, before, steps = self._part(signal, tuple(corridor))
        now = self._changed(part, changes)
        after = before if now.plans == part.plans else evaluate(now, steps=steps).groups
        shown = set(route or [signal or ""])
        pairs = [pair for pair in zip(before, after, strict=True) if pair[0].node == signal]
        return {
            "before": _summed([group for group in before if group.node in shown]),
            "now": _summed([group for group in after if group.node in shown]),
            "nodes": {n: each for n, each in _by_node(after).items() if n in shown or n == signal},
            "movements": [self._movement(*pair) for pair in pairs if pair[0].flow],
            "unit": self.network.units.length,
        }

    def file_with(self, changes: Mapping[str, Change]) -> bytes:
        old, plans = self.network, changed_plans(self.network, changes)
        nodes = [node for plan in plans.values() for node in plan.nodes]
        averages = evaluate(self._changed(old.cut(nodes), changes)).timelines
        return edited(self.table, timing_cells(self.table, old.plans, plans, averages))

    def _cut_out(
        self, signal: str | None, corridor: tuple[str, ...]
    ) -> tuple[SignalisedRoads, list[str], list[GroupFigures], Steps]:
        """The corridor, and the signal with its neighbours; the route; their figures and steps."""
        network, route = self.network, self.network.route(corridor)
        own = network.nodes_of([signal] if signal else [])
        near = [a.origin for node in own for a in network.roads.approaches_at[node]]
        part = network.cut([*route, *own, *(near if signal not in route else ())])
        steps: Steps = {}
        return part, route, evaluate(part, steps=steps).groups, steps

    def _changed(self, part: SignalisedRoads, changes: Mapping[str, Change]) -> SignalisedRoads:
        plans = changed_plans(self.network, changes)
        return replace(part, plans={name: plans.get(name, p) for name, p in part.plans.items()})

    def _corridors(self) -> list[str]:
        """The named streets that have two signals or more, those with the most first."""
        on = defaultdict[str, set[str]](set)
        for approach in self.network.roads.approaches.values():
            if approach.street and approach.id.node in self.network.plan_at:
                on[_known(approach.street, list(on)) or approach.street].add(approach.id.node)
        return sorted((name for name in on if len(on[name]) > 1), key=lambda name: -len(on[name]))

    def _movement(self, before: GroupFigures, now: GroupFigures) -> dict[str, Any]:
        return {
            "group": now.group,
            "flow": now.flow,
            "vc": _finite(now.vc),
            "before": _finite(before.delay),
            "delay": _finite(now.delay),
            "level": level_of_service(now.delay, now.vc),
            "queue": _finite(now.queue_95 / self.network.units.metres),
        }


def _known(street: str, names: Sequence[str]) -> str | None:
    return next((name for name in names if same_street(street, name)), None)


def _finite(value: float) -> float | None:
    return round(value, 2) if math.isfinite(value) else None


def _summed(groups: Sequence[GroupFigures]) -> dict[str, Any]:
    timed = [group for group in groups if group.flow and not math.isnan(group.delay)]
    flow = sum(group.flow for group in timed)
    delay = sum(group.flow * group.delay for group in timed) / flow if flow else math.nan
    failing = sum(level_of_service(g.delay, g.vc) == "F" for g in groups if g.flow)
    return {"delay": _finite(delay), "level": level_of_service(delay), "failing": failing}


def _by_node(groups: Sequence[GroupFigures]) -> dict[str, dict[str, Any]]:
    at = defaultdict(list)
    for group in groups:
        at[group.node].append(group)
    return {node: _summed(own) for node, own in at.items()}


def _controller(plan: RingPlan) -> dict[str, Any]:
    offset = None if plan.control == Control.free else plan.offset
    facts = {"cycle": plan.programmed.cycle, "offset": offset, "locked": plan.locked}
    return {"controller": plan.controller, **facts}


def _rings(old: RingPlan, plan: RingPlan, node: str) -> dict[str, Any]:
    boxes = plan_diagram(plan, node).boxes
    phases = [
        box._asdict()
        | {"number": number, "barrier": plan.phases[number].barrier}
        | {"split": round(box.split, 1), "least": least_split(old.phases[number])}
        for number, box in zip(plan.programmed.phases, boxes, strict=True)
    ]
    return _controller(plan) | {"node": node, "phases": phases}


def _band(lines: list[StopLine]) -> dict[str, Any]:
    """The `spans` of time at the first line, and how much later one comes to each."""
    places, spans = [line.metres for line in lines], green_band(lines) if lines else []
    return {"metres": places, "lags": travel_times(lines), "spans": spans}


def _diagram(network: SignalisedRoads, route: Sequence[str]) -> dict[str, Any] | None:
    if (corridor := planned_corridor(network, route)) is None:
        return None
    widths = [band.seconds for band in bands(corridor)[-1:]] or [(math.nan, math.nan)]
    directions = [
        {
            "name": direction.name,
            "width": _finite(width),
            "lines": [line.model_dump() for line in direction.stop_lines],
            "through": _band(direction.stop_lines),
            "steps": [_band(list(pair)) for pair in pairwise(direction.stop_lines)],
        }
        for direction, width in zip(corridor.directions, widths[0], strict=True)
    ]
    signals = [
        {"node": node, "metres": metres} | _controller(network.plan_at[node])
        for node, metres in corridor.signals.items()
    ]
    return {"seconds": corridor.period[1], "signals": signals, "directions": directions}
