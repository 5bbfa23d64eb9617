"""A later part of an instance, as an instance of its own."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from utlsp.errors import InputError
from utlsp.errors.validation import explain
from utlsp.model.automaton import FOREVER
from utlsp.model.decimals import ONE
from utlsp.model.instance import Instance
from utlsp.model.network import UNLIMITED, Array, Network
from utlsp.model.parts import Header, Intersection
from utlsp.model.schedule import check_numbers, check_rules, numbers_from_ids
from utlsp.model.simulator import simulate

_LEAST_HISTORY = 24  # Intervals that are kept, even if no rule or green age looks back so far.
_FIELDS = {"links": ("vehicles", "arrivals", "capacity"), "streams": ("ratio", "flow_limit")}


class Traffic(NamedTuple):
    """Those fields of a `Network`, for some intervals. Each is [interval or 1, scenario, part]."""

    vehicles: Array
    arrivals: Array
    capacity: Array
    ratio: Array
    flow_limit: Array


def traffic_of(network: Network, volumes: Array, intervals: slice) -> Traffic:
    tables = network.arrivals, network.capacity, network.ratio, network.flow_limit
    rows = [volumes[None], *(table[intervals] if len(table) > 1 else table for table in tables)]
    return Traffic(
        *(np.stack(np.split(table, network.scenarios, axis=1), axis=1) for table in rows)
    )


def advance(instance: Instance, schedule: Any, intervals: int | None) -> Instance:
    """See `Instance.advance`. Raises InputError."""
    network, shown = instance.network, _first_stages(instance, schedule, intervals)
    first = shown.shape[1]
    whole = np.pad(shown, ((0, 0), (0, network.horizon - first)))
    check_numbers(instance, whole)
    check_rules(instance, shown := shown.astype(np.int8))
    volumes = simulate(network, whole.astype(np.int8)).volumes[first]
    traffic = traffic_of(network, volumes, slice(first, None))
    try:
        return later_instance(instance, shown, network.horizon - first, traffic, instance.tail)
    except ValidationError as error:
        raise InputError(
            f"after {first} intervals of this schedule, {explain(error, {})}"
        ) from None


def later_instance(
    instance: Instance,
    shown: Array,
    horizon: int,
    traffic: Traffic,
    tail: int | None,
    terminal_delays: Sequence[float] | None = None,
) -> Instance:
    """It begins after the stages `shown`, [intersection, interval], and has this `traffic`."""
    first, versions = shown.shape[1], traffic.vehicles.shape[1]
    base = Traffic(*(table[:, :1] for table in traffic))
    parts: dict[str, list[Any]] = {}
    for kind, fields in _FIELDS.items():
        given = getattr(instance, kind)
        changes: list[dict[str, Any]] = [{} for _ in given]
        for field in fields:
            values = _values(getattr(base, field)[:, 0], field, instance.resolution, horizon)
            for change, value in zip(changes, values, strict=True):
                change[field] = value
        if kind == "links" and terminal_delays is not None:
            for change, seconds in zip(changes, terminal_delays, strict=True):
                change["terminal_delay"] = seconds
        parts[kind] = [
            part if change.items() <= vars(part).items() else vars(part) | change
            for part, change in zip(given, changes, strict=True)
        ]
    network, span = instance.network, slice(first, first + horizon)
    counts = network.rules.min_green, network.rules.max_green, network.rules.max_red
    longest = (int(table.max(initial=0, where=table < FOREVER)) for table in counts)
    memory = 1 + max(_LEAST_HISTORY, network.full_age, *longest)
    signals = zip(instance.intersections, shown[:, -memory:].tolist(), strict=True)
    content: dict[str, Any] = {name: getattr(instance, name) for name in Header.model_fields}
    content |= parts | {"horizon": horizon}
    content["intersections"] = [_later_signal(*own, span, memory) for own in signals]
    if versions > 1:
        content |= {
            "scenarios": changes_by_scenario(instance, base, traffic, horizon),
            "tail": tail,
        }
    return Instance(**content)


def changes_by_scenario(
    instance: Instance, base: Traffic, traffic: Traffic, horizon: int
) -> list[dict[str, Any]]:
    """As a file has them: where each scenario of `traffic` differs from the one of `base`."""
    scenarios: list[Any] = [{"links": {}, "streams": {}} for _ in traffic.vehicles[0]]
    for kind, fields in _FIELDS.items():
        parts = getattr(instance, kind)
        for field in fields:
            table = getattr(traffic, field)
            differing = np.argwhere((table != getattr(base, field)).any(axis=0))
            values = _values(table[:, *differing.T], field, instance.resolution, horizon)
            for (scenario, part), value in zip(differing.tolist(), values, strict=True):
                scenarios[scenario][kind].setdefault(parts[part].id, {})[field] = value
    return scenarios


def _values(table: Array, field: str, resolution: int, horizon: int) -> list[Any]:
    """For each column, as files have it. Rounding up undoes the floor with which they are read."""
    unlimited, unit = table == UNLIMITED, ONE if field == "ratio" else resolution
    decimals = -(-np.where(unlimited, 0, table) * ONE // unit) / ONE
    steady = (table == table[:1]).all(axis=0) & ((field != "flow_limit") | unlimited[0])
    values = decimals.astype(object)
    values[unlimited] = None
    found: list[Any] = values[0].tolist()
    for column in np.flatnonzero(~steady).tolist():
        found[column] = tuple(np.broadcast_to(values[:, column], horizon))
    return found


def _later_signal(
    signal: Intersection, shown: list[int], intervals: slice, memory: int
) -> dict[str, Any]:
    history = (*signal.history, *(signal.stages[stage].id for stage in shown))[-memory:]
    allowed = (signal.allowed or ())[intervals]
    binds = any(stages is not None for stages in allowed)
    return vars(signal) | {"history": history, "allowed": allowed if binds else None}


def _first_stages(instance: Instance, schedule: Any, intervals: int | None) -> Array:
    if isinstance(schedule, Mapping):
        lengths = (len(row) for row in schedule.values() if isinstance(row, list | tuple))
        schedule = numbers_from_ids(instance, schedule, next(lengths, intervals or 0))
    try:
        stages = np.asarray(schedule)
    except ValueError:
        raise InputError("the schedule's rows differ in length") from None
    if (
        stages.dtype.kind not in "biuf"
        or stages.ndim != 2
        or len(stages) != len(instance.stage_ids)
    ):
        raise InputError("expected a list of stage ids, or a row of numbers, for each intersection")
    count = stages.shape[1] if intervals is None else intervals
    most = min(stages.shape[1], instance.horizon - 1)
    if not isinstance(count, int | np.integer) or not 0 <= count <= most:
        raise InputError(
            f"intervals must be from 0 to {most}, got {count!r}: the schedule must cover them, "
            "and at least one interval must be left"
        )
    return stages[:, :count]
