"""What was measured at each movement during one simulation. Units are metres and seconds."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from utlsp.streets.demand import Trip
from utlsp.streets.network import Movement

# Delay and queues this far before a stop line are the signal's; and further, while a queue is.
REACH_METRES = 200.0


class VehicleTrace(NamedTuple):
    """One vehicle's position at each time, for a time-space diagram."""

    times: list[float]
    metres: list[float]  # Driven so far.
    passed: list[tuple[Movement, float]]  # Each with the metres driven up to its stop line.


@dataclass
class MovementMeasures:
    """A run's demand, and each movement's counts, delay and queues, from `begin` to `end`."""

    begin: float
    end: float
    trips: list[Trip] = field(default_factory=list)
    closed_to: dict[str, set[str]] = field(default_factory=dict)  # Lanes, by vehicle class.
    arrived: Counter[Movement] = field(default_factory=Counter)
    served: Counter[Movement] = field(default_factory=Counter)
    delay: dict[Movement, float] = field(default_factory=dict)  # Summed over those that arrived.
    # How often the last of a movement's queued vehicles was how many metres away.
    queues: dict[Movement, Counter[int]] = field(default_factory=dict)
    # The same, without the metres that other movements' vehicles fill ahead of it.
    storage: dict[Movement, Counter[int]] = field(default_factory=dict)
    samples: int = 0
    pedestrians: Counter[tuple[str, int]] = field(default_factory=Counter)  # By signal and light.
    pedestrians_wait: dict[tuple[str, int], float] = field(default_factory=dict)
    traces: list[VehicleTrace] = field(default_factory=list)

    @property
    def busy_share(self) -> float:
        """Of the run, that in which vehicles depart. It may go on long after the last has."""
        departures = [trip.departure for trip in self.trips]
        if len(set(departures)) < 2:
            return 1.0
        seconds = (max(departures) - min(departures)) * len(departures) / (len(departures) - 1)
        return min(1.0, seconds / (self.end - self.begin))
