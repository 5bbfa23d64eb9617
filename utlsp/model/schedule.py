"""Schedules: ids for users, and arrays of stage numbers, [intersection, interval], for methods."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from utlsp.errors import InputError, suggestion
from utlsp.model.automaton import Rule
from utlsp.model.fields import as_id
from utlsp.model.instance import Instance
from utlsp.model.network import Array, Network
from utlsp.model.parts import Intersection

Schedule = dict[str, list[str]]


def to_schedule(instance: Instance, stages: Array) -> Schedule:
    return {
        signal: [names[stage] for stage in row]
        for (signal, names), row in zip(instance.stage_ids.items(), stages.tolist(), strict=True)
    }


def to_stages(instance: Instance, schedule: Mapping[Any, Sequence[Any]]) -> Array:
    """Raises InputError unless the schedule is complete and keeps every rule."""
    stages = numbers_from_ids(instance, schedule, instance.horizon)
    check_stages(instance, stages)
    return stages


def numbers_from_ids(instance: Instance, schedule: Mapping[Any, Any], intervals: int) -> Array:
    """Of rows of that length, whatever rules they break."""
    rows = {as_id(name): row for name, row in schedule.items()}
    known = instance.stage_ids.keys()
    for name in rows:
        if name not in known:
            hint = suggestion(str(name), known - rows.keys())
            raise InputError(f"schedule: unknown intersection {name!r}{hint}")
    stages = np.zeros((len(known), intervals), dtype=np.int8)
    for number, (signal, names) in enumerate(instance.stage_ids.items()):
        place = f"schedule[{signal!r}]"
        row = rows.get(signal)
        if row is None:
            raise InputError(f"schedule: intersection {signal!r} is missing")
        if not isinstance(row, list | tuple):
            raise InputError(f"{place}: expected a list of stage ids")
        if len(row) != intervals:
            others = "the horizon is" if intervals == instance.horizon else "the first row has"
            raise InputError(f"{place}: {len(row)} stages, but {others} {intervals}")
        for interval, name in enumerate(map(as_id, row)):
            if name not in names:
                raise InputError(
                    f"{place}[{interval}]: unknown stage {name!r:.60}; its stages are {names}"
                )
            stages[number, interval] = names.index(name)
    return stages


def as_stages(instance: Instance, given: Any, batch: bool = True) -> Array:
    """A valid schedule, or a batch of them, from whatever a user's method has made."""
    stages = as_existing_stages(instance, given, batch)
    check_rules(instance, stages)
    return stages


def as_existing_stages(instance: Instance, given: Any, batch: bool) -> Array:
    """The same, but an array may still break a rule."""
    if isinstance(given, Mapping):
        return to_stages(instance, given)
    if isinstance(given, list | tuple) and given and all(isinstance(s, Mapping) for s in given):
        given = [to_stages(instance, schedule) for schedule in given]
    stages = as_numbers(instance.network, given, batch)
    check_numbers(instance, stages)
    return stages.astype(np.int8, order="C")


def as_numbers(network: Network, given: Any, batch: bool = True) -> Array:
    """An array of the right shape, whatever its values."""
    shape = f"(intersections, intervals), here {network.shape}" + ", or a batch of those" * batch
    try:
        stages = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows differ in length; expected the shape {shape}") from None
    if stages.dtype.kind not in "biuf":
        raise InputError(f"expected stage numbers, or a dict of stage ids, got {given!r:.60}")
    if batch and stages.shape == (0,):
        return stages.reshape(0, *network.shape)
    if stages.shape[-2:] != network.shape or stages.ndim > 2 + batch:
        raise InputError(f"expected the shape {shape}, got {stages.shape}")
    return stages


def check_numbers(instance: Instance, stages: Array) -> None:
    """Raises InputError unless each number is a stage of its intersection."""
    network = instance.network
    if stages.shape[-2:] != network.shape:
        raise InputError(f"stages must have the shape {network.shape}, got {stages.shape}")
    if stages.dtype.kind == "f" and len(broken := np.argwhere(stages != np.floor(stages))):
        place = broken[0].tolist()
        raise InputError(f"stages{place} is {stages[*place]}, and a stage number must be whole")
    if (outside := (stages < 0) | (stages >= network.stage_count[:, None])).any():
        place = np.argwhere(outside)[0].tolist()
        intersection = instance.intersections[place[-2]]
        raise InputError(
            f"stages{place} is {stages[*place]}, which is out of range: intersection "
            f"{intersection.id!r} has stages 0 to {len(intersection.stages) - 1}"
        )


def check_stages(instance: Instance, stages: Array) -> None:
    """Raises InputError unless `stages`, or each of a batch of them, is a valid schedule."""
    check_numbers(instance, stages)
    check_rules(instance, stages)


def check_rules(instance: Instance, stages: Array) -> None:
    """The same, for stages that exist. They may end before the horizon."""
    broken = instance.network.rules.broken(stages)
    if broken.any():
        *batch, signal, interval = np.argwhere(broken)[0].tolist()
        rule = next(iter(Rule(int(broken[*batch, signal, interval]))))
        intersection = instance.intersections[signal]
        names = [intersection.stages[int(n)].id for n in stages[*batch, signal, : interval + 1]]
        raise InputError(
            f"schedule[{intersection.id!r}][{interval}]: {_breach(intersection, names, rule)}"
        )


def _breach(intersection: Intersection, names: list[str], rule: Rule) -> str:
    """How the last of these stages breaks the rule."""
    *earlier, now = *intersection.history, *names
    if rule == Rule.allowed:
        allowed = list((intersection.allowed or ())[len(names) - 1] or ())
        return f"stage {now!r} is not among those allowed in this interval, {allowed}"
    if rule == Rule.max_red:
        recent = {*[*earlier, now][-1 - (intersection.max_red or 0) :]}
        green = {s for stage in intersection.stages if stage.id in recent for s in stage.streams}
        red = next(s for stage in intersection.stages for s in stage.streams if s not in green)
        return (
            f"stream {red!r} is red for more than the max_red of {intersection.max_red} intervals"
        )
    [before] = (stage for stage in intersection.stages if stage.id == earlier[-1])
    if rule == Rule.next:
        return (
            f"stage {now!r} may not follow {before.id!r}, whose next is {list(before.next or ())}"
        )
    if rule == Rule.max_green:
        return f"stage {now!r} lasts longer than its max_green of {before.max_green} intervals"
    least = before.min_green or intersection.min_green
    return f"the stage changes before its min_green of {least} intervals has passed"
