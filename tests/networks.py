"""Seeded irregular networks, and references written straight from the model's definition."""

import itertools
import math
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import utlsp
from utlsp.kernels.signals import repaired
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


def with_random_rules(instance, seed):
    """The content of a file. It may be that no schedule can keep them."""
    rng, content = random.Random(seed), instance.to_dict()

    def some(names):
        return [name for name in names if rng.random() < 0.7]

    for signal in content["intersections"]:
        names = [stage["id"] for stage in signal["stages"]]
        for stage in signal["stages"]:
            rules = {
                "min_green": rng.randint(1, 3),
                "max_green": rng.randint(1, 4),
                "next": some(names),
            }
            stage |= {rule: value for rule, value in rules.items() if rng.random() < 0.3}
        allowed = [some(names) if rng.random() < 0.3 else None for _ in range(instance.horizon)]
        rules = {"max_red": rng.randint(2, 5), "allowed": allowed}
        signal |= {rule: value for rule, value in rules.items() if rng.random() < 0.4}
    return content


def eventful(instance, seed, scenarios=(0, 0, 2, 3, 5)):
    """With rules that can be kept, incidents, weights, and perhaps scenarios and a tail."""
    rng = random.Random(seed)

    def series(*values):
        return rng.choices(values, k=instance.horizon)

    def some(changes):
        return {field: value for field, value in changes.items() if rng.random() < 0.3}

    def of_link():
        return {
            "capacity": rng.choice([series(0, 4, 9.5, 20), None, 7]),
            "arrivals": series(0, 1, 3),
        }

    def of_stream(stream):
        ratio = [round(share * np.min(stream["ratio"]), 1) for share in series(0, 0.5)]
        return {
            "flow_limit": series(None, None, 0, 1, 2.5),
            "ratio": np.minimum(ratio, np.min(stream["ratio"])).tolist(),
        }

    for attempt in itertools.count(1000 * seed):
        content = with_random_rules(instance, attempt)
        links, streams = content["links"], content["streams"]
        for link in links:
            link |= some({**of_link(), "weight": rng.choice([0, 0.5, 2, 3]), "terminal_delay": 7.5})
        if count := rng.choice(scenarios):
            content["tail"] = rng.choice([None, 1, rng.randint(1, count)])
            content["scenarios"] = [
                {
                    "links": {
                        k["id"]: some({**of_link(), "vehicles": rng.randint(0, 20)}) for k in links
                    },
                    "streams": {stream["id"]: some(of_stream(stream)) for stream in streams},
                }
                for _ in range(count)
            ]
        for stream in streams:
            stream |= some({"flow_limit": of_stream(stream)["flow_limit"]})
        try:
            return utlsp.Instance(**content)
        except ValueError as error:
            assert "no schedule can keep" in str(error), error


def random_stages(network, seed, count):
    highest = network.stage_count[:, None]
    stages = np.random.default_rng(seed).integers(0, highest, (count, *network.shape), np.int8)
    return repaired(network, stages)


def all_stages(network):
    genes = [range(count) for count in network.stage_count for _ in range(network.horizon)]
    stages = np.array(list(itertools.product(*genes)), np.int8).reshape(-1, *network.shape)
    return stages[~network.rules.broken(stages).any(axis=(1, 2))]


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

    def delay_in(scenario):
        links, streams = (
            {part.id: part.model_copy(update=changes.get(part.id)) for part in parts}
            for parts, changes in (
                (instance.links, scenario.links),
                (instance.streams, scenario.streams),
            )
        )
        volume, delay = {name: units(link.vehicles) for name, link in links.items()}, 0
        for k in range(instance.horizon):
            following = {name: volume[name] + units(at(links[name].arrivals, k)) for name in links}
            delay += sum(volume[n] * exact(links[n].weight) for n in links) * exact(
                instance.interval
            )
            for stream in streams.values():
                if a := age(stream, k):
                    terms = [exact(at(stream.ratio, k)) * volume[stream.source]]
                    if stream.target and (capacity := links[stream.target].capacity) is not None:
                        room = max(0, units(at(capacity, k)) - volume[stream.target])
                        terms.append(exact(at(stream.speeds or instance.speeds, a - 1)) * room)
                    limits = at(stream.max_flow, a - 1), at(stream.flow_limit, k)
                    moved = math.floor(min([*terms, *(units(n) for n in limits if n is not None)]))
                    following[stream.source] -= moved
                    if stream.target:
                        following[stream.target] += moved
                    source = links[stream.source]
                    delay -= exact(source.weight) * exact(source.travel_time) * moved
            volume = following
        delay += sum(volume[name] * exact(link.terminal_delay) for name, link in links.items())
        return delay / instance.resolution

    worst = sorted(map(delay_in, instance.scenarios or [utlsp.Scenario()]))[-(instance.tail or 0) :]
    return sum(worst) / len(worst)


def keeps_the_rules(signal, names):
    """Of an intersection as a file has it, straight from the definition."""
    stages, past = {stage["id"]: stage for stage in signal["stages"]}, signal.get("history", [])
    shown = [*past, *names]

    def run(end, among):
        return len(list(itertools.takewhile(among.__contains__, reversed(shown[:end]))))

    for place in range(len(past), len(shown)):
        name, allowed = shown[place], signal.get("allowed", [None] * len(names))[place - len(past)]
        if place and (last := shown[place - 1]) != name:
            least = stages[last].get("min_green", signal.get("min_green", 1))
            if run(place, {last}) < least or name not in stages[last].get("next", stages):
                return False
        reds = [
            run(place + 1, {n for n in stages if stream not in stages[n]["streams"]})
            for stage in stages.values()
            for stream in stage["streams"]
        ]
        if (
            run(place + 1, {name}) > stages[name].get("max_green", math.inf)
            or max(reds, default=0) > signal.get("max_red", math.inf)
            or (allowed is not None and name not in allowed)
        ):
            return False
    return True
