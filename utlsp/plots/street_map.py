"""Where to draw each link. Instances need not say, so most of it is inferred from the streams."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from utlsp.model.geometry import positions
from utlsp.model.instance import Instance
from utlsp.model.network import NONE, Array, Network
from utlsp.model.simulator import link_totals

# As shares of the usual distance between neighbouring intersections.
_STUB, _CLEARANCE, _LANE = 0.6, 0.17, 0.07


@dataclass(frozen=True)
class StreetMap:
    intersections: Array  # [intersection, 2]
    links: list[Array]  # for each link, [point, 2] in the direction of travel
    spacing: float


@dataclass
class _Road:
    """Links that follow one another with no signal between them, upstream first."""

    links: list[int]
    start: int  # intersection, or NONE
    end: int
    heading: float | None = None


def street_map(instance: Instance) -> StreetMap:
    points = positions(instance.network)
    gaps = KDTree(points).query(points, k=2)[0][:, 1] if len(points) > 1 else np.zeros(1)
    spacing = float(np.median(gaps)) or 100.0
    lines = {n: np.array(link.shape) for n, link in enumerate(instance.links) if link.shape}
    if len(lines) < len(instance.links):
        lines = _inferred(instance.network.first_scenario, points, spacing) | lines
    return StreetMap(points, [lines[n] for n in range(len(instance.links))], spacing)


def green_shares(network: Network, interval: int, ages: Array) -> Array:
    """[link] the share of its signalled traffic that has green; NaN if it has no signal."""
    weight = (network.ratio[interval] + 1.0) * (network.signal != NONE)
    green, signalled = (
        link_totals(network, network.source, w) for w in (weight * (ages > 0), weight)
    )
    return np.divide(green, signalled, out=np.full(len(green), np.nan), where=signalled > 0)


def _inferred(network: Network, points: Array, spacing: float) -> dict[int, Array]:
    ahead, behind = {}, {}
    for stream in np.argsort(network.ratio[0], kind="stable"):  # The main stream is set last.
        ahead[network.source[stream]] = behind[network.target[stream]] = stream
    roads = _roads(network, ahead, behind)
    road_of = {link: road for road in roads for link in road.links}
    straight_on = [
        (road, road_of[link])
        for road in roads
        for link in (
            network.target[ahead[road.links[-1]]] if road.links[-1] in ahead else NONE,
            network.source[behind[road.links[0]]] if road.links[0] in behind else NONE,
        )
        if link != NONE
    ]
    _set_headings(roads, straight_on, points)

    lines: dict[int, Array] = {}
    side_by_side: Counter[tuple[int, int, float]] = Counter()
    corner = points.min(axis=0) - spacing if len(points) else np.zeros(2)
    for road in roads:
        heading = road.heading or 0.0
        along = spacing * np.array([math.cos(heading), math.sin(heading)])
        if road.end != NONE:
            end = points[road.end] - _CLEARANCE * along
            start = end - _STUB * along
            if road.start not in (NONE, road.end):
                start = points[road.start] + _CLEARANCE * along
        else:
            start = corner if road.start == NONE else points[road.start] + _CLEARANCE * along
            end = start + _STUB * along
        key = road.start if road.end == NONE else NONE, road.end, round(heading, 1)
        side_by_side[key] += 1
        aside = _LANE * side_by_side[key] * np.array([along[1], -along[0]])
        cuts = np.linspace(start, end, len(road.links) + 1) + aside
        lines |= {link: cuts[n : n + 2] for n, link in enumerate(road.links)}
    return lines


def _roads(network: Network, ahead: dict[int, int], behind: dict[int, int]) -> list[_Road]:
    def signal(stream: int | None) -> int:
        return NONE if stream is None else int(network.signal[stream])

    roads, taken = [], set()
    for last in sorted(range(len(network.vehicles)), key=lambda n: signal(ahead.get(n)) == NONE):
        links, link = [], last
        while link not in taken:
            taken.add(link)
            links.append(link)
            if link in behind and signal(behind[link]) == NONE:
                link = int(network.source[behind[link]])
        if links:
            roads.append(_Road(links[::-1], signal(behind.get(links[-1])), signal(ahead.get(last))))
    return roads


def _set_headings(
    roads: list[_Road], straight_on: list[tuple[_Road, _Road]], points: Array
) -> None:
    """From the signals at its ends, or like the road that it continues, or where there is room."""
    for road in roads:
        if NONE not in (road.start, road.end) and road.start != road.end:
            x, y = points[road.end] - points[road.start]
            road.heading = math.atan2(y, x)
    for road, other in straight_on:
        if road.heading is None:
            road.heading = other.heading
    arriving: dict[int, list[float]] = defaultdict(list)
    for road in sorted(roads, key=lambda road: road.heading is None):
        if road.end != NONE:
            if road.heading is None:
                road.heading = _widest_gap(arriving[road.end])
            arriving[road.end].append(road.heading % math.tau)
    for road, other in straight_on:
        if road.heading is None:
            road.heading = other.heading


def _widest_gap(headings: list[float]) -> float:
    if not headings:
        return math.pi / 2
    ordered = np.sort(headings)
    gaps = np.diff(ordered, append=ordered[0] + math.tau)
    widest = int(gaps.round(6).argmax())
    # A quarter turn where there is room for it, since streets mostly cross at right angles.
    before_end = math.pi / 2 if gaps[widest] >= math.pi else gaps[widest] / 2
    return float(ordered[widest] + gaps[widest] - before_end)
