"""Checks a certificate of a lower bound on the delay:  python checker.py INSTANCE CERTIFICATE

This file stands alone, needs only NumPy, and computes in integers. docs/exact.md has the argument,
and docs/formats.md the two files. Numbers in brackets are the equations of docs/model.md.

A certificate splits the schedules into sets, and gives prices for each set. A price is always paid
by one party to another, so along any real schedule all prices cancel. Hence no schedule costs less
than the sum of what the parties pay if each is left to choose alone. Whatever a file holds can
only make that sum weak: what is possible is worked out here, from the instance.
"""

import gzip
import io
import json
import math
import sys
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cache, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

FORMAT = "utlsp-certificate/1"
ONE = 10_000  # The model's decimals have four places.
MOST_TRAFFIC = 10**12  # So a volume times a ratio fits in 64 bits. It also stands for "no limit".
NEVER, POSSIBLE = 2**60, 2**58  # What cannot happen costs about NEVER, and all else under POSSIBLE.
MOST_RULE_STATES = 400  # With more in one interval, a signal's `max_red` is not used.
MOST_STEPS, MOST_VOLUMES = 200_000, 256  # in one interval: of a link's signals, and of a link
NONE = -1  # In place of a link or a signal. No signal is a signal with one stage and no rules.
Array = Any


class Refused(Exception):
    """The certificate proves nothing, for this reason."""


def need(condition: Any, otherwise: str) -> None:
    if not condition:
        raise Refused(otherwise)


def least_at(shape: tuple[int, ...], places: tuple[Array, ...], values: Array) -> Array:
    """A table with the least of the values that fall on each place, and NEVER where none does."""
    table = np.full(math.prod(shape), NEVER)
    flat, values = np.broadcast_arrays(np.ravel_multi_index(places, shape), values)
    np.minimum.at(table, flat.ravel(), values.ravel())
    return table.reshape(shape)


# 1. The instance. Volumes are in units of 1/resolution vehicle, and costs in ticks.


@dataclass
class Signal:
    rules: list[tuple[int, int, set[int]]]  # [stage] min_green, max_green or 0, what may follow
    max_red: int  # or 0
    history: list[int]
    allowed: list[set[int]]  # [interval]
    lights: list[frozenset[int]]  # the distinct sets of stages that turn its streams green


@dataclass
class Stream:
    number: int
    source: int
    target: int
    signal: int
    light: frozenset[int]
    ratio: list[int]  # [interval]
    limit: list[int]  # [interval]
    speeds: list[int]  # [green age], where 0 is red
    max_flow: list[int]  # [green age]


@dataclass
class Link:
    costs: list[int]  # of a unit: for an interval on it, off for leaving it, for staying at the end
    vehicles: int
    arrivals: list[int]  # [interval]
    capacity: list[int] | None  # [interval]
    leaving: list[Stream] = field(default_factory=list)
    entering: list[Stream] = field(default_factory=list)

    @property
    def signals(self) -> tuple[int, ...]:
        """Those that serve it. The last is its *own*."""
        return tuple(sorted({s.signal for s in self.leaving} - {NONE})) or (NONE,)


def fixed(value: float) -> int:
    """In ten-thousandths: rounded to nine places, and then cut."""
    need(0 <= value <= MOST_TRAFFIC, f"the instance has the number {value}")
    return int(Decimal(repr(float(value))).quantize(Decimal("1e-9")) * ONE)


def known(part: dict, fields: str) -> dict:
    """Without its nulls. A field that this file does not know might change the model."""
    need(set(part) <= set(fields.split()), f"the instance has fields other than: {fields}")
    return {key: value for key, value in part.items() if value is not None}


def name(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def numbered(parts: list[dict]) -> Callable[[Any], int]:
    numbers = {name(part["id"]): number for number, part in enumerate(parts)}
    need(len(numbers) == len(parts), "the instance has an id twice")
    return lambda value: numbers[name(value)]


def read_signal(part: dict, horizon: int) -> tuple[Signal, dict[str, frozenset[int]]]:
    """It, and by the id of each of its streams the stages that turn it green."""
    part = known(part, "id stages history min_green max_red allowed x y")
    stages = [known(stage, "id streams min_green max_green next") for stage in part["stages"]]
    number, lights = numbered(stages), defaultdict[str, frozenset[int]](frozenset)

    def among(ids: list | None) -> set[int]:
        return set(range(len(stages)) if ids is None else map(number, ids))

    rules = []
    for stage in stages:
        least = stage.get("min_green", part.get("min_green", 1))
        rules.append((int(least), int(stage.get("max_green", 0)), among(stage.get("next"))))
        for stream in stage["streams"]:
            lights[name(stream)] |= {number(stage["id"])}
    history = [number(stage) for stage in part.get("history", [])]
    allowed = [among(ids) for ids in part.get("allowed", [None] * horizon)]
    distinct = sorted(set(lights.values()), key=sorted)
    return Signal(rules, int(part.get("max_red", 0)), history, allowed, distinct), lights


@dataclass
class Network:
    """One copy of the links and streams for each of some scenarios. All share the signals."""

    horizon: int
    full_age: int  # the green age past which nothing changes
    tick: Fraction  # vehicle-seconds
    signals: list[Signal]
    links: list[Link]
    streams: list[Stream]

    def room(self, link: int, k: int, volume: Array) -> Array:
        """(3), or None if there is no end to it."""
        capacity = None if link == NONE else self.links[link].capacity
        return None if capacity is None else np.maximum(0, capacity[k] - volume)

    def supply(self, s: Stream, k: int, age: Array, ahead: Array) -> Array:
        """(5) but for its demand, where `ahead` is the volume of the link that it enters."""
        most, room = np.minimum(np.take(s.max_flow, age), s.limit[k]), self.room(s.target, k, ahead)
        return most if room is None else np.minimum(most, np.take(s.speeds, age) * room // ONE)


def read_network(content: dict, scenarios: Iterable[int]) -> Network:
    fields = "format name interval horizon speeds resolution links streams intersections"
    content = known(content, f"{fields} scenarios tail $schema")
    need(content.get("format", "utlsp-instance/1") == "utlsp-instance/1", "unknown instance format")
    horizon, resolution = int(content["horizon"]), int(content.get("resolution", 1))
    fields = "id travel_time capacity vehicles arrivals weight terminal_delay shape"
    links = [known(link, fields) for link in content["links"]]
    streams = [known(s, "id from to ratio speeds max_flow flow_limit") for s in content["streams"]]
    tables = [s.get(key, []) for s in [content, *streams] for key in ("speeds", "max_flow")]
    full_age, link_number = max(map(len, tables)), numbered(links)

    def volume(vehicles: float | None) -> int:
        units = MOST_TRAFFIC if vehicles is None else fixed(vehicles) * resolution // ONE
        need(0 <= units <= MOST_TRAFFIC, "the instance has too much traffic")
        return units

    def by_interval(value: Any, convert: Callable[[Any], int]) -> list[int]:
        return list(map(convert, value)) if isinstance(value, list) else [convert(value)] * horizon

    def by_age(values: list, convert: Callable[[Any], int]) -> list[int]:
        return [0, *map(convert, values + values[-1:] * (full_age - len(values)))]

    costs = []
    for link in links:
        weight, terminal = fixed(link.get("weight", 1)), fixed(link.get("terminal_delay", 0))
        times = fixed(content["interval"]), fixed(link["travel_time"])
        costs.append([weight * times[0], weight * times[1], ONE * terminal])
    tick = math.gcd(*(cost for each in costs for cost in each)) or ONE**2
    network = Network(horizon, full_age, Fraction(tick, ONE**2 * resolution), [], [], [])
    served: dict[str, tuple[int, frozenset[int]]] = {}
    for j, part in enumerate(content["intersections"]):
        signal, lights = read_signal(part, horizon)
        need(not served.keys() & lights.keys(), "the instance has a stream with two signals")
        served |= {stream: (j, light) for stream, light in lights.items()}
        network.signals.append(signal)
    network.signals.append(Signal([(1, 0, {0})], 0, [], [{0}] * horizon, []))  # at NONE

    for scenario in scenarios:
        changes = known(content.get("scenarios", [{}])[scenario], "links streams")
        first = len(network.links)
        for part, own in zip(links, costs, strict=True):
            part = part | changes.get("links", {}).get(name(part["id"]), {})
            capacity = (
                None if part.get("capacity") is None else by_interval(part["capacity"], volume)
            )
            traffic = volume(part.get("vehicles", 0)), by_interval(part.get("arrivals", 0), volume)
            network.links.append(Link([cost // tick for cost in own], *traffic, capacity))
        for part in streams:
            part = part | changes.get("streams", {}).get(name(part["id"]), {})
            stream = Stream(
                len(network.streams),
                first + link_number(part["from"]),
                first + link_number(part["to"]) if "to" in part else NONE,
                *served.get(name(part["id"]), (NONE, frozenset([0]))),
                by_interval(part["ratio"], fixed),
                by_interval(part.get("flow_limit"), volume),
                by_age(part.get("speeds", content["speeds"]), fixed),
                by_age(part.get("max_flow", [None]), volume),
            )
            need(max(stream.speeds) <= ONE, "the instance has a speed over 1")
            network.streams.append(stream)
            network.links[stream.source].leaving.append(stream)
            if stream.target != NONE:
                network.links[stream.target].entering.append(stream)
    for each in network.links:
        shares = [sum(s.ratio[k] for s in each.leaving) for k in range(horizon)]
        need(max(shares) <= ONE, "the instance has a link whose ratios sum to over 1")
    need(all_traffic(network) <= MOST_TRAFFIC, "the instance has too much traffic")
    return network


def all_traffic(network: Network) -> int:
    return sum(link.vehicles + sum(link.arrivals) for link in network.links)


# 2. The prices. Every index is taken modulo its axis, so each table has an entry for everything.


class Prices:
    """Tables of integers by kind, interval, and the number of a link, stream or signal."""

    def __init__(self, arrays: Any, scale: int) -> None:
        self.arrays, self.scale = arrays, scale  # A tick is `scale` units of price.
        self.opened: dict[str, tuple[int, list[Array]]] = {}
        self.largest = 0  # in magnitude, of all that have been opened

    def __call__(self, kind: str, k: int, number: int, *index: Array) -> Array:
        if f"{kind}-{k}" not in self.arrays:
            return np.zeros(np.broadcast(0, *index).shape, np.int64)
        if self.opened.get(kind, [None])[0] != k:
            values, shapes = self.arrays[f"{kind}-{k}"], self.arrays[f"{kind}-{k}-shapes"]
            need(values.dtype.kind == shapes.dtype.kind == "i", f"{kind}-{k} must be integers")
            self.largest = max(
                self.largest, int(values.max(initial=0)), -int(values.min(initial=0))
            )
            parts = np.split(values, shapes.prod(axis=1).cumsum())
            self.opened[kind] = k, list(map(np.reshape, parts, shapes))
        table = self.opened[kind][1][number]
        return table.take(np.ravel_multi_index(index, table.shape, mode="wrap")).astype(np.int64)


# 3. What the signals can show. A state also has a label and a class, which index the prices.
#    Any rule for those two is sound, as long as the stages shown so far decide them.


class Steps(NamedTuple):
    """One interval's edges, from a state before it to a state after it. Arrays are [edge]."""

    tail: Array
    head: Array
    stage: Array
    label: Array  # of the tail
    next_label: Array  # of the head
    seen: Array  # the tail's class: its last few stages, which is what neighbours see of it
    classes: int
    ages: dict[tuple[int, frozenset[int]], Array]  # (4), by signal and light

    @property
    def heads(self) -> int:
        return int(self.head.max()) + 1

    @property
    def step(self) -> Array:
        """The stage and the class, as one number."""
        return self.stage * self.classes + self.seen


def signal_steps(
    network: Network, j: int, allowed: Sequence[set[int]], prices: Prices, with_max_red: bool = True
) -> list[Steps]:
    """The edges on which its valid sequences run, by interval. Empty if it has none."""
    signal, full_age = network.signals[j], network.full_age
    counted = signal.lights if signal.max_red and with_max_red else []
    counted = [light for light in counted if not any(other < light for other in counted)]
    classes = 1 if j == NONE else int(prices("classes", 0, j, 0)) or 1
    need(1 <= classes <= MOST_VOLUMES, f"a signal has {classes} classes")

    def show(rules: tuple, ages: tuple, stage: int) -> tuple[tuple, tuple]:
        """`rules` is the stage on show, how long it has lasted, and each light's red so far."""
        lasted = min(1 + rules[1] * (stage == rules[0]), max(signal.rules[stage][:2]))
        reds = [(red + 1) * (stage not in light) for light, red in zip(counted, rules[2:])]  # noqa: B905
        lights = zip(signal.lights, ages, strict=True)
        return (stage, lasted, *reds), tuple(min(a + 1, full_age) * (stage in g) for g, a in lights)

    def permits(rules: tuple, stage: int) -> bool:
        shown, lasted = rules[:2]
        least, most, following = (0, 0, {stage}) if shown == NONE else signal.rules[shown]
        return (
            (not most or lasted < most)
            if stage == shown
            else (lasted >= least and stage in following)
        )

    rules, ages = (NONE, 0, *[0] * len(counted)), (0,) * len(signal.lights)
    for stage in signal.history:
        rules, ages = show(rules, ages, stage)
    states, layers = {(rules, ages, 0, 0): 0}, list[Array]()
    for k, stages in enumerate(allowed):
        edges, following = [], dict[tuple, int]()
        labels = np.array([state[2] for state in states], np.int64)
        for stage in sorted(stages):
            next_labels = labels if j == NONE else prices("labels", k, j, stage, labels)
            for (rules, ages, label, seen), tail in states.items():
                after, green = show(rules, ages, stage)
                if permits(rules, stage) and max([0, *after[2:]]) <= signal.max_red:
                    kept = tuple(min(age, full_age - 1) for age in green)  # It makes no difference.
                    state = (
                        after,
                        kept,
                        int(next_labels[tail]),
                        (seen * len(signal.rules) + stage) % classes,
                    )
                    head = following.setdefault(state, len(following))
                    edges.append([tail, head, stage, label, state[2], seen, *green])
        if counted and len({state[0] for state in following}) > MOST_RULE_STATES:
            return signal_steps(network, j, allowed, prices, with_max_red=False)
        need(len(edges) <= MOST_STEPS, "a signal has too many states")
        if not edges:
            return []
        states, layers = following, [*layers, np.array(edges, np.int64)]

    found, alive = list[Steps](), np.arange(len(states))
    for layer in reversed(layers):  # Drops the dead ends, and numbers the other states anew.
        tail, head, stage, label, next_label, seen, *by_light = layer[np.isin(layer[:, 1], alive)].T
        head, alive = np.searchsorted(alive, head), np.unique(tail)
        lit = {(j, light): age for light, age in zip(signal.lights, by_light, strict=True)}
        tail = np.searchsorted(alive, tail)
        found.append(Steps(tail, head, stage, label, next_label, seen, classes, lit))
    return found[::-1]


def side_by_side(other: Steps, own: Steps) -> Steps:
    """For a link that two signals serve."""
    need(other.tail.size * own.tail.size <= MOST_STEPS, "a link's signals have too many states")
    a, b = np.indices((other.tail.size, own.tail.size)).reshape(2, -1)
    ages = {key: age[at] for at, each in ((a, other), (b, own)) for key, age in each.ages.items()}
    tail = other.tail[a] * (own.tail.max() + 1) + own.tail[b]
    head, labels = other.head[a] * own.heads + own.head[b], (own.label[b], own.next_label[b])
    return Steps(tail, head, own.stage[b], *labels, own.seen[b], own.classes, ages)


# 4. What the traffic can do: interval arithmetic, for each edge of a link's signals.


class Flow(NamedTuple):
    """A stream's, as [edge]."""

    age: Array
    scarce: Array  # the least that `Network.supply` can be
    least: Array
    most: Array


class Reach(NamedTuple):
    """A link in one interval. Each range is a pair of the least and the most."""

    steps: Steps
    volume: Array  # [2, edge] at the start
    flows: dict[int, Flow]  # of all streams, by number
    inflow: tuple[int, int]
    after: Array  # [2, head] the volume at the end


def floor_loss(ratio: int) -> int:
    """The most, in ten-thousandths, that the floor of (5) takes from ratio × volume."""
    return ONE - math.gcd(ratio, ONE)


def staying(link: Link, k: int, volume: Array, flows: dict[int, Flow]) -> tuple[Array, Array]:
    """[edge] the least and the most that the link's streams leave on it.

    Each flow lies between two lines that grow no faster than ratio × volume. The ratios sum to at
    most 1, so what those lines leave never falls as the volume rises.
    """
    (low, high), (most, least, floored) = volume, np.zeros((3, volume.shape[1]), np.int64)
    for s in link.leaving:
        ratio, flow = s.ratio[k], flows[s.number]
        most += np.minimum(ratio * low, ONE * flow.most)
        least += np.minimum(ratio * high - floor_loss(ratio), ONE * flow.scarce)
        floored += flow.least
    return low - most // ONE, high - np.maximum(-(-least // ONE), floored)


def entering(link: Link, shown: list[set[int]], flows: dict[int, Flow]) -> tuple[int, int, int]:
    """The least and the most inflow, and the most of the room that it can fill, in 1/ONE."""
    least = most = share = 0
    for j in {s.signal for s in link.entering}:
        stages = [[s for s in link.entering if s.signal == j and g in s.light] for g in shown[j]]
        greens = [[flows[s.number] for s in streams] for streams in stages]
        least += min(sum(int(f.least[f.age > 0].min()) for f in green) for green in greens)
        most += max(sum(int(f.most.max()) for f in green) for green in greens)
        share += max(sum(max(s.speeds) for s in streams) for streams in stages)
    return least, most, share


def reach(network: Network, signals: list[list[Steps]]) -> Iterable[list[Reach]]:
    """For each interval, by link."""
    traffic, links = all_traffic(network), network.links
    states = [np.full((2, 1), link.vehicles) for link in links]
    for k in range(network.horizon):
        span = [(int(low.min()), int(high.max())) for low, high in states] + [(0, 0)]
        steps = [reduce(side_by_side, [signals[j][k] for j in link.signals]) for link in links]
        volumes = [ranges[:, own.tail] for ranges, own in zip(states, steps, strict=True)]
        flows = {}
        for s in network.streams:
            low, high = s.ratio[k] * volumes[s.source] // ONE
            age = steps[s.source].ages.get((s.signal, s.light), np.full_like(low, network.full_age))
            ample, scarce = (network.supply(s, k, age, ahead) for ahead in span[s.target])
            flows[s.number] = Flow(age, scarce, np.minimum(low, scarce), np.minimum(high, ample))
        shown, found = [set(each[k].stage.tolist()) for each in signals], []
        for link, own, volume, ends in zip(links, steps, volumes, span[:-1], strict=True):
            (least, most, share), full = entering(link, shown, flows), traffic
            if link.capacity is not None:  # This is convex in the volume, so highest at an end.
                full = max(v + share * max(0, link.capacity[k] - v) // ONE for v in ends)
            (low, high), inflow = staying(link, k, volume, flows), (least, min(most, traffic))
            low = least_at((own.heads,), (own.head,), low + inflow[0])
            high = -least_at((own.heads,), (own.head,), -high - inflow[1])
            after = np.array([low, np.minimum(high, min(full, traffic))]) + link.arrivals[k]
            found.append(Reach(own, volume, flows, inflow, np.minimum(after, traffic)))
        states = [each.after for each in found]
        yield found


def advance(past: Array, steps: Steps, costs: Array) -> Array:
    """The least cost of each state after an interval, in Python's integers."""
    totals = past[steps.tail] + costs
    following = np.full(steps.heads, totals.max(), object)
    np.minimum.at(following, steps.head, totals)
    return following


# 5. Prices that are linear in the volumes and flows. Costs here are in 1/(ONE × scale) tick.


def least_linear_cost(link: Link, k: int, own: Reach, per_unit: Array, per_flow: list) -> Array:
    """[edge] of the link's volume and flows, in 1/ONE, at these prices by [edge]."""
    points = [*own.volume]  # The cost is linear in the volume between these, so least at one.
    for s in link.leaving:
        flow, loss = own.flows[s.number], floor_loss(s.ratio[k])
        for bend in (ONE * flow.most, ONE * flow.scarce + loss, ONE * flow.least + loss):
            points += [bend // max(1, s.ratio[k]) + side for side in (0, 1)]
    volume = np.clip(points, *own.volume)
    costs = ONE * per_unit * volume
    for s, price in zip(link.leaving, per_flow, strict=True):
        flow, demand = own.flows[s.number], s.ratio[k] * volume
        least = np.minimum(demand - floor_loss(s.ratio[k]), ONE * flow.scarce)
        ends = np.maximum(least, ONE * flow.least), np.minimum(demand, ONE * flow.most)
        costs += price * np.where(price > 0, *ends)
    return costs.min(axis=0)


def linear_bound(network: Network, signals: list[list[Steps]], prices: Prices) -> Fraction:
    """The parties are the links, the signals, and for the limit of (3) the streams."""
    links, total = network.links, 0
    past, signal_past = ([np.zeros(1, object) for _ in each] for each in (links, signals))
    charged = [np.zeros(1, object) for _ in links]  # [state] for each unit on the link
    for k, reached in enumerate(reach(network, signals)):
        paid = [np.zeros(len(steps[k].tail), object) for steps in signals]
        for_inflow = [int(prices("inflow", k, number, 0)) for number in range(len(links))] + [0]
        for_flow, for_volume = [for_inflow[s.target] for s in network.streams], [0] * len(links)
        for s in (s for s in network.streams if network.room(s.target, k, 0) is not None):
            # It is paid for its flow and for the volume ahead, and takes the most that it can.
            a, b = max(0, int(prices("room", k, s.number, 0))), int(prices("room", k, s.number, 1))
            for_flow[s.number] += a
            for_volume[s.target] += b
            low, high = reached[s.target].volume
            rooms = {v: int(network.room(s.target, k, v)) for v in map(int, (min(low), max(high)))}
            total -= max(a * max(s.speeds) * room + ONE * b * v for v, room in rooms.items())
        for number, (link, own) in enumerate(zip(links, reached, strict=True)):
            steps, j = own.steps, link.signals[-1]
            hold, travel, terminal = (prices.scale * cost for cost in link.costs)
            paid[j] += prices("own", k, number, signals[j][k].stage, signals[j][k].label)
            # The link is charged for the volume that (2) gives it, and gets that back next time.
            charge = prices("volume", k, number, steps.next_label).astype(object)
            costs = charge * link.arrivals[k] + prices("own", k, number, steps.stage, steps.label)
            costs += np.minimum(*((charge - for_inflow[number]) * end for end in own.inflow))
            per_unit = hold + for_volume[number] + charge - charged[number][steps.tail]
            per_flow = [for_flow[s.number] - travel - charge for s in link.leaving]
            costs = ONE * costs + least_linear_cost(link, k, own, per_unit, per_flow)
            past[number] = advance(past[number], steps, costs)
            charged[number] = np.zeros(steps.heads, object)
            charged[number][steps.head] = charge
            if k == network.horizon - 1:
                last = ((terminal - charged[number]) * own.after).min(axis=0)
                total += (past[number] + ONE * last).min()
        for j, steps_of in enumerate(signals):
            signal_past[j] = advance(signal_past[j], steps_of[k], -ONE * paid[j])
    return Fraction(total + sum(each.min() for each in signal_past), ONE * prices.scale)


# 6. A price for every volume and flow. Costs here are in 1/scale tick.


class Chain(NamedTuple):
    """A link at the start of an interval."""

    up: int  # the signal upstream that it follows
    volumes: Array  # all from the least to the most
    past: Array  # [class upstream, volume, state] the least cost of getting there


def add_up(one: Array, other: Array) -> Array:
    """The least cost of each sum of two flows, from the costs of each along the first axis."""
    sums = np.full((len(one) + len(other) - 1, *np.broadcast(one[0], other[0]).shape), NEVER)
    for flow, costs in enumerate(other):
        np.minimum(sums[flow : flow + len(one)], one + costs, out=sums[flow : flow + len(one)])
    return sums


def total_flow(parts: Iterable[Array], nothing: Array) -> Array:
    """`add_up` of them all, each cut off after its last flow that is possible."""
    for part in parts:
        possible = np.flatnonzero((part < POSSIBLE).any(axis=(1, 2)))
        nothing = add_up(nothing, part[: 1 + possible.max(initial=0)])
    return nothing


def priced_flows(
    network: Network, s: Stream, k: int, own: Reach, chains: list[Chain], prices: Prices
) -> tuple[Array, ...]:
    """For each case that both ends can have got to: its volume, edge, volume ahead, flow, price."""
    sender, steps = chains[s.source], own.steps
    possible = (sender.past < POSSIBLE).any(axis=0)[:, steps.tail, None]
    ahead = np.zeros(1, np.int64)
    if s.target != NONE:
        up, ahead, past = chains[s.target]
        reached = (past < POSSIBLE).any(axis=2)
        follows = up == network.links[s.source].signals[-1]
        possible = possible & (reached[steps.seen] if follows else reached.any(axis=0))
    volume, edge, seen = np.nonzero(possible)
    supply = network.supply(s, k, own.flows[s.number].age[:, None], ahead) + 0 * ahead
    flow = np.minimum((s.ratio[k] * sender.volumes // ONE)[volume], supply[edge, seen])
    need(flow.max() < MOST_VOLUMES, "a stream can take too many values")
    price = prices("flow", k, s.number, steps.stage[edge], steps.seen[edge], ahead[seen], flow)
    return volume, edge, seen, flow, price * (s.target != NONE)


def cross(
    network: Network, number: int, k: int, reached: list[Reach], chains: list[Chain],
    upstream: Steps, ties: Array, prices: Prices,
) -> Chain:  # fmt: skip
    """(2) and (6) for one link. `ties` is what it pays by [step upstream, edge]."""
    link, own, (up, volumes, past) = network.links[number], reached[number], chains[number]
    steps, (hold, travel, _) = own.steps, (prices.scale * cost for cost in link.costs)
    sending, taking = [], []  # [flow, volume, edge], and [flow, step upstream, volume]
    for s in link.leaving:
        volume, edge, _, flow, price = priced_flows(network, s, k, own, chains, prices)
        shape = flow.max() + 1, len(volumes), len(steps.tail)
        sending.append(least_at(shape, (flow, volume, edge), price - travel * flow))
    for s in link.entering:
        _, edge, volume, flow, price = priced_flows(
            network, s, k, reached[s.source], chains, prices
        )
        follows = up == network.links[s.source].signals[-1]
        shape = flow.max() + 1, len(ties) if follows else 1, len(volumes)
        part = least_at(shape, (flow, follows * reached[s.source].steps.step[edge], volume), -price)
        taking.append(np.broadcast_to(part, (shape[0], len(ties), shape[2])))

    following = np.arange(own.after[0].min(), own.after[1].max() + 1)
    need(len(following) <= MOST_VOLUMES, "a link can take too many values")
    future = np.full((upstream.classes, len(following), len(steps.tail)), NEVER)
    outflows = []  # By stage, which keeps the ranges of the flows short.
    for edges in (np.flatnonzero(steps.stage == stage) for stage in np.unique(steps.stage)):
        holding = hold * volumes[None, :, None]
        outflows.append((edges, total_flow((part[:, :, edges] for part in sending), holding)))
    for stage in np.unique(upstream.stage):
        seen = np.unique(upstream.seen[upstream.stage == stage])
        next_class = (seen * len(network.signals[up].rules) + stage) % upstream.classes
        classes, rows = np.unique(next_class), stage * upstream.classes + seen
        inflow = total_flow((part[:, rows] for part in taking), np.zeros((1, len(rows), 1), int))
        for edges, outflow in outflows:
            start = past[seen][:, :, steps.tail[edges]] + ties[rows][:, None, edges]
            before = start + inflow[..., None]  # [inflow, step upstream, volume, edge]
            before = np.stack([before[:, next_class == c].min(axis=1) for c in classes], axis=1)
            changes = add_up(before, outflow[::-1, None])  # [inflow − outflow, class, volume, edge]
            shift = int(volumes[0] + link.arrivals[k] - (len(outflow) - 1) - following[0])
            ends = add_up_volumes(changes)[:, max(0, -shift) : max(0, len(following) - shift)]
            places = np.ix_(classes, max(0, shift) + np.arange(ends.shape[1]), edges)
            future[places] = np.minimum(future[places], ends)
    places = np.ix_(range(upstream.classes), range(len(following)), steps.head)
    return Chain(up, following, least_at((*future.shape[:2], steps.heads), places, future))


def add_up_volumes(changes: Array) -> Array:
    """From [change, class, volume, edge] to [class, volume + change, edge]."""
    count, classes, volumes, edges = changes.shape
    sums = np.full((classes, volumes + count - 1, edges), NEVER)
    for change, costs in enumerate(changes):
        part = sums[:, change : change + volumes]
        np.minimum(part, costs, out=part)
    return sums


def decomposition_bound(network: Network, signals: list[list[Steps]], prices: Prices) -> Fraction:
    """The parties are the links, the signals, and the pairs of signals at a link's two ends."""
    chains, total, most_volume = [], 0, 1
    for number, link in enumerate(network.links):
        up = int(prices("upstream", 0, number, 0))
        need(NONE <= up < len(signals) - 1, f"link {number} follows no signal of the instance")
        start = least_at((signals[up][0].classes, 1, 1), (0, 0, 0), 0)
        chains.append(Chain(up, np.array([link.vehicles]), start))
    signal_past = [np.zeros(1, object) for _ in signals]
    for k, reached in enumerate(reach(network, signals)):
        paid = [np.zeros(len(steps[k].tail), object) for steps in signals]
        pairs, following = defaultdict[tuple[int, int], Array](int), []
        for number, (link, own) in enumerate(zip(network.links, reached, strict=True)):
            up, j = chains[number].up, link.signals[-1]
            upstream, signal, steps = signals[up][k], signals[j][k], own.steps
            rows, columns = (
                np.divmod(np.arange(s.step.max() + 1), s.classes) for s in (upstream, signal)
            )
            of_up = prices("up", k, number, *rows)
            of_both = prices("both", k, number, *(each[:, None] for each in rows), *columns)
            ties = of_up[:, None] + of_both[:, steps.step]
            ties += prices("own", k, number, steps.stage, steps.label)
            paid[j] += prices("own", k, number, signal.stage, signal.label)
            paid[up] += of_up[upstream.step]
            of_both = of_both[np.ix_(np.unique(upstream.step), np.unique(signal.step))]
            pairs[min(up, j), max(up, j)] += of_both if up <= j else of_both.T
            following.append(cross(network, number, k, reached, chains, upstream, ties, prices))
            most_volume = max(most_volume, int(own.volume.max()), int(own.after.max()))
        total -= sum(int(table.max()) for table in pairs.values())
        for j, steps_of in enumerate(signals):
            signal_past[j] = advance(signal_past[j], steps_of[k], -paid[j])
        chains = following
    for link, (_, volumes, past) in zip(network.links, chains, strict=True):
        total += int((past + prices.scale * link.costs[2] * volumes[:, None]).min())
    # No sum above has more terms than this, or a larger one. So none has overflowed.
    terms = max(len(link.leaving) + len(link.entering) for link in network.links) * 2 + 5
    dearest = prices.scale * max(max(link.costs) for link in network.links) * most_volume
    largest = (network.horizon * terms + len(chains)) * max(prices.largest, dearest)
    need(largest < POSSIBLE, "its prices are too large to add up exactly")
    return Fraction(total + sum(each.min() for each in signal_past), prices.scale)


# 7. The tree.

BOUNDS = {"linear": linear_bound, "decomposition": decomposition_bound}


def proven(instance: dict, archive: zipfile.ZipFile, tree: list) -> Fraction:
    """The least bound of all leaves, in vehicle-seconds."""
    count = len(instance.get("scenarios") or [{}])
    tail = int(instance.get("tail") or count)
    network_of = cache(lambda scenarios: read_network(instance, scenarios))
    sets, bounds = [[signal.allowed for signal in network_of(()).signals]], []
    for node in tree:
        need(sets, "the tree goes on after its last leaf")
        allowed = sets.pop()
        if isinstance(node, list):  # The next subtree shows this stage, and the one after does not.
            j, k, stage = node
            for stages in (allowed[j][k] - {stage}, allowed[j][k] & {stage}):
                sets.append([list(row) for row in allowed])
                sets[-1][j][k] = stages
            continue
        # The delay is the mean of the worst scenarios, so it is no less than that of any others.
        scenarios, scale = tuple(node["scenarios"]), node["scale"]
        fitting = len(set(scenarios) & set(range(count))) == len(scenarios) == tail
        need(fitting, f"a leaf must name {tail} of the {count} scenarios")
        need(type(scale) is int and scale >= 1, "a scale must be a positive integer")
        arrays = np.load(io.BytesIO(archive.read(node["prices"]))) if node["prices"] else {}
        network, prices = network_of(scenarios), Prices(arrays, scale)
        numbers = [*range(len(allowed) - 1), NONE]
        signals = [signal_steps(network, j, allowed[j], prices) for j in numbers]
        if all(signals):  # Or else it has no valid schedule.
            ticks = math.ceil(BOUNDS[node["kind"]](network, signals, prices))
            bounds.append(ticks * network.tick / tail)
    need(not sets, "the tree leaves some schedules out")
    need(bounds, "the instance has no valid schedule")
    return min(bounds)


def meaning(instance: dict) -> tuple[Network, int]:
    count = len(instance.get("scenarios") or [{}])
    return read_network(instance, range(count)), instance.get("tail") or count


def check(instance: dict, certificate: Path) -> Fraction:
    """The certificate's bound on the instance's delay, in vehicle-seconds. Raises Refused."""
    try:
        with zipfile.ZipFile(certificate) as archive:
            content = json.loads(archive.read("certificate.json"))
            need(content["format"] == FORMAT, f"its format is {content['format']}, not {FORMAT}")
            need(meaning(content["instance"]) == meaning(instance), "it is for another instance")
            claim, bound = Fraction(*content["bound"]), proven(instance, archive, content["tree"])
        need(claim <= bound, f"it claims {float(claim)}, but proves only a bound of {float(bound)}")
        return claim
    except Refused:
        raise
    except Exception as error:  # Nothing in the file is trusted, not even its shape.
        raise Refused(f"it cannot be read: {type(error).__name__}: {error}") from None


if __name__ == "__main__":
    try:
        need(len(sys.argv) == 3, "usage: python checker.py INSTANCE CERTIFICATE")
        text = Path(sys.argv[1]).read_bytes()
        text = gzip.decompress(text) if text.startswith(b"\x1f\x8b") else text
        print(float(check(json.loads(text), Path(sys.argv[2]))))
    except (Refused, OSError, ValueError, EOFError) as problem:
        print(f"{' '.join(sys.argv[1:])}: {problem}", file=sys.stderr)
        sys.exit(2)
