"""Seeded irregular networks, and references written straight from the model's definition."""

import itertools
import math
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import utlsp
from utlsp.kernels.signals import repair, signal_rules
from utlsp.model.schedule import early_switches
from utlsp.search.stop import Stop

SHARED = Path(__file__).parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="no shared/ data beside the checkout")


def one_crossing():
    return {
        "format": "utlsp-instance/1",
        "name": "one-crossing",
        "interval": 5,
        "horizon": 3,
        "speeds": [0.3, 0.5, 0.7],
        "links": [
            {"id": "north", "travel_time": 5, "vehicles": 10, "arrivals": 2},
            {"id": "west", "travel_time": 5, "vehicles": 6, "arrivals": [1, 0, 3]},
            {"id": "out", "travel_time": 5, "vehicles": 4, "capacity": 20},
        ],
        "streams": [
            {"id": "n", "from": "north", "to": "out", "ratio": 1},
            {"id": "w", "from": "west", "to": "out", "ratio": 0.5},
            {"id": "leave", "from": "out", "to": None, "ratio": 1, "max_flow": [3]},
        ],
        "intersections": [
            {"id": "J", "stages": [{"id": "A", "streams": ["n"]}, {"id": "B", "streams": ["w"]}]}
        ],
    }


def irregular(seed, *, intersections=3, horizon=6, stages=4, resolutions=(1, 1, 3, 100, 10**5)):
    """Merges, loops, overfull links, shared and empty stages, min_green, odd travel times."""
    rng = random.Random(seed)
    count, horizon = rng.randint(1, intersections), rng.randint(min(2, horizon), horizon)
    digits = rng.choice([1, 2, 4])

    def speeds():
        return sorted(round(rng.uniform(0, 1), digits) for _ in range(rng.randint(1, 4)))

    def series(draw):
        return [draw() for _ in range(horizon)] if rng.random() < 0.3 else draw()

    links = []
    for number in range(rng.randint(2, 2 + 2 * count)):
        link = {"id": f"l{number}", "travel_time": rng.choice([5, 5, 5, 0, 2.5, 12, 4.3217])}
        link["vehicles"] = rng.choice([0, 3, 7.29, 12, 18])
        if rng.random() < 0.7:
            link["capacity"] = rng.choice([0, 6, 9.5, 15, 20])
        if rng.random() < 0.5:
            link["arrivals"] = series(lambda: rng.choice([0, 1, 2.5, 4]))
        links.append(link)
    streams, owned = [], [[] for _ in range(count)]
    for link in links:
        turns, owner = rng.choice([0, 1, 1, 2, 2, 3]), rng.randrange(count)
        for turn in range(turns):
            top = math.floor(10**digits / turns)
            stream = {"id": f"{link['id']}.{turn}", "from": link["id"]}
            stream["to"] = rng.choice([None, *(other["id"] for other in links)])
            stream["ratio"] = series(lambda top=top: rng.randint(top // 3, top) / 10**digits)
            if rng.random() < 0.3:
                stream["speeds"] = speeds()
            if rng.random() < 0.4:
                stream["max_flow"] = [rng.choice([0, 1, 2.4, 5]) for _ in range(rng.randint(1, 3))]
            streams.append(stream)
            if rng.random() < 0.8:
                owned[owner if rng.random() < 0.95 else rng.randrange(count)].append(stream["id"])
    signals = []
    for number, own in enumerate(owned):
        names = [f"s{stage}" for stage in range(rng.choice([1, 2, 2, stages, stages]))]
        signals.append(
            {
                "id": f"j{number}",
                "stages": [
                    {"id": name, "streams": [s for s in own if rng.random() < 0.5]}
                    for name in names
                ],
                "history": rng.choices(names, k=rng.randint(0, 4)),
                "min_green": rng.choice([1, 1, 2, 3]),
            }
        )
    return utlsp.Instance(
        name=f"irregular-{seed}",
        interval=5,
        horizon=horizon,
        speeds=speeds(),
        resolution=rng.choice(resolutions),
        links=links,
        streams=streams,
        intersections=signals,
    )


def tiny(seed, resolutions=(1, 1, 1, 3, 100)):
    """Small enough to search exhaustively."""
    return irregular(seed, intersections=2, horizon=4, stages=3, resolutions=resolutions)


def random_stages(network, seed, count):
    highest = network.stage_count[:, None]
    stages = np.random.default_rng(seed).integers(0, highest, (count, *network.shape), np.int8)
    repair(signal_rules(network), stages)
    return stages


def all_stages(network):
    genes = [range(count) for count in network.stage_count for _ in range(network.horizon)]
    stages = np.array(list(itertools.product(*genes)), np.int8).reshape(-1, *network.shape)
    return stages[~early_switches(network, stages).any(axis=(1, 2))]


def all_costs(instance):
    """Every valid schedule, and its cost in ticks."""
    schedules = all_stages(instance.network)
    delays = utlsp.Run(instance, Stop()).score(schedules)
    return schedules, np.rint(delays / float(instance.network.tick)).astype(np.int64)


def shows_only(schedules, allowed):
    return np.take_along_axis(allowed[None], schedules[..., None], 3).all(axis=(1, 2, 3))


def optimum(instance):
    """In ticks, by exhaustive search."""
    run = utlsp.Run(instance, Stop())
    run.score(all_stages(instance.network))
    return run.best_cost


def delay_by_the_book(instance, schedule):
    """Exact fractions and ids, sharing no code with the simulator."""

    def exact(value):
        return Fraction(math.floor(round(Fraction(str(value)), 9) * 10**4), 10**4)

    def units(value):
        return math.floor(exact(value) * instance.resolution)

    def at(value, position):
        return value[min(position, len(value) - 1)] if isinstance(value, tuple) else value

    def age(stream, k):
        for signal in instance.intersections:
            green = {stage.id for stage in signal.stages if stream.id in stage.streams}
            if green:
                shown = [*signal.history, *schedule[signal.id][: k + 1]]
                return len(list(itertools.takewhile(green.__contains__, reversed(shown))))
        return 10**6

    links = {link.id: link for link in instance.links}
    volume = {link.id: units(link.vehicles) for link in instance.links}
    delay = 0
    for k in range(instance.horizon):
        following = {name: volume[name] + units(at(links[name].arrivals, k)) for name in links}
        delay += sum(volume.values()) * exact(instance.interval)
        for stream in instance.streams:
            if a := age(stream, k):
                terms = [exact(at(stream.ratio, k)) * volume[stream.source]]
                if stream.target and links[stream.target].capacity is not None:
                    room = max(0, units(links[stream.target].capacity) - volume[stream.target])
                    terms.append(exact(at(stream.speeds or instance.speeds, a - 1)) * room)
                if stream.max_flow:
                    terms.append(units(at(stream.max_flow, a - 1)))
                moved = math.floor(min(terms))
                following[stream.source] -= moved
                if stream.target:
                    following[stream.target] += moved
                delay -= exact(links[stream.source].travel_time) * moved
        volume = following
    return delay / instance.resolution
