"""From the intersections' fields to `Rules`, refusing those that no schedule can keep."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, takewhile
from typing import Any

import numpy as np

from utlsp.model import limits
from utlsp.model.arrays import NONE, Array
from utlsp.model.automaton import ALL_STAGES, FOREVER, DeadEnd, find_sequence
from utlsp.model.columns import look_up, place, values_of
from utlsp.model.rules import Rules


def read_rules(
    intersections: Sequence[Any], horizon: int, stage_count: Array, shown: Array, lasted: Array
) -> Rules:
    """`shown` and `lasted` are from the histories. Raises ValueError with the place and cause."""
    count, width = len(intersections), int(stage_count.max(initial=1)) + 1
    min_green = np.array(values_of(intersections, "min_green"), np.int64)[:, None].repeat(width, 1)
    min_green[:, NONE] = 0
    strict = _with_more_rules(intersections, stage_count)
    lights = {j: _lights(intersections[j]) for j in strict if intersections[j].max_red}
    timed = any(intersections[j].allowed is not None for j in strict)
    light_count = max(map(len, lights.values()), default=0)
    rules = Rules(
        stage_count,
        min_green,
        max_green=np.full((count, width), FOREVER),
        following=np.full((count, width), ALL_STAGES),
        allowed=np.full((horizon if timed else 1, count), ALL_STAGES),
        max_red=np.full(count, FOREVER),
        lights=np.full((count, light_count), ALL_STAGES),
        strict=np.zeros(count, bool),
        shown=shown,
        lasted=lasted,
        red=np.zeros((count, light_count), np.int64),
        example=np.maximum(shown, 0).astype(np.int8)[:, None].repeat(horizon, axis=1),
    )
    for signal in strict:
        where = place("intersections", signal, intersections[signal])
        _fill(rules, signal, intersections[signal], lights.get(signal, []), where)
        allowed = np.broadcast_to(rules.allowed[:, signal], horizon)
        try:
            rules.example[signal] = find_sequence(rules.automaton(signal), tuple(allowed.tolist()))
        except DeadEnd as end:
            raise ValueError(f"{where}: {_explained(end)}") from None
    return rules


def _with_more_rules(intersections: Sequence[Any], stage_count: Array) -> list[int]:
    stages = list(chain.from_iterable(values_of(intersections, "stages")))
    signals, found = np.arange(len(intersections)), set[int]()
    for parts, owners, names in (
        (intersections, signals, ("max_red", "allowed")),
        (stages, signals.repeat(stage_count), ("min_green", "max_green", "next")),
    ):
        for values in (values_of(parts, name) for name in names):
            if values.count(None) < len(values):
                found.update(owners[[value is not None for value in values]].tolist())
    return sorted(found)


def _lights(intersection: Any) -> list[int]:
    """Without those that are green whenever another is, and so never red for longer."""
    bits = defaultdict[str, int](int)
    for number, stage in enumerate(intersection.stages):
        for stream in stage.streams:
            bits[stream] |= 1 << number
    kept: list[int] = []
    for light in sorted(set(bits.values())):
        kept += [light] * all(other & light != other for other in kept)
    return kept


def _fill(rules: Rules, signal: int, intersection: Any, lights: list[int], where: str) -> None:
    stages, horizon = intersection.stages, rules.example.shape[1]
    index = {stage.id: number for number, stage in enumerate(stages)}

    def bits(names: Sequence[str] | None, field: str) -> int:
        if names is None:
            return ALL_STAGES
        numbers = look_up("stage", names, index, lambda _: f"{where}.{field}")
        return sum(1 << number for number in set(numbers.tolist()))

    least = [stage.min_green or intersection.min_green for stage in stages]
    rules.min_green[signal, :NONE] = np.pad(
        least, (0, rules.min_green.shape[1] - 1 - len(least)), "edge"
    )
    for number, stage in enumerate(stages):
        rules.max_green[signal, number] = stage.max_green or FOREVER
        rules.following[signal, number] = bits(stage.next, f"{place('stages', number, stage)}.next")
    if (allowed := intersection.allowed) is not None:
        if len(allowed) != horizon:
            raise ValueError(
                f"{where}.allowed: the list has {len(allowed)} values, but the horizon is {horizon}"
            )
        rules.allowed[:, signal] = [bits(names, f"allowed[{k}]") for k, names in enumerate(allowed)]
    rules.max_red[signal], rules.strict[signal] = intersection.max_red or FOREVER, True
    for number, light in enumerate(lights):
        red = {stage.id for bit, stage in enumerate(stages) if not light >> bit & 1}
        rules.lights[signal, number] = light
        rules.red[signal, number] = len([*takewhile(red.__contains__, intersection.history[::-1])])


def _explained(end: DeadEnd) -> str:
    names = " or ".join(str(rule.name) for rule in end.rules)
    cause = f"at interval {end.interval}, every stage breaks {names}"
    if end.proven:
        return f"no schedule can keep its rules: {cause}"
    return f"no schedule that keeps its rules was found in {limits.RULE_STEPS:,} tries: {cause}"
