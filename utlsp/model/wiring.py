"""Which signal controls which stream, and in what state the history leaves them."""

from collections.abc import Sequence
from itertools import chain, takewhile
from typing import Any

import numpy as np

from utlsp.model.columns import index_of, look_up, place, values_of
from utlsp.model.network import NONE, Array
from utlsp.model.rule_reading import read_rules


def wire(
    intersections: Sequence[Any], streams: dict[str, int], full_age: int, horizon: int
) -> dict[str, Any]:
    """Those fields of `Network`. Raises ValueError with the place and the cause."""
    index_of("intersections", intersections)
    by_signal = values_of(intersections, "stages")
    stage_count = np.array(list(map(len, by_signal)), np.int64)
    newest_first, shown_for = _histories(intersections, full_age)
    signal, stage_bits = _owners(intersections, stage_count, streams)

    initial_age, green = np.zeros(len(streams), np.int64), signal != NONE
    for shown in newest_first[:full_age]:
        green &= stage_bits >> np.append(shown % 64, 0)[signal] & 1 == 1  # NONE is in no stage.
        initial_age += green
    places = [values_of(intersections, axis) for axis in "xy"]
    return {
        "signal": signal,
        "stage_bits": stage_bits,
        "initial_age": np.where(signal == NONE, full_age, initial_age),
        "rules": read_rules(intersections, horizon, stage_count, newest_first[0].copy(), shown_for),
        "position": np.array(places, dtype=float).T.copy(),
    }


def _histories(intersections: Sequence[Any], full_age: int) -> tuple[Array, Array]:
    """[intervals ago, intersection] the stage or NONE; and how long the last has been shown."""
    rows, shown_for = [], []
    for number, intersection in enumerate(intersections):
        stages, history = intersection.stages, intersection.history
        index = {stage.id: bit for bit, stage in enumerate(stages)}
        if len(index) < len(stages) or not index.keys() >= set(history):
            where = place("intersections", number, intersection)
            index_of(f"{where}.stages", stages)
            look_up("stage", history[::-1], index, lambda _, own=where: f"{own}.history")  # type: ignore[misc]
        rows.append([index[name] for name in history[: -full_age - 1 : -1]])
        shown_for.append(len(history) if len(history) < 2 else _last_run(history))
    depth = max([1, *map(len, rows)])
    table = np.array([row + [NONE] * (depth - len(row)) for row in rows], np.int64)
    return table.reshape(-1, depth).T, np.array(shown_for, np.int64)


def _last_run(history: Sequence[str]) -> int:
    return len(list(takewhile(history[-1].__eq__, reversed(history))))


def _owners(
    intersections: Sequence[Any], stage_count: Array, streams: dict[str, int]
) -> tuple[Array, Array]:
    """[stream] its signal, and the bits of the stages that turn it green."""
    stages = list(chain.from_iterable(values_of(intersections, "stages")))
    by_stage = values_of(stages, "streams")
    stage = np.repeat(np.arange(len(stages)), list(map(len, by_stage)) or 0)
    owner = np.repeat(np.arange(len(intersections)), stage_count)[stage]
    bit = stage - (stage_count.cumsum() - stage_count)[owner]
    names = list(chain.from_iterable(by_stage))

    def where(entry: int) -> str:
        own = place("intersections", owner[entry], intersections[owner[entry]])
        return f"{own}.{place('stages', bit[entry], stages[stage[entry]])}.streams"

    stream = look_up("stream", names, streams, where)
    first_owner = np.full(len(streams), len(intersections))
    np.minimum.at(first_owner, stream, owner)
    for entry in np.flatnonzero(first_owner[stream] != owner)[:1]:
        other = intersections[first_owner[stream[entry]]].id
        raise ValueError(
            f"{where(entry)}: stream {names[entry]!r} already belongs to intersection {other!r}"
        )
    stage_bits = np.zeros(len(streams), np.int64)
    np.bitwise_or.at(stage_bits, stream, 1 << bit)
    return np.where(stage_bits > 0, first_owner, NONE), stage_bits
