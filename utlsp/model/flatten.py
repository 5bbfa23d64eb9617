"""From an instance's parts to flat arrays, naming whatever does not fit together."""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import islice, takewhile
from typing import Any

import numpy as np

from utlsp.errors import suggestion
from utlsp.model import limits
from utlsp.model.decimals import ONE, fixed, units
from utlsp.model.network import NONE, UNLIMITED, Array, Network
from utlsp.model.parts import Intersection, Link, Stage, Stream

_MOST_SUGGESTED_IDS = 2_000


def flatten(
    links: Sequence[Link],
    streams: Sequence[Stream],
    intersections: Sequence[Intersection],
    *,
    interval: float,
    horizon: int,
    speeds: Sequence[float],
    resolution: int,
) -> Network:
    """Raises ValueError with the place and the cause."""
    tables = [speeds, *(s.speeds or () for s in streams), *(s.max_flow or () for s in streams)]
    full_age = max(map(len, tables))
    cells = (len(links) + len(streams)) * max(horizon, full_age)
    if cells > limits.CELLS:
        raise ValueError(
            f"(links + streams) × horizon is {cells:,}, over the limit of {limits.CELLS:,}"
        )

    def count(vehicles: float) -> int:
        volume = units(vehicles, resolution)
        if volume > limits.VOLUME:
            raise ValueError(f"{vehicles:g} × resolution is over the limit of {limits.VOLUME:,}")
        return volume

    def limit(vehicles: float | None) -> int:
        return UNLIMITED if vehicles is None else count(vehicles)

    def by_interval(field: str, parts: Sequence[Any], kind: str, convert: Callable) -> Array:
        rows = _each(kind, parts, field, lambda value: _series(value, horizon, convert))
        return np.ascontiguousarray(rows.reshape(len(parts), horizon).T)

    def by_age(field: str, default: Sequence[Any], convert: Callable) -> Array:
        def row(table: Sequence[Any] | None) -> list[int]:
            values = [convert(value) for value in table or default]
            return [0, *values, *values[-1:] * (full_age - len(values))]

        return _each("streams", streams, field, row).reshape(len(streams), full_age + 1)

    link_index = _index("links", links)

    def link_number(name: str | None) -> int:
        return NONE if name is None else _look_up("link", name, link_index)

    times = [fixed(link.travel_time) for link in links]
    tick = math.gcd(fixed(interval), *times)
    network = Network(
        horizon=horizon,
        tick=Fraction(tick, ONE * resolution),
        interval_cost=fixed(interval) // tick,
        travel_cost=np.array(times) // tick,
        capacity=_each("links", links, "capacity", limit),
        vehicles=_each("links", links, "vehicles", count),
        arrivals=by_interval("arrivals", links, "links", count),
        source=_each("streams", streams, "source", link_number),
        target=_each("streams", streams, "target", link_number),
        ratio=by_interval("ratio", streams, "streams", fixed),
        speeds=by_age("speeds", speeds, fixed),
        max_flow=by_age("max_flow", [None], limit),
        **_signals(intersections, _index("streams", streams), full_age),
    )
    _check_ratios(network, links)
    _check_totals(network)
    return network


def _place(kind: str, number: int, part: Any) -> str:
    return f"{kind}[{number}] (id {part.id!r:.60})"


def _each(kind: str, parts: Sequence[Any], field: str, convert: Callable[[Any], Any]) -> Array:
    """One field of every part, converted. Equal values are converted once."""
    converted: dict[Any, int] = {}
    rows, choice = [], []
    for number, part in enumerate(parts):
        value = getattr(part, field)
        if value not in converted:
            try:
                rows.append(convert(value))
            except ValueError as error:
                name = type(part).model_fields[field].serialization_alias or field
                raise ValueError(f"{_place(kind, number, part)}.{name}: {error}") from None
            converted[value] = len(rows) - 1
        choice.append(converted[value])
    return np.array(rows, dtype=np.int64)[np.array(choice, dtype=np.int64)]


def _series(value: float | tuple[float, ...], horizon: int, convert: Callable) -> list[int]:
    if not isinstance(value, tuple):
        return [convert(value)] * horizon
    if len(value) != horizon:
        raise ValueError(f"the list has {len(value)} values, but the horizon is {horizon}")
    return [convert(item) for item in value]


def _index(kind: str, parts: Iterable[Link | Stream | Stage | Intersection]) -> dict[str, int]:
    index: dict[str, int] = {}
    for number, part in enumerate(parts):
        if index.setdefault(part.id, number) != number:
            raise ValueError(
                f"{_place(kind, number, part)}: duplicate id, first used at [{index[part.id]}]"
            )
    return index


def _look_up(kind: str, name: str, index: dict[str, int], place: str = "") -> int:
    if name not in index:
        hint = suggestion(name, islice(index, _MOST_SUGGESTED_IDS))
        raise ValueError(f"{place}unknown {kind} {name!r}{hint}")
    return index[name]


def _signals(
    intersections: Sequence[Intersection], stream_index: dict[str, int], full_age: int
) -> dict[str, Array]:
    """The fields of `Network` that say which signal does what."""
    _index("intersections", intersections)
    signal = [NONE] * len(stream_index)
    stage_bits = [0] * len(stream_index)
    initial_age = [full_age] * len(stream_index)
    last_stage, committed = [], []
    for number, intersection in enumerate(intersections):
        place = _place("intersections", number, intersection)
        stage_index = _index(f"{place}.stages", intersection.stages)
        controlled = set()
        for bit, stage in enumerate(intersection.stages):
            stage_place = f"{place}.{_place('stages', bit, stage)}.streams: "
            for name in stage.streams:
                stream = _look_up("stream", name, stream_index, stage_place)
                if signal[stream] not in (NONE, number):
                    owner = intersections[signal[stream]].id
                    raise ValueError(
                        f"{stage_place}stream {name!r} already belongs to intersection {owner!r}"
                    )
                signal[stream] = number
                stage_bits[stream] |= 1 << bit
                controlled.add(stream)
        newest_first = [
            _look_up("stage", name, stage_index, f"{place}.history: ")
            for name in reversed(intersection.history)
        ]
        for stream in controlled:
            initial_age[stream] = _run_length(newest_first[:full_age], stage_bits[stream])
        if newest_first:
            shown = _run_length(newest_first, 1 << newest_first[0])
            last_stage.append(newest_first[0])
            committed.append(max(0, intersection.min_green - shown))
        else:
            last_stage.append(NONE)
            committed.append(0)
    whole_numbers = {
        "signal": signal,
        "stage_bits": stage_bits,
        "initial_age": initial_age,
        "stage_count": [len(intersection.stages) for intersection in intersections],
        "min_green": [intersection.min_green for intersection in intersections],
        "last_stage": last_stage,
        "committed": committed,
    }
    return {
        **{name: np.array(values, dtype=np.int64) for name, values in whole_numbers.items()},
        "position": np.array([(i.x, i.y) for i in intersections], dtype=float).reshape(-1, 2),
    }


def _run_length(stages: Sequence[int], bits: int) -> int:
    return len(list(takewhile(lambda stage: bits >> stage & 1, stages)))


def _check_ratios(network: Network, links: Sequence[Link]) -> None:
    for interval, ratio in enumerate(network.ratio):
        total = np.bincount(network.source, weights=ratio, minlength=len(links))
        worst = int(total.argmax())
        if total[worst] > ONE:
            raise ValueError(
                f"{_place('links', worst, links[worst])}: the ratios of its streams sum to "
                f"{total[worst] / ONE:g} in interval {interval}, over 1"
            )


def _check_totals(network: Network) -> None:
    traffic = network.vehicles.sum(dtype=float) + network.arrivals.sum(dtype=float)
    if traffic > limits.VOLUME:
        raise ValueError(
            f"all vehicles and arrivals × resolution come to {traffic:.3g}, "
            f"over the limit of {limits.VOLUME:,}"
        )
    dearest = network.interval_cost + int(network.travel_cost.max())
    if int(traffic) * network.horizon * dearest > limits.COST:
        raise ValueError(
            "the delay could pass the limit of 2^53 ticks and lose digits: lower the "
            "resolution, or give the interval and the travel times fewer decimals"
        )
