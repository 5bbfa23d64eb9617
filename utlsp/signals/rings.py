"""The times of a programme with rings and barriers. A stage is one phase of each ring."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from utlsp.model.network import Array
from utlsp.signals.colours import aspects, is_green, right_of
from utlsp.signals.lights import Lights
from utlsp.signals.programme import Phase, Programme
from utlsp.signals.times import ProgrammeTimes

_IDLE = Phase("", 0.0, name="0")  # For a ring that has no phase between two barriers.

Concurrent = tuple[Phase, ...]


def read_rings(programme: Programme, lights: Lights) -> ProgrammeTimes:
    by_name = {phase.name: phase for phase in programme.phases}
    groups = [
        [[by_name[name] for name in ring if name in by_name] or [_IDLE] for ring in group]
        for group in programme.rings
    ]
    allowed = [phases for group in groups for phases in itertools.product(*group)]
    ids: dict[str, str] = {}
    for concurrent in filter(_state, allowed):
        ids.setdefault(_state(concurrent), "+".join(phase.name for phase in concurrent))
    stages = tuple(ids)
    lap = (_state(phases) for group in groups for phases in _with_every_call(group, lights))
    order = [stages.index(state) for state, _ in itertools.groupby(filter(None, lap))]
    successor = dict(zip(order, [*order[1:], order[0]], strict=True))

    phases = [phase for phase in dict.fromkeys(itertools.chain(*allowed)) if phase.state]
    used, count = np.tile(lights.used, 2), lights.count
    member = np.array([aspects(phase.state) for phase in phases]) & used

    def largest(values: list[float]) -> Array:
        return np.where(member, np.array(values)[:, None], 0).max(axis=0)

    def least(values: list[float]) -> Array:
        return np.where(member, np.array(values)[:, None], max(values)).min(axis=0)

    def towards_all(clearance: Array) -> Array:
        return np.repeat(clearance[:, None], 2 * count, axis=1)

    yellows, reds = [phase.yellow for phase in phases], [phase.red for phase in phases]
    # An overlap can run through all of its phases.
    splits = np.where(member, np.array(list(map(split_of, phases)))[:, None], 0).sum(axis=0)
    return ProgrammeTimes(
        stages=stages,
        stage_ids=tuple(ids.values()),
        first_stage=order[0],
        following=tuple((successor.get(stage, order[0]),) for stage in range(len(stages))),
        order=tuple(order),
        min_stage=np.zeros(len(stages)),
        shown=np.array([aspects(state) for state in stages]) & used,
        min_green=least([phase.min_seconds or 0.0 for phase in phases]),
        longest_green=(splits - least(np.add(yellows, reds).tolist()))[:count],
        until_conflict=splits[:count],
        yellow=largest(yellows)[:count],
        shortest_yellow=least(yellows)[:count],
        red_yellow=np.zeros(count),
        gap=towards_all(largest(yellows) + largest(reds)),
        shortest_gap=towards_all(least(np.add(yellows, reds).tolist())),
        successive=np.ones((2 * count, 2 * count), bool),
        beside_yellow=np.zeros((count, count), bool),
    )


def _with_every_call(rings: Sequence[Sequence[Phase]], lights: Lights) -> Iterator[Concurrent]:
    """The stages between two barriers, if each phase runs to its maximum.

    Rings move on together where their phases end within a clearance of each other. The through
    phases of all rings always meet, which a leading and a lagging left turn would else prevent.
    """

    def importance(phase: Phase) -> tuple[bool, float]:
        ahead = np.flatnonzero(lights.straight & lights.driving)
        return bool(phase.state) and any(is_green(phase.state[n]) for n in ahead), split_of(phase)

    through = [ring.index(max(ring, key=importance)) for ring in rings]
    for goals in (through, [len(ring) - 1 for ring in rings]):
        places = [0] * len(rings) if goals is through else through
        while True:
            yield tuple(ring[place] for ring, place in zip(rings, places, strict=True))
            ends = {
                number: sum(map(split_of, ring[: places[number] + 1]))
                for number, ring in enumerate(rings)
                if places[number] < goals[number]
            }
            if not ends:
                break
            first = min(ends, key=ends.__getitem__)
            ending = rings[first][places[first]]
            together = ends[first] + ending.yellow + ending.red
            places = [
                place + (number == first or ends.get(number, math.inf) <= together)
                for number, place in enumerate(places)
            ]


def split_of(phase: Phase) -> float:
    """Its longest green, with its clearance."""
    green = phase.seconds if phase.max_seconds is None else phase.max_seconds
    return green + phase.yellow + phase.red


def _state(phases: Concurrent) -> str:
    columns = zip(*(phase.state for phase in phases if phase.state), strict=True)
    return "".join(max(letters, key=right_of) for letters in columns)
