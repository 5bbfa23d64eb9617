"""Checks a new plan against the one that it replaces. It knows nothing of the search."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

from utlsp.analysis.level_of_service import GroupFigures
from utlsp.analysis.measured import MeasuredMovement, mean_groups
from utlsp.files.utdf.table import PHASES, TIMEPLANS, Table
from utlsp.signals.retiming_rules import longest_wait
from utlsp.signals.ring_plan import RingPhase, RingPlan
from utlsp.signals.signalised_roads import SignalisedRoads
from utlsp.streets.roads import Approach, Roads, Turn

_TIMING_RECORDS = {
    TIMEPLANS: {"controltype", "cyclelength", "offset"},
    PHASES: {"brp", "maxgreen", "start", "end", "yield", "yield170", "actgreen"}
    | {"localstart", "localyield", "localyield170"},
}
_TOLERANCE_SECONDS = 0.051  # Files have tenths.
_LEAST_ROOM_METRES = 1e-3


class Rule(Enum):
    cells = "Only the timing of the retimed signals changes"
    sums = "Rings meet at each barrier, and all timing records agree"
    splits = (
        "No split is under its MinSplit, minimum green or crossing time, unless it was and does "
        "not shrink"
    )
    trap = "No left turn gets a yellow trap"
    capacity = "No movement that was under capacity goes over it"
    room = "No queue newly outgrows its bay, or reaches the intersection before"
    wait = "No movement waits over 20 s and over 50% longer"


class Breach(NamedTuple):
    rule: Rule
    node: str
    group: str  # Of lanes, if it is about one.
    text: str
    excess: float = 1.0  # The figure over its limit.


def audit_timing(
    tables: tuple[Table, Table],
    networks: tuple[SignalisedRoads, SignalisedRoads],
    retimed: Collection[str],
) -> list[Breach]:
    """Each pair is before and after. Only the `retimed` controllers may differ."""
    changed = set()
    found = []
    for section, node, record in _differences(*tables):
        changed.add(node)
        if node not in retimed or record not in _TIMING_RECORDS.get(section, ()):
            found.append(Breach(Rule.cells, node, "", f"[{section}] {record} has changed"))
    before, after = networks
    for name in (name for name in before.plans if name in changed):
        old, new = before.plans[name], after.plans[name]
        found += [*audit_plan(old, new, before.roads), *_check_records(tables[1], new)]
    return found


def audit_plan(old: RingPlan, new: RingPlan, roads: Roads) -> list[Breach]:
    """One controller's splits and sequence."""
    retimed = (old.cycle, old.phases) != (new.cycle, new.phases)
    return [*(_check_splits(old, new) if retimed else ()), *_check_traps(old, new, roads)]


def least_split(phase: RingPhase) -> float:
    """In seconds: what the phase needs, or what it has if that is less."""
    need = max(phase.min_split, phase.clearance + max(phase.min_green, phase.pedestrian_green))
    return min(need, phase.split)


def audit_traffic(
    before: Sequence[GroupFigures], after: Sequence[GroupFigures], roads: Roads
) -> list[Breach]:
    """Both are the manual's figures for the same lane groups."""
    fed = {(a.id.node, a.direction) for a in roads.approaches.values() if roads.feeders[a.id]}
    found: list[Breach] = []
    for old, new in (pair for pair in zip(before, after, strict=True) if pair[0].flow):
        room = new.room if (new.node, new.approach) in fed else math.inf
        found += _check_group(old, new, room if math.isnan(new.bay) else new.bay, 0.0)
    return found


def audit_measured(
    before: Sequence[MeasuredMovement], after: Sequence[MeasuredMovement]
) -> list[Breach]:
    """The same rules, on runs in a simulation: the breaches of the means that most runs show.

    One run may have a jam that no plan caused.
    """
    return [breach for breach, most in _breaches_of_means(before, after) if most]


def unsettled_breaches(
    before: Sequence[MeasuredMovement], after: Sequence[MeasuredMovement]
) -> list[Breach]:
    """Those of the means that at most half of the runs show."""
    return [breach for breach, most in _breaches_of_means(before, after) if not most]


def _breaches_of_means(
    before: Sequence[MeasuredMovement], after: Sequence[MeasuredMovement]
) -> Iterator[tuple[Breach, bool]]:
    """A figure from n vehicles varies by chance, so it may pass its limit by the share 1 / √n."""
    runs = defaultdict[tuple[str, str], list[MeasuredMovement]](list)
    for row in after:
        runs[row.signal, row.movement].append(row)
    for old in mean_groups(before):
        if own := runs.get((old.node, old.group)):
            [mean], singly = mean_groups(own), (mean_groups([row])[0] for row in own)
            shown = Counter(b.rule for new in singly for b in _check_group(old, new, new.bay, 0))
            chance = max(sum(row.vehicles for row in own), 1) ** -0.5
            for breach in _check_group(old, mean, mean.bay, chance):
                yield breach, shown[breach.rule] > len(own) / 2


def _check_group(
    old: GroupFigures, new: GroupFigures, room: float, chance: float
) -> Iterator[Breach]:
    room = max(room, _LEAST_ROOM_METRES)
    figures = {
        Rule.capacity: ("v/c", old.vc, new.vc, 1.0),
        Rule.room: (
            "queue, as a share of its room,",
            old.queue_95 / room,
            new.queue_95 / room,
            1.0,
        ),
        Rule.wait: ("delay in seconds", old.delay, new.delay, longest_wait(old.delay)),
    }
    for rule, (what, was, now, limit) in figures.items():
        if was <= limit and limit * (1 + chance) < now:
            text = f"{new.group}'s {what} goes from {was:.3g} to {now:.3g}, over {limit:.3g}"
            yield Breach(rule, new.node, new.group, text, now / limit)


def _differences(before: Table, after: Table) -> Iterator[tuple[str, str, str]]:
    for name in before.sections | after.sections:
        old, new = (
            {
                (node, record): row.cells
                for node in table.nodes(name)
                for record, row in table.sections[name].rows[node].items()
            }
            for table in (before, after)
        )
        yield from ((name, *key) for key in old | new if old.get(key) != new.get(key))


def _check_splits(old: RingPlan, new: RingPlan) -> Iterator[Breach]:
    node, total = new.nodes[0], 0.0
    for barrier in new.barriers:
        sums = [sum(phase.split for phase in ring) for ring in barrier]
        total += max(sums)
        if max(sums) - min(sums) > _TOLERANCE_SECONDS:
            yield Breach(Rule.sums, node, "", f"the rings of a barrier take {sums} s")
    if abs(total - new.cycle) > _TOLERANCE_SECONDS:
        yield Breach(Rule.sums, node, "", f"the splits take {total:g} s of {new.cycle:g} s")
    for number, was in old.phases.items():
        split = new.phases[number].split if number in new.phases else 0.0
        if split < (need := least_split(was)) - _TOLERANCE_SECONDS:
            yield Breach(
                Rule.splits, node, "", f"phase {number} has {split:g} s, and needs {need:g}"
            )


def _check_records(table: Table, plan: RingPlan) -> Iterator[Breach]:
    records, (cycle, times) = table.of(PHASES, plan.controller), plan.programmed
    for number, (start, yellow, end) in times.items():
        wanted = {"Start": start, "Yield": yellow, "End": end}
        wanted |= {"LocalStart": start - plan.offset, "LocalYield": yellow - plan.offset}
        for record, time in wanted.items():
            given = records.number(record, f"D{number}")
            apart = 0.0 if given is None else (given - time) % cycle
            if min(apart, cycle - apart) > _TOLERANCE_SECONDS:
                text = f"the {record} of phase {number} is {given:g}, and not {time % cycle:g}"
                yield Breach(Rule.sums, plan.nodes[0], "", text)


def _check_traps(old: RingPlan, new: RingPlan, roads: Roads) -> Iterator[Breach]:
    for approach in (a for node in new.nodes for a in roads.approaches_at[node]):
        facing = roads.opposing(approach)
        for turn in (t for t in approach.turns if t.is_left and t.volume and facing):
            assert facing
            if _is_trapped(new, approach, turn, facing) > _is_trapped(old, approach, turn, facing):
                text = f"{turn.name} would see yellow while oncoming traffic keeps its green"
                yield Breach(Rule.trap, approach.id.node, turn.name, text)


def _is_trapped(plan: RingPlan, approach: Approach, turn: Turn, facing: Approach) -> bool:
    """Whether a permitted phase of a left turn ends, and leaves it red, amid an oncoming one."""
    own, (cycle, times) = plan.phases_of(approach, turn), plan.programmed
    straight = (t for t in facing.turns if t.kind == "T" and t.volume)
    oncoming = [n for t in straight for n in plan.phases_of(facing, t).phases]

    def runs(phases: Sequence[int], time: float) -> bool:
        return any((time - times[n].start) % cycle < times[n].end - times[n].start for n in phases)

    return any(
        runs(oncoming, end - _TOLERANCE_SECONDS)
        and runs(oncoming, end + _TOLERANCE_SECONDS)
        and not runs(own.phases, end + _TOLERANCE_SECONDS)
        for end in (times[number].end for number in own.permitted)
    )
