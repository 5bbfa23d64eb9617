"""Where the ways across a junction meet, and how long their users take to clear that place."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from utlsp.control.scene import Connection, Lane, Mode
from utlsp.model.network import Array

# Centre lines closer than this cannot be used at once.
_WIDTH = 1.8
_HALF_A_CROSSING = 2.0
# Approaches whose headings differ by more than this face each other.
_OPPOSITE = math.radians(110)
# After the German guideline RiLSA, going straight on and turning: seconds that users still enter
# after their green, metres that they are long, and their speed as they clear.
_CLEARING = {
    Mode.motor: ((3.0, 6.0, 10.0), (2.0, 6.0, 7.0)),
    Mode.tram: ((3.0, 15.0, 8.0), (3.0, 15.0, 6.0)),
    Mode.bicycle: ((1.0, 0.0, 4.0), (1.0, 0.0, 4.0)),
    Mode.foot: ((0.0, 0.0, 1.2), (0.0, 0.0, 1.2)),
}
_ENTERING_SPEED = 11.1


class Geometry:
    """`near[a, b]` and `far[a, b]` bound the stretch of a, in metres, that b uses too; or NaN."""

    def __init__(self, connections: Sequence[Connection], lanes: Mapping[str, Lane]) -> None:
        self.connections, self._lanes = connections, lanes
        lines = [_centre_line(connection, lanes) for connection in connections]
        self.lengths = [float(metres[-1]) for metres, _ in lines]
        self.near, self.far = np.full((2, len(lines), len(lines)), np.nan)
        for a, b in itertools.combinations(range(len(lines)), 2):
            one, other = connections[a], connections[b]
            if one.source == other.source or (one.walking and other.walking):
                continue
            if _follows(one, other, lanes) or _follows(other, one, lanes):
                continue
            close = np.abs(lines[a][1][:, None] - lines[b][1]) < _WIDTH
            if lanes[one.source].edge == lanes[other.source].edge:
                close[:3, :3] = False  # Narrow lanes side by side.
            close[-1, -1] |= one.target == other.target
            if close.any():
                for own, foe, met in ((a, b, close.any(axis=1)), (b, a, close.any(axis=0))):
                    metres = lines[own][0][met]
                    margin = _HALF_A_CROSSING * connections[foe].walking
                    self.near[own, foe] = max(0.0, metres[0] - margin)
                    self.far[own, foe] = metres[-1] + margin
        self.foes = ~np.isnan(self.near)

    def intergreen(self, a: int, b: int) -> float:
        """From the end of a's green, until its slowest user is out of the way of b's first."""
        clearing, entering = self.connections[a], self.connections[b]
        metres, approach = ((self.near[p] + self.far[p]) / 2 for p in ((a, b), (b, a)))
        if clearing.walking:
            metres = self.lengths[a]
        if entering.walking:
            metres, approach = self.far[a, b], 0.0
        limit = min((self._lanes[lane].speed for lane in clearing.inside), default=math.inf)
        seconds = []
        for mode, top_speed in clearing.users:
            late, length, speed = _CLEARING[mode][not clearing.straight]
            seconds.append(late + (metres + length) / max(min(speed, top_speed, limit), 0.5))
        return max(seconds) - approach / _ENTERING_SPEED

    def oncoming(self, a: int, b: int) -> bool:
        one, other = self.connections[a], self.connections[b]
        if not self.foes[a, b] or one.walking or other.walking:
            return False
        turn = abs(self._heading(one.source) - self._heading(other.source))
        return min(turn, 2 * math.pi - turn) > _OPPOSITE

    def _heading(self, lane: str) -> float:
        (x0, y0), (x1, y1) = self._lanes[lane].shape[-2:]
        return math.atan2(y1 - y0, x1 - x0)


def _follows(one: Connection, other: Connection, lanes: Mapping[str, Lane]) -> bool:
    """In a signal for several junctions, one way can begin where another ends."""
    vehicles = not (one.walking or other.walking)
    return (
        vehicles
        and lanes[one.source].edge == lanes[other.target].edge
        and lanes[one.source].length < _WIDTH * 2
    )


def _centre_line(connection: Connection, lanes: Mapping[str, Lane]) -> tuple[Array, Array]:
    """Metres along it, and the places there as complex numbers, about a metre apart."""
    inside = [lanes[name] for name in connection.inside]
    corners = [point for lane in inside for point in lane.shape]
    corners = corners or [lanes[connection.source].shape[-1], lanes[connection.target].shape[0]]
    points = np.array([complex(*corner) for corner in corners])
    along = np.append(0, np.abs(np.diff(points)).cumsum())
    length = sum(lane.length for lane in inside) or along[-1]
    shares = np.linspace(0, 1, 2 + int(along[-1]))
    return shares * length, np.interp(shares * along[-1], along, points)
