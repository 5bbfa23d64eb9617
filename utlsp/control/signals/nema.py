"""The timings of a NEMA programme: a stage is one phase of each ring, between two barriers."""

import itertools

import numpy as np

from utlsp.control.scene import Phase, Programme
from utlsp.control.signals.colours import aspects, right_of
from utlsp.control.signals.lights import Lights
from utlsp.control.signals.timings import Timings
from utlsp.model.network import Array

_ABSENT = "0"


def read_nema(programme: Programme, lights: Lights) -> Timings:
    by_name = {phase.name: phase for phase in programme.phases}
    sides = _sides(programme.parameters)
    pairs = [pair for side in sides for pair in itertools.product(*side)]
    merged = {pair: _merge([by_name[n] for n in pair if n in by_name]) for pair in pairs}
    named = {state: "+".join(pair) for pair, state in reversed(merged.items()) if state}
    stages = tuple(dict.fromkeys(filter(None, merged.values())))
    # With a call for every phase, both rings move on together.
    order = [
        stages.index(state)
        for one, two in sides
        for step in range(max(len(one), len(two)))
        if (state := merged[one[min(step, len(one) - 1)], two[min(step, len(two) - 1)]])
    ]
    successor = dict(zip(order, [*order[1:], order[0]], strict=True))

    phases = [by_name[name] for name in {n for pair in pairs for n in pair} & by_name.keys()]
    used = np.tile(lights.used, 2)
    member = np.array([aspects(phase.state) for phase in phases]) & used

    def largest(values: list[float]) -> Array:
        return (member * np.array(values)[:, None]).max(axis=0)

    def least(values: list[float]) -> Array:
        return np.where(member, np.array(values)[:, None], max(values)).min(axis=0)

    yellows, count = [phase.yellow for phase in phases], len(used)
    clearance = largest([phase.yellow + phase.red for phase in phases])
    return Timings(
        stages=stages,
        stage_ids=tuple(named[state] for state in stages),
        first_stage=order[0],
        following=tuple((successor.get(stage, order[0]),) for stage in range(len(stages))),
        order=tuple(order),
        min_stage=np.zeros(len(stages)),
        shown=np.array([aspects(state) for state in stages]) & used,
        min_green=least([phase.min_seconds or 0.0 for phase in phases]),
        yellow=largest(yellows)[: lights.count],
        shortest_yellow=least(yellows)[: lights.count],
        red_yellow=np.zeros(lights.count),
        gap=np.repeat(clearance[:, None], count, axis=1),
        successive=np.ones((count, count), bool),
        beside_yellow=np.zeros((lights.count,) * 2, bool),
    )


def _sides(parameters: dict[str, str]) -> list[list[list[str]]]:
    """[side of the barriers, ring] the names of its phases, in order."""

    def names(*keys: str) -> list[str]:
        text = next(filter(None, map(parameters.get, keys)), _ABSENT)
        return [name.strip() for name in text.split(",")]

    barriers = names("barrier2Phases", "coordinatePhases"), names("barrierPhases")
    sides: list[list[list[str]]] = [[], []]
    for ring, key in enumerate(["ring1", "ring2"]):
        order = [name for name in names(key) if name != _ABSENT]
        lasts = [barrier[min(ring, len(barrier) - 1)] for barrier in barriers]
        for side, last in zip(sides, lasts, strict=True):
            side.append(_leading_to(last, order, lasts))
    return sides


def _leading_to(last: str, ring: list[str], barriers: list[str]) -> list[str]:
    """The phases of a ring from after its other barrier, up to this one."""
    if last not in ring:
        return [_ABSENT]
    end = ring.index(last)
    before = reversed([*ring[end + 1 :], *ring[:end]])
    return [last, *itertools.takewhile(lambda name: name not in barriers, before)][::-1]


def _merge(phases: list[Phase]) -> str:
    columns = zip(*(phase.state for phase in phases), strict=True)
    return "".join(max(letters, key=right_of) for letters in columns)
