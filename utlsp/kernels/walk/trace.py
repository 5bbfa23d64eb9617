"""A schedule with its trajectory, and the price of a vehicle on each link."""

from typing import Any, NamedTuple

import numpy as np

from utlsp.kernels.dynamics import flow, row_of, saving
from utlsp.kernels.jit import after, index, inline, kernel, routine
from utlsp.kernels.lanes import as_real, minimum
from utlsp.kernels.layout import Layout
from utlsp.model.network import Array

# A flow is the least of three terms. Within this share of one another, they share its slope.
_SOFTNESS = np.float32(0.4)
_HALF, _ONE, _ZERO = np.float32(0.5), np.float32(1), np.float32(0)


class Trace(NamedTuple):
    stages: Array  # [intersection, interval]
    volumes: Array  # [interval + 1, link]
    cells: Array  # [interval, stream] records of flow, ratio, speed and limit
    ages: Array  # [interval + 1, group] before the interval
    prices: Array  # [interval + 1, link] about what one more unit there would save, in ticks
    cost: Array  # [1]


def new_trace(layout: Layout) -> Trace:
    """Empty until `retrace`."""
    horizon, dtype = len(layout.ratio), layout.ratio.dtype
    cell = np.dtype([(name, dtype) for name in ("flow", "ratio", "speed", "limit")], align=True)
    return Trace(
        stages=np.zeros((len(layout.first_group) - 2, horizon), np.int8),
        volumes=np.zeros_like(layout.supplied),
        cells=np.zeros(layout.ratio.shape, cell),
        ages=np.tile(layout.groups["initial_age"], (horizon + 1, 1)),
        prices=np.zeros(layout.supplied.shape, np.float32),
        cost=np.zeros(1, np.int64),
    )


@kernel
def retrace(layout: Layout, trace: Trace, horizon: int) -> None:
    """Simulates `trace.stages` from the start."""
    sink, cost = len(layout.travel_cost) - 1, layout.idle_cost
    for link in range(sink * (horizon > 0)):
        trace.volumes[0, link] = layout.supplied[0, link]
    for interval in range(index(horizon)):
        cells, volumes, following = (
            trace.cells[interval],
            trace.volumes[interval],
            trace.volumes[after(interval)],
        )
        capacity = layout.capacity[row_of(layout.capacity, interval)]
        for link in range(index(sink)):
            arrivals = layout.supplied[after(interval), link] - layout.supplied[interval, link]
            following[link] = volumes[link] + arrivals
        for number in range(index(len(layout.groups))):
            group = layout.groups[number]
            stage = trace.stages[group.signal, interval] if group.signal < len(trace.stages) else 0
            age = trace.ages[after(interval), number] = aged(layout, trace, number, interval, stage)
            speed, limit = layout.speeds[number, age], limit_at(layout, number, interval, age)
            for member in range(index(group.first), index(group.end)):
                stream, cell = layout.streams[member], cells[member]
                cell.ratio = layout.ratio[interval, member]
                cell.speed, cell.limit = speed, limit
                room = capacity[stream.target] - volumes[stream.target]
                cell.flow = flow(volumes[stream.source], cell.ratio, room, cell.speed, cell.limit)
                following[stream.source] -= cell.flow
                following[stream.target] += cell.flow
                cost -= cell.flow * saving(layout, stream, interval)
        following[sink] = 0
    trace.cost[0] = cost
    set_prices(layout, trace, horizon)


@inline
def aged(layout: Layout, trace: Trace, group: int, interval: int, stage: int) -> Any:
    """(4), from the stored age before the interval."""
    age = minimum(trace.ages[interval, group] + 1, layout.speeds.shape[1] - 1)
    return index(age * (layout.groups[group].stage_bits >> stage & 1))


@inline
def limit_at(layout: Layout, group: int, interval: int, age: int) -> Any:
    return minimum(
        layout.max_flow[group, age], layout.flow_limit[row_of(layout.flow_limit, interval), group]
    )


@routine
def set_prices(layout: Layout, trace: Trace, horizon: int) -> None:
    """The adjoint of the dynamics, without their floors and with their minima softened."""
    for back in range(horizon):
        interval = index(horizon - 1 - back)
        cells, volumes = trace.cells[interval], trace.volumes[interval]
        prices, later = trace.prices[interval], trace.prices[after(interval)]
        capacity = layout.capacity[row_of(layout.capacity, interval)]
        for link in range(index(len(prices))):
            prices[link] = later[link]
        for member in range(index(len(cells))):
            stream, cell = layout.streams[member], cells[member]
            if cell.limit > 0:
                ratio, speed, limit = (
                    as_real(cell.ratio),
                    as_real(cell.speed),
                    np.float32(cell.limit),
                )
                demand = ratio * np.float32(volumes[stream.source])
                supply = speed * np.float32(capacity[stream.target] - volumes[stream.target])
                steep = _ONE / (_SOFTNESS * np.float32(cell.flow) + _ONE)
                gain = np.float32(saving(layout, stream, interval))
                gain += later[stream.target] - later[stream.source]
                prices[stream.source] += (
                    gain * ratio * _share(steep * (min(supply, limit) - demand))
                )
                prices[stream.target] -= (
                    gain * speed * _share(steep * (min(demand, limit) - supply))
                )
        prices[len(prices) - 1] = 0


@inline
def _share(lead: Any) -> Any:
    return min(_ONE, max(_ZERO, _HALF + lead))
