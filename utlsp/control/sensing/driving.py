"""How long drivers take."""

import math

from utlsp.control.sensing.streets import Streets

_ACCELERATION, _BRAKING = 2.0, 4.0
# Drivers make this share of the speed limit, and a queue leaves at no more than this speed.
PACE, _LEAVING_SPEED = 0.88, 9.0
_REACTION_SECONDS, _GAP_METRES = 0.9, 2.5


class Driving:
    def __init__(self, streets: Streets) -> None:
        lanes, connections = streets.lanes, streets.connections
        self._limit = [lanes[c.source].speed for c in connections]
        self._turning_speed = [
            min(lanes[lane].speed for lane in (c.source, *c.inside[:1])) for c in connections
        ]

    def approach(
        self, number: int, metres: float, speed: float, top_speed: float, length: float
    ) -> tuple[float, float]:
        """Seconds to this connection on an empty street, and the headway that it needs there."""
        top = min(top_speed, max(speed, PACE * self._limit[number]))
        due, turning = seconds_to_drive(metres, speed, top), self._turning_speed[number]
        if top > turning and metres > 5:
            due += (top - turning) ** 2 / (2 * _BRAKING * top)
        return due, _REACTION_SECONDS + (length + _GAP_METRES) / min(top, turning, _LEAVING_SPEED)


def seconds_to_drive(metres: float, speed: float, top: float) -> float:
    if speed >= top:
        return metres / speed
    if 2 * _ACCELERATION * metres < top * top - speed * speed:
        return (math.sqrt(speed * speed + 2 * _ACCELERATION * metres) - speed) / _ACCELERATION
    return metres / top + (top - speed) ** 2 / (2 * _ACCELERATION * top)
