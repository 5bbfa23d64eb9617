"""The timings of a programme that is a sequence of phases."""

import numpy as np

from utlsp.control.scene import Programme
from utlsp.control.signals.colours import RED_YELLOW, YELLOWS, aspects
from utlsp.control.signals.cycle import Cycle
from utlsp.control.signals.lights import Lights
from utlsp.control.signals.timings import Timings
from utlsp.model.network import Array

# A shorter phase is a step of a staggered change, unless no other shows all of its greens.
_SHORTEST_STAGE_SECONDS = 4.5


def read_sequence(programme: Programme, lights: Lights) -> Timings:
    cycle = Cycle(programme)
    states = [phase.state for phase in cycle.phases]
    letters = np.array([list(state) for state in states])
    shown = np.array([aspects(state) for state in states]) & np.tile(lights.used, 2)
    green = shown[:, : lights.count]
    # A light that only ever flashes yellow is no sign of a change.
    yellow = np.isin(letters, list(YELLOWS)) & green.any(axis=0)
    ready = (letters == RED_YELLOW) & green.any(axis=0)
    steady = ~(yellow | ready).any(axis=1)
    lasting = steady & (
        _by_state(cycle, [p.seconds for p in cycle.phases]) >= _SHORTEST_STAGE_SECONDS
    )
    chosen = _stage_phases(cycle, shown, steady, lasting)
    stated = _by_state(cycle, [phase.min_seconds or 0.0 for phase in cycle.phases])
    yellows = [
        cycle.spells(y, cycle.seconds, after=g) for y, g in zip(yellow.T, green.T, strict=True)
    ]
    gap, successive = _gaps(cycle, shown, lasting, lights)
    stage_of = {states[phase]: stage for stage, phase in enumerate(chosen)}
    first, *following = (
        _next_stages(cycle, start, stage_of, own)
        for start, own in [([cycle.current], None), *(([p], states[p]) for p in chosen)]
    )
    at_stage = {phase: stage_of[state] for phase, state in enumerate(states) if state in stage_of}
    return Timings(
        stages=tuple("".join(np.where(yellow[p] | ready[p], "r", letters[p])) for p in chosen),
        stage_ids=tuple(str(cycle.numbers[phase]) for phase in chosen),
        first_stage=first[0] if first else 0,
        following=tuple(following),
        order=tuple(at_stage[phase] for phase in cycle.tour(at_stage) if phase in at_stage),
        min_stage=stated[chosen],
        shown=shown,
        min_green=_min_greens(cycle, shown, stated, lights),
        yellow=np.array([max(spells, default=0.0) for spells in yellows]),
        shortest_yellow=np.array([min(spells, default=0.0) for spells in yellows]),
        red_yellow=np.array([max(cycle.spells(u, cycle.seconds), default=0.0) for u in ready.T]),
        gap=gap,
        successive=successive,
        beside_yellow=yellow.T @ green,
    )


def _by_state(cycle: Cycle, seconds: list[float]) -> Array:
    """For each phase, the total over the phases in a row that show its state."""
    states = [phase.state for phase in cycle.phases]
    totals = {
        state: min(cycle.spells([s == state for s in states], seconds), default=max(seconds))
        for state in set(states)
    }
    return np.array([totals[state] for state in states])


def _stage_phases(cycle: Cycle, shown: Array, steady: Array, lasting: Array) -> list[int]:
    """The phases that last, the steady ones that no other outdoes, and any that a light needs."""
    changing = shown & ~shown.all(axis=0)
    within = ~(shown @ ~shown.T)
    outdone = (within & ~within.T).any(axis=1)
    chosen: dict[bytes, int] = {}
    covered = np.zeros(shown.shape[1], bool)
    for phase in sorted(
        range(len(shown)), key=lambda p: (not lasting[p], not steady[p], outdone[p])
    ):
        wanted = lasting[phase] or (steady[phase] and not outdone[phase])
        if (wanted and changing[phase].any()) or (changing[phase] & ~covered).any():
            chosen.setdefault(shown[phase].tobytes(), phase)
            covered |= shown[phase]
    return sorted(chosen.values()) or [cycle.current]


def _next_stages(
    cycle: Cycle, frontier: list[int], stage_of: dict[str, int], own: str | None
) -> tuple[int, ...]:
    """The first stages met from these phases on, other than the one whose state is `own`."""
    frontier = (
        frontier
        if own is None
        else [n for n, phase in enumerate(cycle.phases) if phase.state == own]
    )
    found = []
    for phase in frontier:
        state = cycle.phases[phase].state
        if state in stage_of and state != own:
            found.append(stage_of[state])
        else:
            frontier += [after for after in cycle.following[phase] if after not in frontier]
    return tuple(dict.fromkeys(found))


def _min_greens(cycle: Cycle, shown: Array, stated: Array, lights: Lights) -> Array:
    """A walk is kept whole. Other greens keep the largest `minDur` that they always run through."""
    least = [p.seconds if p.min_seconds is None else p.min_seconds for p in cycle.phases]
    spells = (
        cycle.spells(during, least) if walk else cycle.spells(during, stated.tolist(), max)
        for during, walk in zip(shown.T, np.tile(lights.walking, 2), strict=True)
    )
    return np.array([min(lengths, default=0.0) for lengths in spells])


def _gaps(cycle: Cycle, shown: Array, lasting: Array, lights: Lights) -> tuple[Array, Array]:
    """A gap is an intergreen however long it is, unless others are given their turn within it.

    So an early cut-off counts, and so does a head start for walkers, cyclists or trams.
    """
    count = shown.shape[1]
    conflict = ~(shown.T @ shown)
    motor, foes = np.tile(lights.motor, 2), lights.foes_by_group(shown)
    gap, successive = np.full((count, count), np.inf), np.zeros((count, count), bool)
    for before, phase in cycle.steps():
        ended = shown[before] & ~shown[phase]
        for seconds, route in cycle.routes(phase) if ended.any() else ():
            between = shown[route[:-1]]
            new = between & ~np.logical_and.accumulate(between & shown[before])
            stages = lasting[route[:-1]]
            served = conflict[new.any(axis=0)].any(axis=0)
            for other in np.flatnonzero(stages & new.any(axis=1)):
                served |= (new[other] & motor).any() | conflict[between[other]].any(axis=0)
            pairs = np.outer(ended & ~between.any(axis=0), shown[route[-1]] & ~between.any(axis=0))
            gap[pairs] = np.minimum(gap[pairs], seconds)
            successive |= pairs & ~served & (foes | ~stages.any())
    return gap, successive
