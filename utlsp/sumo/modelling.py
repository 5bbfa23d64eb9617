"""The traffic of one moment as an instance. Each movement is a chain of cells."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from utlsp.model.instance import Instance
from utlsp.sumo.safety import Guard
from utlsp.sumo.settings import INTERVAL_SECONDS
from utlsp.sumo.signals import RED, YIELDING, Movement
from utlsp.sumo.traffic import CELLS, VEHICLES_PER_LANE_SECOND, Approach, Traffic

_RESOLUTION = 100
_SHORTEST_HORIZON, _LONGEST_HORIZON = 8, 24
# Per lane. A longer street does not fill up within the window.
_SHORT_STREET_VEHICLES = 20
_PEDESTRIANS_PER_SECOND = 4.0
_START_UP_SECONDS = 0.75
# Of the saturation flow, for a green that must give way.
_YIELDING_SHARE = 0.5
_RAREST_TURN = 0.05


def cell_id(movement: Movement, cell: int) -> str:
    return f"{movement.name}/{cell}"


def to_instance(name: str, traffic: Traffic, guards: Sequence[Guard], shapes: bool) -> Instance:
    approaches = traffic.approaches
    turns = {movement: _turns(approach, approaches) for movement, approach in approaches.items()}
    deepest_entry: dict[Movement, int] = {}
    for targets in turns.values():
        for target, cell, _ in targets:
            deepest_entry[target] = max(cell, deepest_entry.get(target, 0))
    links: list[dict[str, Any]] = []
    streams: list[dict[str, Any]] = []
    intersections = []
    for guard in guards:
        signal = guard.signal
        greens: list[list[str]] = [[] for _ in signal.stages]
        for movement in signal.movements:
            _add_cells(links, streams, traffic, movement, deepest_entry.get(movement, 0), shapes)
            for right, stream in _exits(movement, approaches[movement], turns[movement], guard):
                streams.append(stream)
                for stage, own in enumerate(movement.rights):
                    if own >= right:
                        greens[stage].append(stream["id"])
        ends = [traffic.streets.lanes[m.lanes[0]].shape[-1] for m in signal.movements]
        x, y = (round(sum(axis) / len(ends), 1) for axis in zip(*ends, strict=True))
        ids = [str(number) for number in signal.phase_numbers]
        intersections.append(
            {
                "id": signal.name,
                "x": x,
                "y": y,
                "min_green": guard.min_intervals,
                "history": [ids[stage] for stage in guard.history[-guard.min_intervals - 1 :]],
                "stages": [{"id": i, "streams": s} for i, s in zip(ids, greens, strict=True)],
            }
        )
    return Instance.model_validate(
        {
            "name": name,
            "interval": INTERVAL_SECONDS,
            "horizon": _horizon(guards),
            "speeds": [1],
            "resolution": _RESOLUTION,
            "links": links,
            "streams": streams,
            "intersections": intersections,
        }
    )


def _horizon(guards: Sequence[Guard]) -> int:
    """Long clearances pay off only over long cycles, which the window must then hold."""
    slowest = max(guard.min_intervals for guard in guards)
    return min(_LONGEST_HORIZON, _SHORTEST_HORIZON * max(1, slowest - 1))


def _add_cells(
    links: list[dict[str, Any]],
    streams: list[dict[str, Any]],
    traffic: Traffic,
    movement: Movement,
    deepest_entry: int,
    shapes: bool,
) -> None:
    """A plan leaves out the far cells that nothing can be in. A map shows them all."""
    approach = traffic.approaches[movement]
    arrivals = [round(rate, 2) for rate in approach.arrivals]
    used = [cell for cell in range(CELLS) if approach.cells[cell] or arrivals[cell]]
    cells = 1 if movement.crossings else CELLS if shapes else 1 + max([deepest_entry, *used])
    metres = approach.speed * INTERVAL_SECONDS
    outlines = traffic.streets.cell_shapes(movement, cells, metres) if shapes else [None] * cells
    capacity = None
    if approach.storage is not None and approach.storage < _SHORT_STREET_VEHICLES * len(
        movement.lanes
    ):
        # Besides the queue, the cell holds those who pass through it within the interval.
        passing = VEHICLES_PER_LANE_SECOND * INTERVAL_SECONDS * len(movement.lanes)
        capacity = round(approach.storage + passing, 1)
    for cell, shape in enumerate(outlines):
        name = cell_id(movement, cell)
        links.append(
            {
                "id": name,
                "travel_time": INTERVAL_SECONDS,
                "vehicles": round(approach.cells[cell], 2),
                "arrivals": arrivals[cell],
                "capacity": None if cell else capacity,
                "shape": shape,
            }
        )
        if cell:
            streams.append(
                {"id": name, "from": name, "to": cell_id(movement, cell - 1), "ratio": 1}
            )


def _turns(
    approach: Approach, approaches: Mapping[Movement, Approach]
) -> list[tuple[Movement, int, float]]:
    """(movement downstream, the cell that it is entered at, share). The rest leave the model."""
    turns = []
    for target, count in approach.onward.items():
        share = math.floor(100 * count / (approach.passed + 1)) / 100
        if share >= _RAREST_TURN:
            cell = approaches[target].cell(approach.metres_to[target])
            turns.append((target, max(0, cell - 1), share))
    return turns


def _exits(
    movement: Movement, approach: Approach, turns: list[tuple[Movement, int, float]], guard: Guard
) -> list[tuple[int, dict[str, Any]]]:
    """The streams over the stop line, each with the least right that turns it green.

    A movement that gives way in some stages and not in others has two sets of streams: one for
    either kind of green, and one for the extra flow under protection.
    """
    rights = sorted(set(movement.rights) - {RED})
    if movement.crossings:
        per_second, layers = _PEDESTRIANS_PER_SECOND, [(rights[0], 1.0)]
    else:
        per_second = VEHICLES_PER_LANE_SECOND * approach.lanes * approach.discharge
        layers = [(rights[0], _YIELDING_SHARE), (rights[-1], 1 - _YIELDING_SHARE)]
        if len(rights) == 1:
            layers = [(rights[0], 1.0)]
            per_second *= 1 if rights[0] > YIELDING else (1 + _YIELDING_SHARE) / 2
    lost = guard.clearance + _START_UP_SECONDS
    ages = range(1, 2 + int(lost // INTERVAL_SECONDS) + 1)
    seconds = [min(INTERVAL_SECONDS, max(0.0, age * INTERVAL_SECONDS - lost)) for age in ages]
    targets = [(cell_id(target, cell), share) for target, cell, share in turns]
    exits = []
    for right, layer in layers:
        ratios = [(target, math.floor(100 * layer * share) / 100) for target, share in targets]
        leaving = round(layer - sum(ratio for _, ratio in ratios), 2)
        for target, ratio in [*ratios, (None, leaving)]:
            stream = {
                "id": f"{movement.name}>{target or 'out'}>{right}",
                "from": cell_id(movement, 0),
                "to": target,
                "ratio": ratio,
                "max_flow": [math.ceil(100 * per_second * ratio * s) / 100 for s in seconds],
            }
            exits.append((right, stream))
    return exits
