"""What a census says of each approach and crossing, in an engineer's terms."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from experiments.retiming.brief import Site
from experiments.retiming.corridor import FURTHEST_METRES, find_corridor
from experiments.retiming.streets import origin
from utlsp.control.audit import States
from utlsp.control.scene import Connection, Scene
from utlsp.control.signals.colours import PROTECTED, RED, is_green, right_of
from utlsp.control.signals.signal import Signal
from utlsp.retiming.network import saturation_headway, turn_foes
from utlsp.retiming.traffic import Junctions, Kind, Traffic, Turn

_WARM_UP_SECONDS, _TRACED_SECONDS = 600, 900


def traced_period(scene: Scene) -> tuple[float, float]:
    since = scene.begin + (min(_WARM_UP_SECONDS, (scene.end - scene.begin) / 4) if scene.end else 0)
    return since, since + _TRACED_SECONDS


def measure(site: Site, traffic: Traffic, states: Mapping[str, States]) -> dict[str, Any]:
    scene, junctions = site.session.scene, Junctions.of(site.session.scene)
    kinds: dict[Turn, Counter[Kind]] = defaultdict(Counter)
    for trip in traffic.trips:
        for turn in junctions.along(trip.route, traffic.closed_to[trip.kind.vehicle_class]):
            kinds[turn][trip.kind] += 1
    approaches: list[dict[str, Any]] = []
    crossings: list[dict[str, Any]] = []
    for signal in site.signals:
        record = [*states[signal.name], (traffic.end, "")]
        approaches += _approaches(scene, signal, traffic, kinds, record)
        crossings += _crossings(signal, traffic, record)
    corridor = find_corridor(scene, site.signals, traffic, states)
    return {
        "approaches": approaches,
        "crossings": crossings,
        "streets": _streets(traffic),
        "corridor": corridor and corridor.model_dump(),
    }


def _streets(traffic: Traffic) -> list[list[str]]:
    """The pairs of signals that vehicles drive between."""
    hops = (hop for trace in traffic.traces for hop in itertools.pairwise(trace.passed))
    pairs = {frozenset([a.signal, b.signal]) for (a, x), (b, y) in hops if y - x <= FURTHEST_METRES}
    return sorted(sorted(pair) for pair in pairs if len(pair) == 2)


def _approaches(
    scene: Scene, signal: Signal, traffic: Traffic, kinds: dict[Turn, Counter[Kind]], record: States
) -> Iterator[dict[str, Any]]:
    ways: dict[Turn, list[Connection]] = defaultdict(list)
    for way in signal.connections:
        turn = Turn(signal.name, scene.lanes[way.source].edge, scene.lanes[way.target].edge)
        if traffic.arrived[turn] and kinds[turn]:
            ways[turn].append(way)
    for turn, own in ways.items():
        closed = traffic.closed_to[kinds[turn].most_common(1)[0][0].vehicle_class]
        ways[turn] = [way for way in own if not closed & {way.source, way.target}] or own
    shares = _shares_of_green(scene, signal, traffic, kinds, ways, record)
    busy = traffic.busy_share
    for edge in dict.fromkeys(turn.source for turn in ways):
        turns = [turn for turn in ways if turn.source == edge]
        arrived = sum(traffic.arrived[turn] for turn in turns)
        # Drivers spread over the lanes that they may use, so the tightest set of turns decides.
        saturation = max(
            sum(map(shares.__getitem__, some)) / len({w.source for t in some for w in ways[t]})
            for size in range(len(turns))
            for some in itertools.combinations(turns, size + 1)
        )
        queues = list(traffic.queues.get(edge, Counter()).elements())
        queues += [0] * (round(busy * traffic.samples) - len(queues))
        yield {
            "signal": signal.name,
            "approach": edge,
            "origin": origin(scene.lanes[ways[turns[0]][0].source]),
            "volume": 3600 * arrived / (busy * (traffic.end - traffic.begin)),
            "saturation": saturation / busy,
            "delay": sum(traffic.delay[turn] for turn in turns) / arrived,
            "queue": float(np.percentile(queues or [0], 95)),
        }


def _shares_of_green(
    scene: Scene,
    signal: Signal,
    traffic: Traffic,
    kinds: dict[Turn, Counter[Kind]],
    ways: dict[Turn, list[Connection]],
    record: States,
) -> dict[Turn, float]:
    """What each turn's vehicles would need of one lane's green."""
    headways, foes = {}, turn_foes(scene, [signal])
    for turn, (way, *_) in ways.items():
        limit = min(scene.lanes[lane].speed for lane in (way.source, *way.inside))
        seconds = sum(saturation_headway(kind, limit) * n for kind, n in kinds[turn].items())
        headways[turn] = seconds / kinds[turn].total()
    needs = {turn: traffic.arrived[turn] * headways[turn] for turn in ways}
    shares = {}
    for turn, (way, *_) in ways.items():
        shown: dict[int, float] = defaultdict(float)
        for (time, state), (until, _) in itertools.pairwise(record):
            shown[right_of(state[way.light])] += until - time
        yielding = sum(shown.values()) - shown[RED] - shown[PROTECTED]
        opposed = [needs[foe] / len(ways[foe]) for foe in foes.get(turn, ()) if foe in ways]
        # Whoever waits in the junction leaves as the green ends, gap or none.
        leavers = len(_reds(record, way.light)) * headways[turn]
        usable = shown[PROTECTED] + min(yielding, max(leavers, yielding - max(opposed, default=0)))
        shares[turn] = needs[turn] / max(usable, headways[turn])
    return shares


def _crossings(signal: Signal, traffic: Traffic, record: States) -> Iterator[dict[str, Any]]:
    seconds = traffic.end - traffic.begin
    for light in sorted({way.light for way in signal.connections if way.walking}):
        walkers = traffic.walkers[signal.name, light]
        expected = sum(red**2 for red in _reds(record, light)) / (2 * seconds)
        opens = any(is_green(state[light]) for _, state in record[:-1])
        yield {
            "signal": signal.name,
            "light": light,
            "volume": 3600 * walkers / seconds,
            "wait": traffic.walkers_wait[signal.name, light] / walkers if walkers else None,
            "expected_wait": expected if opens else None,
        }


def _reds(record: States, light: int) -> list[float]:
    """The seconds from each green to the next."""
    spans = itertools.groupby(itertools.pairwise(record), lambda span: is_green(span[0][1][light]))
    return [sum(b[0] - a[0] for a, b in own) for green, own in spans if not green]
