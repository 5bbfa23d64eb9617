"""A signal's programmes, as they are written. Times are in seconds."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple


class Phase(NamedTuple):
    """One step of a sequence; or, with rings, one green of one ring and its clearance."""

    state: str  # A letter of `colours` for each light.
    seconds: float
    next: tuple[int, ...] = ()  # The phases that may follow; if none, the next in order.
    min_seconds: float | None = None  # These two only if the programme states them.
    max_seconds: float | None = None
    # Only a phase in a ring has these.
    name: str = ""
    yellow: float = 0.0
    red: float = 0.0
    passage: float | None = None  # The gap between calls that ends its green.


class Logic(Enum):
    fixed = auto()
    actuated = auto()
    nema = auto()


# [barrier group][ring] the names of its phases, in order. A ring may have none in a group.
RingsAndBarriers = tuple[tuple[tuple[str, ...], ...], ...]


class RingSettings(NamedTuple):
    """How a controller runs its rings. It coordinates the last phases before the first barrier."""

    cycle: float | None = None  # None if it runs free.
    offset: float = 0.0
    to_end: bool = False  # The offset is to their clearance's end, else to their earlier green.
    min_recall: tuple[str, ...] = ()
    max_recall: tuple[str, ...] = ()
    fixed_force_off: bool = False
    written: tuple[tuple[str, str], ...] = ()  # All its parameters, for whoever writes it again.
    walk_recall: tuple[int, ...] = ()  # The lights of the crossings that have no push button.


@dataclass(frozen=True)
class Programme:
    """A sequence of phases; or, under `Logic.nema`, phases in rings between barriers.

    An overlap is a light that several phases show. It stays green from one of them to the next.
    """

    name: str
    logic: Logic
    phases: tuple[Phase, ...]
    current: int = 0  # The phase at the begin.
    rings: RingsAndBarriers = ()
    min_greens: dict[int, float] = field(default_factory=dict)  # By light, beside the phases' own.
    settings: RingSettings = RingSettings()  # noqa: RUF009


class Timetable(NamedTuple):
    """Which programme one signal runs when."""

    entries: tuple[tuple[float, Programme], ...]  # Each is in force from its time.
    refusal: str | None = None  # Why the signal must keep its own logic.
    programmes: tuple[str, ...] = ()  # The names of all that it has, in force or not.
    unread: tuple[str, ...] = ()  # Parameters of its programmes whose meaning is unknown.
    first_states: tuple[str, ...] = ()  # The phases of the first of its `programmes`.
