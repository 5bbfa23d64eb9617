"""Equations (4) and (5) on lanes, shared by the batch kernel and the light cone."""

from typing import Any

from utlsp.kernels.jit import inline
from utlsp.kernels.lanes import broadcast, maximum, minimum, scale, where
from utlsp.kernels.layout import Layout


@inline
def next_age(layout: Layout, group: int, age: Any, shown_bit: Any) -> Any:
    """(4). `shown_bit` is 1 << stage."""
    full_age = layout.speeds.shape[1] - 1
    return minimum(age + 1, full_age) & ((shown_bit & layout.groups[group].stage_bits) > 0)


@inline
def speed_and_limit(layout: Layout, group: int, age: Any) -> tuple[Any, Any]:
    """The group's speed category and flow limit at `age`. The limit of red is 0, which is (1a)."""
    speed = broadcast(layout.speeds[group, 1])
    limit = (age > 0) & layout.max_flow[group, 1]
    for older in range(2, layout.speeds.shape[1]):
        reached = age > older - 1
        speed = where(reached, layout.speeds[group, older], speed)
        limit = where(reached, layout.max_flow[group, older], limit)
    return speed, limit


@inline
def flow(upstream: Any, ratio: Any, room: Any, speed: Any, limit: Any) -> Any:
    """(5)."""
    return minimum(minimum(scale(upstream, ratio), scale(maximum(room, 0), speed)), limit)


@inline
def saving(stream: Any, intervals_left: int) -> int:
    """The cost that one unit of flow saves: see `Network.savings`."""
    return stream.travel_saving + stream.exit_saving * intervals_left
