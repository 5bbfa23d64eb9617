"""The busiest run of signals, with their greens and the vehicles that drove along it."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from experiments.retiming.result import Corridor, Direction, StopLine, Trajectory
from experiments.retiming.streets import heading
from utlsp.control.audit import States
from utlsp.control.scene import Connection, Scene
from utlsp.control.signals.colours import is_green
from utlsp.control.signals.signal import Signal
from utlsp.retiming.traffic import Trace, Traffic, Turn

Passage = list[tuple[Turn, float]]

FURTHEST_METRES = 1_000
_MOST_SIGNALS = 12
_LEAST_SHARE = 0.2  # Of the busiest street's vehicles, for the corridor to go on.
_SHOWN_SECONDS = 300
_MARGIN_METRES = 100


def find_corridor(
    scene: Scene, signals: Sequence[Signal], traffic: Traffic, states: Mapping[str, States]
) -> Corridor | None:
    ways = {
        Turn(signal.name, scene.lanes[way.source].edge, scene.lanes[way.target].edge): way
        for signal in signals
        for way in signal.connections
    }
    passages = [(trace, own) for trace in traffic.traces for own in _passages(trace, ways)]
    if not passages:
        return None
    names = _busiest([[turn.signal for turn, _ in own] for _, own in passages])
    legs = map(_distances(passages).__getitem__, itertools.pairwise(names))
    places = dict(zip(names, itertools.accumulate(legs, initial=0.0), strict=True))
    first = min(trace.times[0] for trace in traffic.traces)
    last = max(trace.times[-1] for trace in traffic.traces)
    since = max(first, (first + last - _SHOWN_SECONDS) // 2)
    period = since, min(last, since + _SHOWN_SECONDS)

    there = _turns(names, passages, set(ways))
    if len(names) == 1:
        ahead = heading(scene.lanes[ways[there[0]].source]).conjugate()
        facing = {
            t for t, way in ways.items() if _opposes(heading(scene.lanes[way.source]) * ahead)
        }
        back = _turns(names, passages, facing)
    else:
        back = _turns(names[::-1], passages, set(ways))
    directions = [
        Direction(
            stop_lines=[
                StopLine(
                    metres=places[turn.signal],
                    speed=scene.lanes[ways[turn].source].speed,
                    greens=_greens(states[turn.signal], ways[turn].light, period),
                )
                for turn in turns
            ],
            trajectories=[
                trajectory
                for trace, run in _runs(turns, passages)
                if (trajectory := _trajectory(trace, run, turns, places, sign, period))
            ],
        )
        for turns, sign in ((there, 1), (back, -1))
    ]
    return Corridor(signals=places, period=period, directions=directions)


def _opposes(turn: complex) -> bool:
    return turn.real < -0.5 * abs(turn)


def _passages(trace: Trace, ways: Mapping[Turn, Connection]) -> list[Passage]:
    """Its first stop line at each signal, split where the next is far."""
    passages: list[Passage] = []
    for turn, metres in (passed for passed in trace.passed if passed[0] in ways):
        if not passages or metres - passages[-1][-1][1] > FURTHEST_METRES:
            passages.append([(turn, metres)])
        elif turn.signal != passages[-1][-1][0].signal:
            passages[-1].append((turn, metres))
    return passages


def _busiest(routes: list[list[str]]) -> list[str]:
    """From the busiest street, on in both directions wherever most of its vehicles drive."""
    hops = Counter(hop for route in routes for hop in itertools.pairwise(route))
    if not hops:
        return [Counter(itertools.chain(*routes)).most_common(1)[0][0]]
    [(hop, most)] = hops.most_common(1)
    names = list(hop)
    for _ in range(2):
        while len(names) < _MOST_SIGNALS:
            onward = Counter(
                third
                for route in routes
                for *pair, third in zip(route, route[1:], route[2:], strict=False)
                if pair == names[-2:] and third not in names
            )
            if max(onward.values(), default=0) < max(1, _LEAST_SHARE * most):
                break
            names.append(onward.most_common(1)[0][0])
        names, routes = names[::-1], [route[::-1] for route in routes]
    return names


def _distances(passages: list[tuple[Trace, Passage]]) -> dict[tuple[str, str], float]:
    """What most drive from one signal to another."""
    driven = defaultdict(list)
    for (a, x), (b, y) in (hop for _, own in passages for hop in itertools.pairwise(own)):
        driven[a.signal, b.signal].append(y - x)
    return {pair: float(np.median(metres)) for pair, metres in driven.items()}


def _turns(names: list[str], passages: list[tuple[Trace, Passage]], among: set[Turn]) -> list[Turn]:
    """At each signal, the turn that most take who come along the corridor and go on along it."""
    hops = set(itertools.pairwise(names))
    counts: Counter[tuple[int, Turn]] = Counter()
    for _, own in passages:
        seen = ["", *(turn.signal for turn, _ in own), ""]
        for (turn, _), before, after in zip(own, seen, seen[2:], strict=False):
            along = ((before, turn.signal) in hops) + ((turn.signal, after) in hops)
            if turn in among and (along or names == [turn.signal]):
                counts[along, turn] += 1
    chosen = {turn.signal: turn for _, turn in sorted(counts, key=lambda k: (k[0], counts[k]))}
    return [chosen[name] for name in names if name in chosen]


def _greens(record: States, light: int, period: tuple[float, float]) -> list[tuple[float, float]]:
    """With a margin, for bands that begin or end out of sight."""
    since, until = period[0] - _SHOWN_SECONDS, period[1] + _SHOWN_SECONDS
    changes = [next(run) for _, run in itertools.groupby(record, lambda s: is_green(s[1][light]))]
    spans = itertools.pairwise([*changes, (until, "")])
    return [
        (a, b) for (a, state), (b, _) in spans if is_green(state[light]) and b > since and a < until
    ]


def _runs(turns: list[Turn], passages: list[tuple[Trace, Passage]]) -> list[tuple[Trace, Passage]]:
    """The stretches of each passage that follow the corridor, and not another way between."""
    names, usual = [turn.signal for turn in turns], _distances(passages)
    hops = set(itertools.pairwise(names))
    runs: list[tuple[Trace, Passage]] = []
    for trace, own in passages:
        for previous, (turn, metres) in zip([None, *own], own, strict=False):
            if (
                previous
                and (hop := (previous[0].signal, turn.signal)) in hops
                and math.isclose(metres - previous[1], usual[hop], rel_tol=0.2, abs_tol=20)
            ):
                runs[-1][1].append((turn, metres))
            elif turn.signal in names:
                runs.append((trace, [(turn, metres)]))
    return runs


def _trajectory(
    trace: Trace,
    run: Passage,
    turns: list[Turn],
    places: dict[str, float],
    sign: int,
    period: tuple[float, float],
) -> Trajectory | None:
    """With its approach and its way on, where those are on the corridor too."""
    along = {turn.signal: turn for turn in turns}
    (first, _), (last, _) = run[0], run[-1]
    knots = [(metres, places[turn.signal]) for turn, metres in run]
    if first.source == along[first.signal].source:
        knots.insert(0, (knots[0][0] - _MARGIN_METRES, knots[0][1] - sign * _MARGIN_METRES))
    if len(knots) > 1 and last.target == along[last.signal].target:
        knots.append((knots[-1][0] + _MARGIN_METRES, knots[-1][1] + sign * _MARGIN_METRES))
    times, metres = np.array(trace.times), np.array(trace.metres)
    seen = (metres >= knots[0][0]) & (metres <= knots[-1][0])
    seen &= (times >= period[0]) & (times <= period[1])
    if len(knots) < 2 or seen.sum() < 2:
        return None
    places_then = np.interp(metres[seen], *np.transpose(knots)).round(1)
    return Trajectory(times=times[seen].tolist(), metres=places_then.tolist())
