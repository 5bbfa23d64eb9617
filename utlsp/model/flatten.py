"""From an instance's parts to flat arrays, naming whatever does not fit together."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from utlsp.model import limits
from utlsp.model.columns import Column, index_of, look_up, place, values_of
from utlsp.model.decimals import ONE, fixed, units
from utlsp.model.network import NONE, UNLIMITED, Array, Network
from utlsp.model.parts import Header, Scenario
from utlsp.model.wiring import wire

# The fields of the traffic. Each makes one of its values into a column of the field's table.
_Readers = dict[str, Callable[[Any], list[int]]]


def flatten(
    header: Header,
    links: Sequence[Any],
    streams: Sequence[Any],
    intersections: Sequence[Any],
    scenarios: Sequence[Scenario] = (),
    tail: int | None = None,
) -> Network:
    """Parts need only the models' attributes. Raises ValueError with the place and the cause."""
    horizon, resolution = header.horizon, header.resolution
    speeds, max_flow = Column("streams", streams, "speeds"), Column("streams", streams, "max_flow")
    full_age = max(
        len(table or ()) for table in (header.speeds, *speeds.distinct, *max_flow.distinct)
    )
    check_cells((len(links) + len(streams)) * max(horizon, full_age), len(scenarios))
    if tail and tail > (count := max(1, len(scenarios))):
        raise ValueError(f"tail: {tail} is more than the number of scenarios, {count}")

    def volume(vehicles: float | None) -> int:
        if vehicles is None:
            return UNLIMITED
        if (found := units(vehicles, resolution)) > limits.VOLUME:
            raise ValueError(f"{vehicles:g} × resolution is over the limit of {limits.VOLUME:,}")
        return found

    def by_interval(convert: Callable[[Any], int]) -> Callable[[Any], list[int]]:
        return lambda value: _series(value, horizon, convert)

    readers: _Readers = {
        "vehicles": lambda value: [volume(value)],
        "ratio": by_interval(fixed),
        **dict.fromkeys(("arrivals", "capacity", "flow_limit"), by_interval(volume)),
    }

    def table(kind: str, parts: Sequence[Any], field: str, rows: int = 1) -> Array:
        column = Column(kind, parts, field)
        varies = any(isinstance(value, tuple) for value in column.distinct)
        return column.converted(readers[field], horizon if varies else rows)

    def by_age(column: Column, default: Sequence[Any], convert: Callable) -> Array:
        def row(table: Sequence[Any] | None) -> list[int]:
            values = [convert(value) for value in table or default]
            return [0, *values, *values[-1:] * (full_age - len(values))]

        return column.converted(row, full_age + 1).T.copy()

    link_index = index_of("links", links)
    ends = link_index | {None: NONE}

    def link_numbers(field: str, key: str) -> Array:
        def where(number: int) -> str:
            return f"{place('streams', number, streams[number])}.{key}"

        return look_up("link", values_of(streams, field), ends, where)

    network = Network(
        horizon=horizon,
        **_costs(header, links),
        capacity=table("links", links, "capacity"),
        vehicles=table("links", links, "vehicles")[0],
        arrivals=table("links", links, "arrivals", horizon),
        source=link_numbers("source", "from"),
        target=link_numbers("target", "to"),
        ratio=table("streams", streams, "ratio", horizon),
        speeds=by_age(speeds, header.speeds, fixed),
        max_flow=by_age(max_flow, [None], volume),
        flow_limit=table("streams", streams, "flow_limit"),
        **wire(intersections, stream_index := index_of("streams", streams), full_age, horizon),
    )
    if scenarios:
        indices = {"links": link_index, "streams": stream_index}
        network = _with_scenarios(network, scenarios, tail or len(scenarios), readers, indices)
    _check_ratios(network, links)
    _check_totals(network)
    return network


def check_cells(cells: int, scenarios: int) -> None:
    """`cells` are those of one scenario. Raises ValueError."""
    what = "(links + streams) × horizon"
    if scenarios > 1:
        cells *= limits.SCENARIO_BLOCK * math.ceil(scenarios / limits.SCENARIO_BLOCK)
        what += f" × scenarios, rounded up to a multiple of {limits.SCENARIO_BLOCK},"
    if cells > limits.CELLS:
        raise ValueError(f"{what} is {cells:,}, over the limit of {limits.CELLS:,}")


def _costs(header: Header, links: Sequence[Any]) -> dict[str, Any]:
    """Those fields of `Network`, in the longest tick that makes them all whole."""
    weight, travel, terminal = (
        Column("links", links, field).converted(fixed)[0]
        for field in ("weight", "travel_time", "terminal_delay")
    )
    costs = {
        "holding_cost": weight * fixed(header.interval),
        "travel_cost": weight * travel,
        "terminal_cost": ONE * terminal,
    }
    tick = math.gcd(*(int(np.gcd.reduce(values)) for values in costs.values())) or ONE**2
    whole = {name: values // tick for name, values in costs.items()}
    return {"tick": Fraction(tick, ONE**2 * header.resolution), **whole}


def _series(value: Any, horizon: int, convert: Callable[[Any], int]) -> list[int]:
    """One number stands for all intervals."""
    if not isinstance(value, tuple):
        return [convert(value)]
    if len(value) != horizon:
        raise ValueError(f"the list has {len(value)} values, but the horizon is {horizon}")
    return [convert(item) for item in value]


def _with_scenarios(
    network: Network,
    scenarios: Sequence[Scenario],
    tail: int,
    readers: _Readers,
    indices: Mapping[str, Mapping[str, int]],
) -> Network:
    copies = network.among([0] * len(scenarios))
    tables = {field: np.array(getattr(copies, field), ndmin=2) for field in readers}
    for number, scenario in enumerate(scenarios):
        for kind, index in indices.items():
            changes, where = getattr(scenario, kind), f"scenarios[{number}].{kind}"
            found = look_up(kind[:-1], list(changes), index, lambda _, own=where: own)  # type: ignore[misc]
            for column, (name, change) in zip(
                found + number * len(index), changes.items(), strict=True
            ):
                for field, value in change.items():
                    try:
                        values = readers[field](value)
                    except ValueError as error:
                        raise ValueError(f"{where}.{name:.60}.{field}: {error}") from None
                    if len(values) > len(tables[field]):
                        tables[field] = tables[field].repeat(len(values), axis=0)
                    tables[field][:, column] = values
    changed: dict[str, Any] = tables | {"vehicles": tables["vehicles"][0]}
    return replace(copies, **changed, tick=network.tick / tail, tail=tail)


def _check_ratios(network: Network, links: Sequence[Any]) -> None:
    for interval, ratio in enumerate(network.ratio):
        if interval and np.array_equal(ratio, network.ratio[interval - 1]):
            continue
        total = np.bincount(network.source, weights=ratio, minlength=len(links))
        scenario, worst = divmod(int(total.argmax()), len(links))
        if total.max() > ONE:
            raise ValueError(
                f"{place('links', worst, links[worst])}: the ratios of its streams sum to "
                f"{total.max() / ONE:g} in interval {interval}"
                f"{f' of scenarios[{scenario}]' * (network.scenarios > 1)}, over 1"
            )


def _check_totals(network: Network) -> None:
    traffic = network.vehicles.sum(dtype=float) + network.arrivals.sum(dtype=float)
    if traffic > limits.VOLUME:
        raise ValueError(
            f"all vehicles and arrivals × resolution come to {traffic:.3g}, "
            f"over the limit of {limits.VOLUME:,}"
        )
    if int(traffic) * network.dearest_unit > limits.COST:
        raise ValueError(
            "the delay could pass the limit of 2^53 ticks and lose digits: lower the "
            "resolution, or give the interval, travel times and weights fewer decimals"
        )
