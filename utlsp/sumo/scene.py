"""What passes between SUMO's process and ours."""

from dataclasses import dataclass
from typing import NamedTuple

SENSING_METRES = 200.0

# A signal's id, and a position in its state string.
Light = tuple[str, int]


class Lane(NamedTuple):
    edge: str
    length: float
    speed: float
    shape: tuple[tuple[float, float], ...]
    successors: tuple[str, ...]  # Lanes inside junctions included.


class Phase(NamedTuple):
    state: str
    seconds: float
    next: tuple[int, ...]  # The phases that may follow; if none, the next in order.


class Programme(NamedTuple):
    kind: int  # SUMO's number for the type of logic.
    phases: tuple[Phase, ...]
    current: int
    # For each position in the state, (lane in, lane out) of each connection that it governs.
    connections: tuple[tuple[tuple[str, str], ...], ...]


@dataclass(frozen=True)
class Scene:
    """The scenario before any vehicle has moved."""

    begin: float
    end: float | None
    step: float
    has_demand: bool
    additional_files: str
    lanes: dict[str, Lane]
    programmes: dict[str, Programme]


class Sighting(NamedTuple):
    """A vehicle near a signal."""

    vehicle: str
    lane: str
    position: float
    speed: float
    next_turn: tuple[Light, float] | None  # The light that it will pass, and how far that is.


class Passage(NamedTuple):
    """A vehicle has crossed a stop line since the last observation."""

    vehicle: str
    light: Light
    odometer: float


@dataclass(frozen=True)
class Observation:
    """The present and the past. Nothing here tells of future departures."""

    time: float
    sightings: list[Sighting]
    passages: list[Passage]
    waiting_pedestrians: dict[str, int]  # By the edge of the crossing.
    occupied_crossings: set[str]
    states: dict[str, str]


class Pulse(NamedTuple):
    """For the referee, not the controller: whether the simulation should go on."""

    time: float
    expected: int  # Vehicles and persons on the road or still to come.
    frozen: bool  # There are vehicles, and all of them stand still.
