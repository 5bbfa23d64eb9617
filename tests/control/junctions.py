"""A four-way junction, built without SUMO, and random programmes for it.

Lights 0 to 11 are right, straight on and left from the north, east, south and west. Lights 12 to
15 are the crossings over those arms.
"""

import numpy as np

from utlsp.signals.programme import Logic, Phase, Programme, RingSettings, Timetable
from utlsp.signals.rules import SafetyOptions
from utlsp.signals.selection import read_signals
from utlsp.signals.study_area import StudyArea
from utlsp.streets.lanes import Connection, Lane, Mode
from utlsp.streets.network import Streets
from utlsp.streets.parameters import TrafficParameters

ARMS = "nesw"
NORTH, EAST = "GGgrrrGGgrrrrrrr", "rrrGGgrrrGGgrrrr"
NORTH_LEFTS, EAST_LEFTS = "rrGrrrrrGrrrrrrr", "rrrrrGrrrrrGrrrr"
NORTH_ALONE = "GGGrrrrrrrrrrrrr"
NORTH_WALKS, EAST_WALKS = "gGgrrrgGgrrrrGrG", "rrrgGgrrrgGgGrGr"
STAGES = [NORTH, EAST, NORTH_LEFTS, EAST_LEFTS, NORTH_ALONE, NORTH_WALKS, EAST_WALKS]
STAGES += ["rrrrrrGGGrrrrrrr", "rrrGGGrrrrrrrrrr", "rrrrrrrrrrrrGGGG", "GGgsrrGGgsrrrrrr"]
RED = "r" * 16


def area(*timetable, size=12.0, step=1.0, cyclists=False, traffic=None):
    """`timetable` is one programme, or (time, programme) pairs."""
    lanes, connections = {}, []

    def add(name, edge, *points, successors=()):
        length = float(np.abs(np.diff(points)).sum())
        lanes[name] = Lane(
            edge, length, 13.9, tuple((p.real, p.imag) for p in points), successors, name[0] == ":"
        )

    users = ((Mode.motor, 50.0), *[(Mode.bicycle, 5.0)] * cyclists)
    for number, arm in enumerate(ARMS):
        turn = (-1j) ** number
        line, ways = (-2 + size * 1j) * turn, tuple(f":{arm}{n}" for n in range(3))
        add(f"{arm}-in", f"{arm}-in", line + 200j * turn, line, successors=ways)
        add(f"{arm}-out", f"{arm}-out", (2 + size * 1j) * turn, (2 + (size + 200) * 1j) * turn)
        for way, corner in enumerate([-2 + 2j, -2 + 0j, 0.7 + 0.7j]):
            target = (number + 3 - way) % 4
            end, out = (2 + size * 1j) * (-1j) ** target, f"{ARMS[target]}-out"
            add(ways[way], ways[way], line, corner * turn, end, successors=(out,))
            connections.append(
                Connection(3 * number + way, f"{arm}-in", (ways[way],), out, way == 1, users)
            )
        kerb, name = (-5 + (size - 3) * 1j) * turn, f":{arm}_c0_0"
        add(f":{arm}_w0_0", f":{arm}_w0", kerb - turn, kerb)
        add(name, f":{arm}_c0", kerb, kerb + 10 * turn)
        foot = ((Mode.foot, 1.4),)
        connections.append(Connection(12 + number, f":{arm}_w0_0", (name,), name, True, foot))
    timetable = timetable if isinstance(timetable[0], tuple) else ((0.0, timetable[0]),)
    connections.sort()
    return StudyArea(
        Streets(lanes, {"X": tuple(connections)}, TrafficParameters(**traffic or {})),
        {"X": Timetable(timetable)},
        0.0,
        None,
        step,
    )


def signal(*timetable, safety=None, **shape):
    [read], _ = read_signals(area(*timetable, **shape), (), safety or SafetyOptions())
    return read


def programme(*phases, name="p", logic=Logic.fixed):
    return Programme(name, logic, tuple(Phase(*phase) for phase in phases))


def cycle(*stages, green=20, yellow=3, all_red=2, red_yellow=0, minimum=None, name="p"):
    """Every light ends with its stage; a crossing 4 s before it."""
    phases = []
    for stage, after in zip(stages, [*stages[1:], stages[0]], strict=True):
        cars = stage[:12] + "rrrr"
        ending = "".join("y" if letter in "gG" else "r" for letter in cars)
        ready = "".join("u" if letter in "gG" else "r" for letter in after[:12]) + "rrrr"
        phases += [(stage, green, (), minimum), (cars, 4 * (cars != stage)), (ending, yellow)]
        phases += [(RED, all_red), (ready, red_yellow)]
    return programme(*(phase for phase in phases if phase[1]), name=name)


def random_cycle(rng, name="p"):
    return cycle(
        *rng.choice(STAGES, rng.integers(2, 6), replace=False).tolist(),
        green=int(rng.integers(6, 25)),
        yellow=float(rng.choice([0, 3, 3.5, 5])),
        all_red=int(rng.integers(0, 5)),
        red_yellow=int(rng.choice([0, 0, 1, 2])),
        minimum=rng.choice([None, None, 7, 15]),
        name=name,
    )


def dual_ring(walk=20, walk_recall=(), name="p"):
    """Eight phases with leading left turns. A through phase has the crossing on its right."""
    lights = {1: [8], 2: [0, 1, 15], 3: [11], 4: [3, 4, 12]}
    lights |= {5: [2], 6: [6, 7, 13], 7: [5], 8: [9, 10, 14]}
    phases = tuple(
        Phase("".join("rG"[n in own] for n in range(16)), 30, (), 5, 30, str(number), 3, 1)
        for number, own in lights.items()
    )
    rings = (("1", "2"), ("5", "6")), (("3", "4"), ("7", "8"))
    walks, settings = dict.fromkeys(range(12, 16), walk), RingSettings(walk_recall=walk_recall)
    return Programme(name, Logic.nema, phases, 0, rings, walks, settings)
