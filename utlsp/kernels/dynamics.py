"""Equations (4) and (5) on lanes, shared by the kernels. (5) takes plain integers too."""

from typing import Any

from utlsp.kernels.jit import index, inline, signed
from utlsp.kernels.lanes import broadcast, maximum, minimum, scale, where
from utlsp.kernels.layout import Layout
from utlsp.model.network import Array


@inline
def next_age(layout: Layout, group: int, age: Any, shown_bit: Any) -> Any:
    """(4). `shown_bit` is 1 << stage."""
    full_age = layout.speeds.shape[1] - 1
    return minimum(age + 1, full_age) & ((shown_bit & layout.groups[index(group)].stage_bits) > 0)


@inline
def row_of(table: Array, interval: int) -> Any:
    """In a table that has a row for each interval, or one for all."""
    return index(minimum(interval, len(table) - 1))


@inline
def saving(layout: Layout, stream: Any, interval: int) -> int:
    """Of one unit, as `Network.flow_savings` defines it."""
    return stream.saving + stream.rate * (len(layout.ratio) - 1 - signed(interval))


@inline
def speed_and_limit(layout: Layout, group: int, age: Any) -> tuple[Any, Any]:
    """The group's speed category and `max_flow` at `age`. That of red is 0, which is (1a)."""
    speeds, limits = layout.speeds[index(group)], layout.max_flow[index(group)]
    speed, limit = broadcast(speeds[1]), (age > 0) & limits[1]
    for older in range(2, len(speeds)):
        age = age - 1
        speed = where(age > 0, speeds[index(older)], speed)
        limit = where(age > 0, limits[index(older)], limit)
    return speed, limit


@inline
def flow(upstream: Any, ratio: Any, room: Any, speed: Any, limit: Any) -> Any:
    """(5)."""
    return minimum(minimum(scale(upstream, ratio), scale(maximum(room, 0), speed)), limit)
