"""Seeded grid networks of any size."""

import math
from typing import Any

import numpy as np

from utlsp.errors import InputError
from utlsp.model import limits
from utlsp.model.instance import Instance

_INTERVAL = 5
_BLOCK_METRES = 70
_CAPACITY = 30
_MOST_LOAD = 1_000
# Headings in clockwise order, each with its step in (row, column).
_STEPS = {"N": (-1, 0), "E": (0, 1), "S": (1, 0), "W": (0, -1)}
_CLOCKWISE = {"through": 0, "right": 1, "left": 3}
# Each stage's headings and turns, in the order of the paper's two bits.
_FOUR_STAGES = {
    "00": ("NS", ("through", "right")),
    "01": ("NS", ("left",)),
    "10": ("EW", ("left",)),
    "11": ("EW", ("through", "right")),
}
_TWO_STAGES = {"0": ("S", ("through",)), "1": ("E", ("through",))}


def generate(
    rows: int,
    columns: int,
    *,
    horizon: int = 12,
    load: float = 1.0,
    seed: int = 0,
    one_way: bool = False,
) -> Instance:
    """A grid with random traffic, which `load` scales; at 1 it is like the built-in grids.

    `one_way` gives the paper's Fig. 1: eastbound and southbound streets, two stages, no turns.
    """
    _check(rows, columns, horizon, load, seed, one_way)
    rng = np.random.default_rng(seed)
    headings, stages = ("ES", _TWO_STAGES) if one_way else ("NESW", _FOUR_STAGES)
    links: list[dict[str, Any]] = []
    streams: list[dict[str, Any]] = []
    intersections = []

    def neighbour(row: int, column: int, heading: str, steps: int) -> str | None:
        row, column = row + steps * _STEPS[heading][0], column + steps * _STEPS[heading][1]
        return f"r{row}c{column}" if 0 <= row < rows and 0 <= column < columns else None

    for row, column in np.ndindex(rows, columns):
        here = f"r{row}c{column}"
        onward = {}
        for heading in headings:
            link = {"id": f"{here}.{heading}b", "travel_time": _INTERVAL}
            vehicles = round(load * int(rng.integers(4, 25)))
            if neighbour(row, column, heading, -1):
                links.append({**link, "capacity": _CAPACITY, "vehicles": min(vehicles, _CAPACITY)})
            else:
                # Rounded at random, so that a light load still brings its share of vehicles.
                arrivals = np.floor(load * rng.integers(1, 6, horizon) + rng.random(horizon))
                links.append({**link, "vehicles": vehicles, "arrivals": arrivals.tolist()})
            ahead = neighbour(row, column, heading, 1)
            onward[heading] = f"{ahead}.{heading}b" if ahead else f"{here}.exit{heading}"
            if not ahead:
                exit_id = onward[heading]
                links.append({"id": exit_id, "travel_time": _INTERVAL, "capacity": _CAPACITY})
                streams.append({"id": exit_id, "from": exit_id, "ratio": 1})
        for heading in headings:
            for turn, percent in _turning_percentages(rng, one_way).items():
                leaves = "NESW"[("NESW".index(heading) + _CLOCKWISE[turn]) % 4]
                streams.append(
                    {
                        "id": f"{here}.{heading}b.{turn}",
                        "from": f"{here}.{heading}b",
                        "to": onward[leaves],
                        "ratio": percent / 100,
                    }
                )
        intersections.append(
            {
                "id": here,
                "x": column * _BLOCK_METRES,
                "y": -row * _BLOCK_METRES,
                "history": [list(stages)[rng.integers(len(stages))]],
                "stages": [
                    {"id": name, "streams": [f"{here}.{h}b.{t}" for h in served for t in turns]}
                    for name, (served, turns) in stages.items()
                ],
            }
        )
    kind = "one-way" if one_way else "grid"
    return Instance.model_validate(
        {
            "name": f"{kind}-{rows}x{columns}-{horizon * _INTERVAL}s-load{load:g}-seed{seed}",
            "interval": _INTERVAL,
            "horizon": horizon,
            "speeds": [0.3, 0.5, 0.7],
            "links": links,
            "streams": streams,
            "intersections": intersections,
        }
    )


def _turning_percentages(rng: np.random.Generator, one_way: bool) -> dict[str, int]:
    if one_way:
        return {"through": 100}
    left, right = 5 * int(rng.integers(4, 8)), 5 * int(rng.integers(2, 5))
    return {"through": 100 - left - right, "right": right, "left": left}


def _check(rows: int, columns: int, horizon: int, load: float, seed: int, one_way: bool) -> None:
    if min(rows, columns) < 1 or rows * columns > limits.INTERSECTIONS:
        raise InputError(
            f"a grid has from 1 to {limits.INTERSECTIONS:,} intersections, got {rows}x{columns}"
        )
    if not 1 <= horizon <= limits.HORIZON:
        raise InputError(f"horizon must be from 1 to {limits.HORIZON:,}, got {horizon}")
    if not (math.isfinite(load) and 0 <= load <= _MOST_LOAD):
        raise InputError(f"load must be from 0 to {_MOST_LOAD:,}, got {load}")
    if seed < 0:
        raise InputError(f"seed must not be negative, got {seed}")
    per_intersection, per_edge = (4, 2) if one_way else (16, 4)
    cells = (per_intersection * rows * columns + per_edge * (rows + columns)) * max(horizon, 3)
    if cells > limits.CELLS:
        raise InputError(
            f"(links + streams) × horizon would be {cells:,}, over the limit of {limits.CELLS:,}"
        )
