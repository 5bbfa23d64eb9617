"""Writes the built-in instances of 15 minutes. Each is a 4×4 grid with seeded arrivals."""

from collections.abc import Callable
from typing import Any

import numpy as np

import utlsp
from utlsp.files.instances import DATA

HORIZON = 180


def grid(
    name: str, seed: int, least: Callable[[np.ndarray], Any], size: int = 4, horizon: int = HORIZON
) -> dict:
    """In each interval, from `least` to four more vehicles arrive at each entry."""
    content = utlsp.generate(size, size, horizon=horizon, seed=seed).to_dict() | {"name": name}
    rng = np.random.default_rng(seed)
    for link in (link for link in content["links"] if "arrivals" in link):
        exact = least(np.arange(horizon)) + rng.integers(5, size=horizon) + rng.random(horizon)
        link["arrivals"] = np.floor(exact).tolist()
    return content


def closed_lane() -> dict:
    """For five minutes, two blocks of one street have a third of their room and a slow exit."""
    content, closed = grid("closed-lane-15min", 104, lambda _: 2), range(45, 105)
    blocks = "r1c1.Eb", "r1c2.Eb"
    for link in (link for link in content["links"] if link["id"] in blocks):
        link["capacity"] = [10 if k in closed else link["capacity"] for k in range(HORIZON)]
    for stream in (s for s in content["streams"] if s["id"] == f"{blocks[-1]}.through"):
        stream["flow_limit"] = [2 if k in closed else None for k in range(HORIZON)]
    return content


def ambulance() -> dict:
    """Signals have real rules. One ambulance crosses eastward, and a later one southward."""
    content = grid("ambulance-15min", 105, lambda _: 1)
    for signal in content["intersections"]:
        row, column = int(signal["id"][1]), int(signal["id"][3])
        allowed: list[Any] = [None] * HORIZON
        for on_route, first, stage in (
            (row == 1, 50 + 2 * column, "11"),
            (column == 2, 120 + 2 * row, "00"),
        ):
            if on_route:
                allowed[first : first + 4] = [[stage]] * 4
        signal |= {"max_red": 18, "allowed": allowed if any(allowed) else None}
        for stage in signal["stages"]:
            through = stage["id"] in ("00", "11")
            stage |= {"min_green": 2, "max_green": 10} if through else {"max_green": 4}
    return content


def instances() -> list[utlsp.Instance]:
    contents = [
        grid("light-15min", 101, lambda _: 1),
        grid("heavy-15min", 102, lambda _: 3),
        grid("rush-hour-15min", 103, lambda k: 4 * np.sin(np.pi * k / HORIZON) ** 2),
        closed_lane(),
        ambulance(),
    ]
    return [utlsp.Instance(**content) for content in contents]


if __name__ == "__main__":
    for instance in instances():
        utlsp.save(instance, DATA / "instances" / f"{instance.name}.json.gz")
