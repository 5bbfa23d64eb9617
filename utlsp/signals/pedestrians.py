"""The time that people are given to cross. Arrays run over lights, and are in seconds."""

from typing import NamedTuple

import numpy as np

from utlsp.model.network import Array
from utlsp.signals.colours import is_green
from utlsp.signals.lights import Lights
from utlsp.signals.programme import Logic, Programme
from utlsp.signals.rings import split_of
from utlsp.signals.times import ProgrammeTimes
from utlsp.streets.parameters import TrafficParameters


class PedestrianTimes(NamedTuple):
    """All are zero for a light that has no crossing, or is never green."""

    walk: Array  # The shortest green.
    needed: Array  # That walk, and then the crossing's length at the walking speed.
    # From the walk's start to the first conflicting green: what is needed, unless the programme
    # itself never gives that much.
    crossing: Array
    foes: Array  # [light, aspect] the greens that wait for that.


def pedestrian_times(
    times: ProgrammeTimes, lights: Lights, traffic: TrafficParameters
) -> PedestrianTimes:
    served = lights.walking & times.shown[:, : lights.count].any(axis=0)
    foes = lights.conflicting_foes(times.shown) & served[:, None]
    needed = foes.any(axis=1) * (traffic.min_walk + lights.crossing_metres / traffic.walking_speed)
    crossing = np.minimum(needed, times.until_conflict)
    return PedestrianTimes(served * traffic.min_walk, needed, crossing, foes)


def least_walks(pedestrians: PedestrianTimes, intergreen: Array) -> Array:
    """The greens that make up the crossing times, with `intergreen[aspect, aspect]` after them."""
    after = intergreen[: len(pedestrians.foes)]
    clearance = np.where(pedestrians.foes, after, np.inf).min(axis=1)
    return np.maximum(pedestrians.walk, pedestrians.crossing - clearance)


def mean_wait(programme: Programme, light: int) -> float:
    """Seconds, for one who comes at any moment, if each phase lasts its usual time."""
    phases = programme.phases
    if programme.logic == Logic.nema:
        splits = {phase.name: split_of(phase) for phase in phases}
        cycle = sum(
            max(sum(splits.get(name, 0) for name in ring) for ring in barrier)
            for barrier in programme.rings
        )
        own = [split_of(p) - p.yellow - p.red for p in phases if is_green(p.state[light])]
        reds = [cycle - max(own, default=0)]
    else:
        cycle, reds = sum(phase.seconds for phase in phases), [0.0]
        for phase in phases:
            if is_green(phase.state[light]):
                reds.append(0.0)
            else:
                reds[-1] += phase.seconds
        reds = [reds[0] + reds[-1], *reds[1:-1]] if len(reds) > 1 else reds
    return sum(red**2 for red in reds) / (2 * cycle) if cycle else 0.0
