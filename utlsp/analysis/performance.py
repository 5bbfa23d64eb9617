"""What a run's measurements say of each movement and crossing, in an engineer's terms."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from utlsp.analysis.corridor import FURTHEST_METRES, find_corridor
from utlsp.analysis.measured import MeasuredMovement
from utlsp.analysis.saturation import Saturation, red_spells
from utlsp.signals.audit import States
from utlsp.signals.colours import is_green
from utlsp.signals.signal import Signal
from utlsp.signals.study_area import StudyArea
from utlsp.streets.demand import VehicleType
from utlsp.streets.directions import origin
from utlsp.streets.lanes import Connection
from utlsp.streets.measures import MovementMeasures
from utlsp.streets.movement_names import movement_names
from utlsp.streets.network import Movement, Streets
from utlsp.streets.units import HOUR

_WARM_UP_SECONDS, _TRACED_SECONDS = 600, 900
# More than the queue of one red, which any run ends with.
_LEFT_BEHIND_VEHICLES, _LEFT_BEHIND_SHARE = 20, 0.2


def traced_period(area: StudyArea) -> tuple[float, float]:
    since = area.begin + (min(_WARM_UP_SECONDS, (area.end - area.begin) / 4) if area.end else 0)
    return since, since + _TRACED_SECONDS


def measure(
    streets: Streets,
    signals: Sequence[Signal],
    measures: MovementMeasures,
    states: Mapping[str, States],
    route: Sequence[str] = (),
) -> dict[str, Any]:
    """From a run's `measures`, and the `states` that each signal showed.

    `approaches` has the fields of a `MeasuredMovement` for each movement with traffic. `crossings`
    have people an hour and their waits in seconds. `streets` are the pairs of neighbouring signals.
    `corridor` is that along the `route` of signals, or else the busiest run of them.
    """
    crossings = [
        crossing
        for signal in signals
        for crossing in _crossings(signal, measures, [*states[signal.name], (measures.end, "")])
    ]
    corridor = find_corridor(streets, signals, measures, states, route)
    movements = measure_movements(streets, signals, measures, states)
    return {
        "approaches": [row.model_dump() for row in movements.values()],
        "crossings": crossings,
        "streets": _streets(measures),
        "corridor": corridor and corridor.model_dump(),
    }


def measure_movements(
    streets: Streets,
    signals: Sequence[Signal],
    measures: MovementMeasures,
    states: Mapping[str, States],
) -> dict[Movement, MeasuredMovement]:
    """Those that had traffic."""
    kinds, found = vehicle_types(streets, measures), dict[Movement, MeasuredMovement]()
    for signal in signals:
        record = [*states[signal.name], (measures.end, "")]
        found.update(_movements(streets, signal, measures, kinds, record))
    return found


def vehicle_types(
    streets: Streets, measures: MovementMeasures
) -> dict[Movement, Counter[VehicleType]]:
    """How many of each have the movement on their route."""
    kinds: dict[Movement, Counter[VehicleType]] = defaultdict(Counter)
    for trip in measures.trips:
        closed = measures.closed_to[trip.kind.vehicle_class]
        for movement in streets.movements_along(trip.route, closed):
            kinds[movement][trip.kind] += 1
    return kinds


def used_connections(
    streets: Streets, movement: Movement, kinds: Counter[VehicleType], measures: MovementMeasures
) -> list[Connection]:
    """Those that are open to the commonest of its vehicles."""
    closed, ways = measures.closed_to[kinds.most_common(1)[0][0].vehicle_class], streets.movements
    return [way for way in ways[movement] if not closed & {way.source, way.target}] or ways[
        movement
    ]


def _streets(measures: MovementMeasures) -> list[list[str]]:
    """The pairs of signals that vehicles drive between."""
    hops = (hop for trace in measures.traces for hop in itertools.pairwise(trace.passed))
    pairs = {frozenset([a.signal, b.signal]) for (a, x), (b, y) in hops if y - x <= FURTHEST_METRES}
    return sorted(sorted(pair) for pair in pairs if len(pair) == 2)


def _movements(
    streets: Streets,
    signal: Signal,
    measures: MovementMeasures,
    kinds: dict[Movement, Counter[VehicleType]],
    record: States,
) -> Iterator[tuple[Movement, MeasuredMovement]]:
    ways = {
        movement: used_connections(streets, movement, kinds[movement], measures)
        for movement in streets.movements
        if movement.signal == signal.name and measures.arrived[movement] and kinds[movement]
    }
    saturation = Saturation(streets, signal, ways, measures.arrived, kinds, record)
    busy = measures.busy_share
    names = movement_names(streets, signal.name)
    for movement, connections in ways.items():
        arrived, lane = measures.arrived[movement], streets.lanes[connections[0].source]
        bay = streets.bay_length(signal.name, connections)
        # One whom the through queue keeps out of an empty bay does not overflow it.
        lengths = measures.queues if bay is None else measures.storage
        queues = list(lengths.get(movement, Counter()).elements())
        queues += [0] * (round(busy * measures.samples) - len(queues))
        load, served = saturation.of(movement) / busy, measures.served[movement]
        # Whatever its lights allow, a movement that was left behind had no more capacity.
        if arrived - served > max(_LEFT_BEHIND_VEHICLES, _LEFT_BEHIND_SHARE * arrived):
            load = max(load, arrived / max(served, 1))
        row = MeasuredMovement(
            signal=signal.name,
            approach=movement.source,
            origin=origin(lane),
            movement=names[movement],
            street=lane.street,
            lanes=len({connection.source for connection in connections}),
            volume=HOUR * arrived / (busy * (measures.end - measures.begin)),
            saturation_flow=saturation.flow(movement),
            saturation=load,
            delay=measures.delay[movement] / arrived,
            queue=float(np.percentile(queues or [0], 95)),
            bay=bay,
            vehicles=arrived,
        )
        yield movement, row


def _crossings(
    signal: Signal, measures: MovementMeasures, record: States
) -> Iterator[dict[str, Any]]:
    seconds = measures.end - measures.begin
    for light in sorted({way.light for way in signal.connections if way.walking}):
        pedestrians = measures.pedestrians[signal.name, light]
        expected = sum(red**2 for red in red_spells(record, light)) / (2 * seconds)
        opens = any(is_green(state[light]) for _, state in record[:-1])
        yield {
            "signal": signal.name,
            "light": light,
            "volume": HOUR * pedestrians / seconds,
            "wait": measures.pedestrians_wait[signal.name, light] / pedestrians
            if pedestrians
            else None,
            "expected_wait": expected if opens else None,
        }
