"""All that planners know of the traffic."""

from dataclasses import dataclass

from utlsp.control.sensing.flows import Turns
from utlsp.model.network import Array

# The columns of a table of arrivals. A row is a vehicle, or a share of one, or people.
(
    CONNECTION,
    METRES,  # From the stop line; negative inside the junction.
    DUE,  # Seconds until it could be there, if nobody were in its way.
    COUNT,
    HEADWAY,  # Seconds that each takes up of a green.
    SPEED,
    JOINS,  # Seconds until it is part of the queue that a green would move.
    LEADER,  # The row of one who is ahead on its lane; or −1.
) = range(8)
COLUMNS = 8


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays run over the connections of `Streets`."""

    time: float
    arrivals: Array  # Of those in view, by signal and then by distance.
    first_arrival: Array  # Seconds; or infinity.
    longest_stay: Array  # Seconds since the earliest of its vehicles first queued for this signal.
    room: Array  # Vehicles that fit on the street beyond; or infinity.
    waiting: list[set[int]]  # [signal] the lights that someone is queued for.
    outside_rate: Array
    coupled_rate: Array
    warning: Array
    turns: Turns
    recent: list[tuple[float, int]]
