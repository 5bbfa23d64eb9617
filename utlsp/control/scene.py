"""The streets and programmes, before any vehicle has moved. Units are metres and seconds."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

Point = tuple[float, float]


class Lane(NamedTuple):
    edge: str
    length: float
    speed: float
    shape: tuple[Point, ...]
    successors: tuple[str, ...]  # Lanes inside junctions included. The straightest is first.


class Mode(Enum):
    motor = auto()
    tram = auto()
    bicycle = auto()
    foot = auto()


class Connection(NamedTuple):
    """One way across a junction, from a stop line; or a crossing."""

    light: int  # Its position in the signal's state.
    source: str
    inside: tuple[str, ...]  # The lanes within the junction, up to any second stop line.
    target: str
    straight: bool
    users: tuple[tuple[Mode, float], ...]  # Each mode that may use it, and its least top speed.

    @property
    def walking(self) -> bool:
        return self.users[0][0] == Mode.foot


class Phase(NamedTuple):
    state: str
    seconds: float
    next: tuple[int, ...] = ()  # The phases that may follow; if none, the next in order.
    min_seconds: float | None = None  # If the programme states it.
    # Only a NEMA phase has these.
    name: str = ""
    yellow: float = 0.0
    red: float = 0.0


class Logic(Enum):
    fixed = auto()
    actuated = auto()
    nema = auto()


@dataclass(frozen=True)
class Programme:
    name: str
    logic: Logic
    phases: tuple[Phase, ...]
    current: int = 0
    parameters: dict[str, str] = field(default_factory=dict)


class Installation(NamedTuple):
    """A signal as it is built and timetabled."""

    connections: tuple[Connection, ...]
    timetable: tuple[tuple[float, Programme], ...]  # Each is in force from its time.
    refusal: str | None = None  # Why nobody else can control it.
    programmes: tuple[str, ...] = ()  # The names of all that it has, in force or not.


@dataclass(frozen=True)
class Scene:
    begin: float
    end: float | None
    step: float
    lanes: dict[str, Lane]
    installations: dict[str, Installation]
