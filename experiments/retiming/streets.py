"""Words for approaches and turns, since a SUMO network need not have names."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from utlsp.control.scene import Connection, Lane

_COMPASS = "W", "SW", "S", "SE", "E", "NE", "N", "NW"
_U_TURN = math.radians(150)


def heading(lane: Lane) -> complex:
    """At its end."""
    return complex(*lane.shape[-1]) - complex(*lane.shape[-2])


def origin(lane: Lane) -> str:
    """Where its traffic comes from, if north is up."""
    return _COMPASS[round(cmath.phase(heading(lane)) / (math.pi / 4)) % 8]


def users_of(ways: Iterable[Connection], lanes: Mapping[str, Lane]) -> str:
    """Such as `from N: left, straight; from S: straight`."""
    turns: dict[str, set[str]] = defaultdict(set)
    for way in ways:
        if way.walking:
            return "pedestrians"
        modes = "/".join(mode.name for mode, _ in way.users)
        who = "" if "motor" in modes else f"{modes} "
        turns[f"{who}from {origin(lanes[way.source])}"].add(_turn(way, lanes))
    return "; ".join(f"{side}: {', '.join(sorted(own))}" for side, own in turns.items())


def _turn(way: Connection, lanes: Mapping[str, Lane]) -> str:
    start, following = lanes[way.target].shape[:2]
    angle = cmath.phase(
        (complex(*following) - complex(*start)) * heading(lanes[way.source]).conjugate()
    )
    if way.straight:
        return "straight"
    return "back" if abs(angle) > _U_TURN else "left" if angle > 0 else "right"
