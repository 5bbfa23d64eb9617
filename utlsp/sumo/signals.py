"""A signal's programme, read as stages, movements and clearance times."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from utlsp.errors import InputError, suggestion
from utlsp.model import limits
from utlsp.sumo.scene import Light, Phase, Programme, Scene

RED, STOP_FIRST, YIELDING, PROTECTED = range(4)
_RIGHTS = {"s": STOP_FIRST, "g": YIELDING, "o": YIELDING, "G": PROTECTED, "O": PROTECTED}
_CROSSING_LANE = re.compile(r":.*_c\d+_\d+")
_STATIC, _ACTUATED, _DELAY_BASED = 0, 3, 5
_OTHER_LOGICS = {1: "a rail signal", 2: "a rail crossing", 4: "a NEMA controller"}
# A shorter green phase is a step of a staggered change, unless nothing else serves a light.
_SHORTEST_STAGE_SECONDS = 4.5
# A longer red for all is no clearance: it serves something that the scenario leaves out.
_LONGEST_CLEARANCE_SECONDS = 12.0
_USUAL_YELLOW_SECONDS = 3.0


def right_of(letter: str) -> int:
    return _RIGHTS.get(letter, RED)


@dataclass(frozen=True, eq=False)
class Movement:
    """The connections of one signal that share an approach and the same greens."""

    name: str
    signal: str
    indices: tuple[int, ...]
    lanes: tuple[str, ...]
    rights: tuple[int, ...]  # In each stage.
    crossings: tuple[str, ...]  # Edges, if it is for pedestrians.

    def served_by(self, stage: int) -> bool:
        return self.rights[stage] >= min(YIELDING, max(self.rights))


@dataclass(frozen=True, eq=False)
class Signal:
    name: str
    phase_numbers: tuple[int, ...]  # Of each stage, in the programme.
    stages: tuple[str, ...]  # State strings.
    first_stage: int
    movements: tuple[Movement, ...]
    driving: frozenset[int]  # The lights that govern vehicles.
    yellow: float
    all_red: float
    # From the end of a crossing's green to the next green for vehicles.
    pedestrian_clearance: float


def read_signals(scene: Scene, wanted: Sequence[str]) -> tuple[list[Signal], list[str]]:
    """The signals to control (by default all), and a notice for each that cannot be."""
    for name in wanted:
        if name not in scene.programmes:
            raise InputError(f"no signal {name!r}{suggestion(name, scene.programmes)}")
    signals, notices = [], []
    for name in dict.fromkeys(wanted or scene.programmes):
        signal = _read(name, scene.programmes[name], scene)
        if isinstance(signal, str):
            notices.append(f"signal {name} keeps its own logic: {signal}")
        else:
            signals.append(signal)
    return signals, notices


def movements_by_light(signals: Sequence[Signal]) -> dict[Light, Movement]:
    """For vehicles. A crossing may share their light."""
    movements = (m for signal in signals for m in signal.movements if not m.crossings)
    return {(m.signal, index): m for m in movements for index in m.indices}


def _read(name: str, programme: Programme, scene: Scene) -> Signal | str:
    """A signal, or why it cannot be controlled."""
    if programme.kind not in (_STATIC, _ACTUATED, _DELAY_BASED):
        return f"it is {_OTHER_LOGICS.get(programme.kind, 'off, or of a kind that has no stages')}"
    phases = programme.phases
    # A state may be longer than the list of connections.
    used = [index for index, links in enumerate(programme.connections) if links]
    numbers = _stage_phases(phases, used)
    stages = [phases[number].state for number in numbers]
    if not 2 <= len(stages) <= limits.STAGES:
        return f"its programme has {len(stages)} green phases"
    if starved := _greens(phases, used) - _greens([phases[n] for n in numbers], used):
        return f"its lights {sorted(starved)} are green only while others show yellow"

    movements = _movements(name, programme, stages, scene)
    walking = {index for m in movements if m.crossings for index in m.indices}
    driving = sorted({index for m in movements if not m.crossings for index in m.indices})
    yellow = _longest_yellow(phases, driving) or _USUAL_YELLOW_SECONDS
    upcoming = [n for n in numbers if n >= programme.current] or numbers
    steps = {
        number
        for number, (state, seconds, _) in enumerate(phases)
        if state not in stages and ("y" in state or seconds <= _LONGEST_CLEARANCE_SECONDS)
    }
    return Signal(
        name,
        tuple(numbers),
        tuple(stages),
        first_stage=numbers.index(upcoming[0]),
        movements=movements,
        driving=frozenset(driving),
        yellow=yellow,
        all_red=max(0.0, _intergreen(phases, steps, driving) - _longest_yellow(phases, driving)),
        pedestrian_clearance=_pedestrian_clearance(phases, walking, driving),
    )


def _movements(
    name: str, programme: Programme, stages: list[str], scene: Scene
) -> tuple[Movement, ...]:
    """One light can govern both vehicles and a crossing, and is then in a movement of each."""
    groups = defaultdict(list)
    for index, links in enumerate(programme.connections):
        if not links:
            continue
        rights = tuple(right_of(state[index]) for state in stages)
        if max(rights) == RED:
            continue
        crossings = [next(filter(_CROSSING_LANE.fullmatch, link), None) for link in links]
        for link, crossing in zip(links, crossings, strict=True):
            # A sighting names only the light, so all of its vehicles are one movement.
            edge = scene.lanes[crossing or links[crossings.index(None)][0]].edge
            groups[edge, rights, bool(crossing)].append((index, link[0]))
    movements = []
    for (edge, rights, walking), members in groups.items():
        indices, lanes = (tuple(dict.fromkeys(column)) for column in zip(*members, strict=True))
        label = f"{name}/{edge}/{'+'.join(map(str, indices))}"
        movements.append(Movement(label, name, indices, lanes, rights, (edge,) if walking else ()))
    return tuple(movements)


def _greens(phases: Sequence[Phase], indices: Sequence[int]) -> set[int]:
    return {i for phase in phases for i in indices if right_of(phase.state[i]) >= YIELDING}


def _stage_phases(phases: Sequence[Phase], used: list[int]) -> list[int]:
    """Phases without yellow that give some light a green that it does not always have."""
    permanent = set.intersection(set(used), *(_greens([phase], used) for phase in phases))
    chosen: dict[str, int] = {}
    covered: set[int] = set()
    for number in sorted(range(len(phases)), key=lambda n: -phases[n].seconds):
        phase = phases[number]
        greens = _greens([phase], used) - permanent
        steady = not any(phase.state[index] in "yYu" for index in used)
        if steady and (greens - covered or (greens and phase.seconds >= _SHORTEST_STAGE_SECONDS)):
            chosen.setdefault(phase.state, number)
            covered |= greens
    return sorted(chosen.values())


def _longest_yellow(phases: Sequence[Phase], indices: list[int]) -> float:
    longest = 0.0
    for index in indices:
        if not all(phase.state[index] in "yY" for phase in phases):
            seconds = 0.0
            for phase in [*phases, *phases]:
                seconds = seconds + phase.seconds if phase.state[index] in "yY" else 0.0
                longest = max(longest, seconds)
    return longest


def _intergreen(phases: Sequence[Phase], steps: set[int], driving: list[int]) -> float:
    """The longest time, within one change of stages, from the last green's end to a new green."""
    longest, since = 0.0, None
    for number in [*range(len(phases))] * 2:
        before, now = (_greens([phases[n]], driving) for n in (number - 1, number))
        if now - before and since is not None:
            longest = max(longest, since)
        if number not in steps:
            since = None
        elif before - now:
            since = phases[number].seconds
        elif since is not None:
            since += phases[number].seconds
    return longest


def _pedestrian_clearance(phases: Sequence[Phase], walking: set[int], driving: list[int]) -> float:
    longest, since = 0.0, None
    for number in [*range(len(phases))] * 2:
        before, now = phases[number - 1], phases[number]
        if since is not None and _greens([now], driving) - _greens([before], driving):
            longest, since = max(longest, since), None
        if _greens([before], list(walking)) - _greens([now], list(walking)):
            since = 0.0
        if since is not None:
            since += now.seconds
    return longest
