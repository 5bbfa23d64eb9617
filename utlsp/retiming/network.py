"""Turns the streets and the trips of a census into the kernel's steps and lanes."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from utlsp.control.scene import Scene
from utlsp.control.signals.signal import Signal
from utlsp.model.network import Array
from utlsp.retiming.queues import NONE, STEP, Lanes
from utlsp.retiming.traffic import Junctions, Kind, Traffic, Trip, Turn

# Further than this before a stop line, vehicles drive freely.
_QUEUEING_METRES = 250.0
# On a shorter street, drivers are in the right lane before they enter it.
_CHANGING_METRES = 60.0
# Who stops for longer has parked, and holds nobody up.
_LONGEST_DWELL_SECONDS = 45.0
_SAME_STREET_SHARE = 0.9
_DISCHARGE_SPEED = 7.0
# Drivers dawdle, so they reach only this share of the limit, and of their acceleration.
_SPEED_SHARE, _ACCELERATION_SHARE = 0.94, 0.8
# Signals further apart are no neighbours: platoons have dispersed by then.
_NEIGHBOUR_SECONDS = 90.0


@dataclass(frozen=True, eq=False)
class Network:
    steps: Array
    lanes: Lanes
    turns: list[Turn]
    signals: Array  # [turn]
    volumes: Array  # [turn]
    flows: Array  # [signal, signal] the vehicles that go from one straight to the other.


class _Way(NamedTuple):
    """From a lane to one of the next edge."""

    lane: str
    target: str
    light: int
    inside: tuple[str, ...]


class _Step(NamedTuple):
    choice: int
    turn: int
    lead: float
    travel: float
    headway: float
    start_up: float


def saturation_headway(kind: Kind, speed: float) -> float:
    """`speed` is the limit inside the junction."""
    return kind.reaction + kind.spacing / min(
        _SPEED_SHARE * speed, kind.top_speed, _DISCHARGE_SPEED
    )


def build_network(scene: Scene, signals: Sequence[Signal], traffic: Traffic) -> Network:
    builder = _Builder(scene, signals, traffic)
    by_vehicle = [builder.steps(trip) for trip in traffic.trips]
    # The kernel looks one step beyond the last.
    by_vehicle.append([_Step(0, 0, math.inf, 0, 0, 0)])
    table = np.array([step for own in by_vehicle for step in own])
    steps = np.zeros(len(table), STEP)
    for name, column in zip(_Step._fields, table.T, strict=True):
        steps[name] = column
    steps["vehicle"] = np.repeat(np.arange(len(by_vehicle)), list(map(len, by_vehicle)))
    steps["first"] = first = np.diff(steps["vehicle"], prepend=-1) != 0
    number_of = {signal.name: number for number, signal in enumerate(signals)}
    owners = np.array([number_of[turn.signal] for turn in builder.turns], int)
    steps["signal"] = signal = np.append(owners, 0)[steps["turn"]]
    opens = (first | (np.diff(signal, prepend=-1) != 0))[:-1]
    openers = np.flatnonzero(opens)[np.argsort(signal[:-1][opens], kind="stable")]
    starts = np.searchsorted(signal[openers], np.arange(len(signals) + 1))
    flows = np.zeros((len(signals),) * 2)
    hops = openers[~first[openers] & (steps["lead"][openers] < _NEIGHBOUR_SECONDS)]
    np.add.at(flows, (signal[hops - 1], signal[hops]), 1)
    columns = *builder.lanes(steps["choice"][:-1]), openers, starts
    lanes = Lanes(*(np.array(column, np.int32) for column in columns))
    begins = (first | (np.diff(steps["turn"], prepend=0) != 0))[:-1]
    volumes = np.bincount(steps["turn"][:-1][begins], minlength=len(builder.turns))
    return Network(steps, lanes, list(builder.turns), owners, volumes, flows)


class _Builder:
    def __init__(self, scene: Scene, signals: Sequence[Signal], traffic: Traffic) -> None:
        self._lanes, self._traffic = scene.lanes, traffic
        names = {signal.name for signal in signals}
        self._turn_at = {e: t for e, t in Junctions.of(scene).turns.items() if t.signal in names}
        self._ways = _ways(scene, signals)
        self._foes = turn_foes(scene, signals)
        self.turns: dict[Turn, int] = {}
        self._choices: dict[tuple[tuple[tuple[Hashable, int], ...], frozenset[Turn]], int] = {}
        self._metres: dict[Hashable, float] = {}
        self._spacings: dict[int, list[float]] = defaultdict(list)
        self._usable = cache(self._find_usable)
        self._joined = self._find_joined()

    def steps(self, trip: Trip) -> list[_Step]:
        kind, route, steps = trip.kind, trip.route, []

        def speed(lane: str) -> float:
            limit = self._lanes[lane].speed * trip.speed_factor
            return max(0.5, min(limit, kind.top_speed) * _SPEED_SHARE)

        acceleration = kind.acceleration * _ACCELERATION_SHARE
        free, adjoins = max(0.0, trip.departure - self._traffic.begin), False
        joined_seconds = joined_metres = 0.0
        for place, (ways, turn) in enumerate(self._usable(route, kind.vehicle_class)):
            lane, inside = ways[0].lane, ways[0].inside
            metres = max(0.0, self._lanes[lane].length - trip.position * (place == 0))
            along, dwell = metres / speed(lane), trip.dwells.get(route[place], 0.0)
            if dwell > _LONGEST_DWELL_SECONDS:
                free, adjoins = free + dwell, False
            else:
                along += dwell
            start_up = speed(lane) / (2 * acceleration)
            along += start_up * (place == 0)
            across = sum(self._lanes[name].length / speed(name) for name in inside)
            if turn is None:
                free, adjoins = free + along + across, False
                continue
            if route[place] in self._joined:
                joined_seconds += along + across
                joined_metres += self._lanes[lane].length
                continue
            number = self.turns.setdefault(turn, len(self.turns))
            at_line = turn.source == route[place]
            limit = min(self._lanes[name].speed for name in (lane, *inside))
            headway = kind.reaction + kind.spacing / speed(lane)
            if at_line:
                headway = saturation_headway(kind, limit)
                start_up = min(limit, speed(lane)) / (2 * acceleration)
            options = {way.lane: way.light for way in ways}
            for name in options:
                metres = joined_metres + self._lanes[name].length
                self._metres[name] = max(self._metres.get(name, 0), metres)
            along, joined_seconds, joined_metres = along + joined_seconds, 0.0, 0.0
            choice = self._choice(options, frozenset(), kind)
            lead, travel = (0.0, free + along) if adjoins else (max(free, 1e-3), along)
            steps.append(_Step(choice, number, lead, travel, headway, start_up))
            free, adjoins = across, True
            if at_line and turn in self._foes:
                # Those who give way wait inside the junction, where there is room for one at least.
                bays = {way.lane: self._bay_metres(way, kind) for way in ways}
                self._metres[turn] = max(self._metres.get(turn, 0), sum(bays.values()))
                travel = min(across, kind.spacing / speed(lane))
                choice = self._choice({turn: NONE}, self._foes[turn], kind)
                steps.append(_Step(choice, number, 0.0, travel, headway / len(bays), 0.0))
                free -= travel
        return steps

    def lanes(self, choices: Array) -> tuple[Any, ...]:
        """The fields of `Lanes`, up to its openers."""
        number_of = {lane: number for number, lane in enumerate(self._metres)}
        uses, spacings = np.zeros((2, len(number_of)))
        counts = Counter(choices.tolist())
        for (options, _), choice in self._choices.items():
            for lane, _ in options:
                uses[number_of[lane]] += counts[choice]
                spacings[number_of[lane]] += sum(self._spacings[choice])
        room = np.array(list(self._metres.values())) * uses / spacings
        offers = [own for own, _ in self._choices]
        foes = [sorted(self.turns[t] for t in own if t in self.turns) for _, own in self._choices]
        return (
            np.maximum(1, np.round(room)),
            np.append(0, np.cumsum(uses)),
            np.cumsum([0, *map(len, offers)]),
            [number_of[lane] for own in offers for lane, _ in own],
            [light for own in offers for _, light in own],
            np.cumsum([0, *map(len, foes)]),
            list(itertools.chain(*foes)),
        )

    def _choice(self, options: Mapping[Any, int], foes: frozenset[Turn], kind: Kind) -> int:
        choice = self._choices.setdefault((tuple(options.items()), foes), len(self._choices))
        self._spacings[choice].append(kind.spacing)
        return choice

    def _bay_metres(self, way: _Way, kind: Kind) -> float:
        before_line = self._lanes[way.inside[0]].length if len(way.inside) > 1 else 0.0
        return max(before_line, kind.spacing)

    def _find_joined(self) -> set[str]:
        """The edges that are one street with the next: the same lanes, and the same vehicles."""
        onward: dict[str, Counter[str]] = defaultdict(Counter)
        lanes, users = defaultdict[str, set[str]](set), Counter[str]()
        for trip in self._traffic.trips:
            for place, (ways, turn) in enumerate(self._usable(trip.route, trip.kind.vehicle_class)):
                if turn:
                    edge = trip.route[place]
                    onward[edge]["" if turn.source == edge else trip.route[place + 1]] += 1
                    lanes[edge] |= {way.lane for way in ways}
                    users[edge] += 1
        return {
            edge
            for edge, (following, *others) in onward.items()
            if not others
            and len(lanes[edge]) == len(lanes[following])
            and users[edge] >= _SAME_STREET_SHARE * users[following]
        }

    def _find_usable(
        self, route: tuple[str, ...], vehicle_class: str
    ) -> list[tuple[list[_Way], Turn | None]]:
        """For each edge but the last: the ways on, and the turn ahead if one may queue for it."""
        closed = self._traffic.closed_to[vehicle_class]
        pairs = list(itertools.takewhile(self._ways.__contains__, itertools.pairwise(route)))
        found: list[tuple[list[_Way], Turn | None]] = []
        turn, to_line = None, math.inf
        wanted, to_change = set[str](), math.inf
        for pair in reversed(pairs):
            ways = self._ways[pair]
            ways = [way for way in ways if not closed & {way.lane, way.target}] or ways
            leading = [way for way in ways if way.target in wanted]
            if leading and len(leading) < len(ways) and to_change < _CHANGING_METRES:
                ways = leading
            else:
                to_change = 0.0
            if pair in self._turn_at and any(way.light != NONE for way in ways):
                turn, to_line = self._turn_at[pair], 0.0
            found.append((ways, turn if to_line < _QUEUEING_METRES else None))
            length = self._lanes[ways[0].lane].length
            wanted = {way.lane for way in ways}
            to_line, to_change = to_line + length, to_change + length
        return found[::-1]


def _ways(scene: Scene, signals: Sequence[Signal]) -> dict[tuple[str, str], list[_Way]]:
    lanes = scene.lanes
    lights = {(c.source, c.target): c.light for signal in signals for c in signal.connections}
    ways = defaultdict(list)
    for name, lane in lanes.items():
        for target in () if name.startswith(":") else lane.successors:
            inside = []
            while target.startswith(":") and lanes[target].successors and target not in inside:
                inside.append(target)
                target = lanes[target].successors[0]
            light = lights.get((name, target), NONE)
            ways[lane.edge, lanes[target].edge].append(_Way(name, target, light, tuple(inside)))
    return dict(ways)


def turn_foes(scene: Scene, signals: Sequence[Signal]) -> dict[Turn, frozenset[Turn]]:
    """The turns that each gives way to, in some stage."""
    foes = defaultdict(set)
    for signal in signals:
        ways = signal.connections
        turns = [
            Turn(signal.name, *(scene.lanes[n].edge for n in (w.source, w.target))) for w in ways
        ]
        for a, b in np.argwhere(signal.geometry.foes).tolist():
            pair = ways[a].light, ways[b].light
            yields = any(regime.rules.gives_way[pair] for regime in signal.regimes)
            if yields and turns[a].source != turns[b].source and not ways[b].walking:
                foes[turns[a]].add(turns[b])
    return {turn: frozenset(own) for turn, own in foes.items()}
