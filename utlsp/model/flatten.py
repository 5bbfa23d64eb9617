"""From an instance's parts to flat arrays, naming whatever does not fit together."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from utlsp.model import limits
from utlsp.model.columns import Column, index_of, look_up, place, values_of
from utlsp.model.decimals import ONE, fixed, units
from utlsp.model.network import NONE, UNLIMITED, Array, Network
from utlsp.model.parts import Header
from utlsp.model.wiring import wire


def flatten(
    header: Header, links: Sequence[Any], streams: Sequence[Any], intersections: Sequence[Any]
) -> Network:
    """Parts need only the models' attributes. Raises ValueError with the place and the cause."""
    horizon, resolution = header.horizon, header.resolution
    speeds, max_flow = Column("streams", streams, "speeds"), Column("streams", streams, "max_flow")
    full_age = max(
        len(table or ()) for table in (header.speeds, *speeds.distinct, *max_flow.distinct)
    )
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

    def by_interval(column: Column, convert: Callable) -> Array:
        return column.converted(lambda value: _series(value, horizon, convert), horizon)

    def by_age(column: Column, default: Sequence[Any], convert: Callable) -> Array:
        def row(table: Sequence[Any] | None) -> list[int]:
            values = [convert(value) for value in table or default]
            return [0, *values, *values[-1:] * (full_age - len(values))]

        return column.converted(row, full_age + 1).T.copy()

    link_index = index_of("links", links) | {None: NONE}

    def link_numbers(field: str, key: str) -> Array:
        def where(number: int) -> str:
            return f"{place('streams', number, streams[number])}.{key}"

        return look_up("link", values_of(streams, field), link_index, where)

    times = Column("links", links, "travel_time").converted(fixed)[0]
    tick = math.gcd(fixed(header.interval), int(np.gcd.reduce(times)))
    network = Network(
        horizon=horizon,
        tick=Fraction(tick, ONE * resolution),
        interval_cost=fixed(header.interval) // tick,
        travel_cost=times // tick,
        capacity=Column("links", links, "capacity").converted(limit)[0],
        vehicles=Column("links", links, "vehicles").converted(count)[0],
        arrivals=by_interval(Column("links", links, "arrivals"), count),
        source=link_numbers("source", "from"),
        target=link_numbers("target", "to"),
        ratio=by_interval(Column("streams", streams, "ratio"), fixed),
        speeds=by_age(speeds, header.speeds, fixed),
        max_flow=by_age(max_flow, [None], limit),
        **wire(intersections, index_of("streams", streams), full_age),
    )
    _check_ratios(network, links)
    _check_totals(network)
    return network


def _series(value: float | tuple[float, ...], horizon: int, convert: Callable) -> list[int]:
    if not isinstance(value, tuple):
        return [convert(value)] * horizon
    if len(value) != horizon:
        raise ValueError(f"the list has {len(value)} values, but the horizon is {horizon}")
    return [convert(item) for item in value]


def _check_ratios(network: Network, links: Sequence[Any]) -> None:
    for interval, ratio in enumerate(network.ratio):
        if interval and np.array_equal(ratio, network.ratio[interval - 1]):
            continue
        total = np.bincount(network.source, weights=ratio, minlength=len(links))
        worst = int(total.argmax())
        if total[worst] > ONE:
            raise ValueError(
                f"{place('links', worst, links[worst])}: the ratios of its streams sum to "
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
