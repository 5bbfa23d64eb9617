"""Puts a checked plan into words and figures."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

from experiments.retiming import checking
from experiments.retiming.brief import Brief, Site
from experiments.retiming.ledger import SEARCH, Ledger
from experiments.retiming.result import Approach, Crossing, Group, Result, Run, Sheet, Side, Stage
from experiments.retiming.streets import users_of
from experiments.retiming.verdict import beats_own
from utlsp.control.scene import Logic
from utlsp.control.signals.cycle import Cycle
from utlsp.control.signals.signal import Signal
from utlsp.retiming.moves import fit_together
from utlsp.retiming.ring import Plan, Ring, Timing

_LOGICS = {Logic.fixed: "fixed-time", Logic.actuated: "actuated", Logic.nema: "NEMA"}


def describe(site: Site, brief: Brief, ledger: Ledger, plan: Plan) -> Result:
    sides: dict[Plan, Side] = {site.own: "own", plan: "plan"}
    done = checking.finished(ledger)
    checks = sorted(
        (c for c in done if c.plan in sides), key=lambda check: (check.demand, check.seed)
    )
    runs = [
        Run.model_validate(
            done[check].figures
            | {"side": sides[check.plan], "demand": check.demand, "seed": check.seed}
            | {"delay": done[check].figures["delay"] or 0}
            | ({} if any(check.plan) else {"breaches": None})
        )
        for check in checks
    ]
    adopted = beats_own(runs)
    final = plan if adopted else site.own
    measured = [
        (sides[check.plan], done[check].figures)
        for side in dict.fromkeys([site.own, final])
        for check in checks
        if check.plan == side and "approaches" in done[check].figures
    ]
    shown = next(figures for side, figures in measured if side == sides[final])
    searched = [entry.plan for entry in ledger.entries if entry.purpose == SEARCH]
    partners = _partners(site.rings, final, shown["streets"])
    return Result(
        format="utlsp-retiming/1",
        scenario=site.session.scenario.file.name,
        options=brief.model_dump(mode="json", exclude_defaults=True),
        seconds=ledger.elapsed,
        search_runs=len(searched),
        plans_tried=len(set(searched) - {site.own}),
        adopted=adopted,
        notices=site.notices,
        runs=runs,
        sheets=[
            _sheet(site, ring, timing, partners[ring.name])
            for ring, timing in zip(site.rings, final, strict=True)
        ],
        approaches=[Approach(side=s, **row) for s, own in measured for row in own["approaches"]],
        crossings=[Crossing(side=s, **row) for s, own in measured for row in own["crossings"]],
        corridor=shown["corridor"],
    )


def _partners(rings: Sequence[Ring], plan: Plan, streets: list[list[str]]) -> dict[str, list[str]]:
    """For each signal, its neighbours whose cycles fit its own."""
    cycles = {ring.name: t.cycle for ring, t in zip(rings, plan, strict=True) if t}
    partners = defaultdict(list)
    for one, other in streets:
        if {one, other} <= cycles.keys() and fit_together(cycles[one], cycles[other]):
            partners[one].append(other)
            partners[other].append(one)
    return partners


def _sheet(site: Site, ring: Ring, timing: Timing | None, partners: list[str]) -> Sheet:
    regimes, programme = set(ring.signal.regimes), ring.signal.regimes[0].programme
    own = []
    if programme.logic == Logic.fixed and len(regimes) == 1:
        cycle = Cycle(programme)
        lap = cycle.tour(range(len(cycle.phases)))
        own = [(cycle.phases[number].state, cycle.seconds[number]) for number in lap]
    sheet = Sheet(
        signal=ring.name,
        own_logic=_LOGICS[programme.logic] if len(regimes) == 1 else "by timetable",
        own_cycle=sum(seconds for _, seconds in own) or None,
        groups=_groups(site, ring.signal, ring.phases(timing.splits) if timing else own),
    )
    if timing:
        sheet.cycle, sheet.offset = timing.cycle * ring.tick, timing.offset * ring.tick
        sheet.runs_with = partners
        sheet.stages = [
            Stage(
                id=ring.rules.programme.stage_ids[stage],
                start=sum(timing.splits[:place]) * ring.tick,
                green=timing.splits[place] * ring.tick - change,
                least_green=ring.least[place] * ring.tick - change,
                change=change,
            )
            for place, (stage, change) in enumerate(
                zip(ring.order, ring.change_seconds, strict=True)
            )
        ]
    return sheet


def _groups(site: Site, signal: Signal, phases: list[tuple[str, float]]) -> list[Group]:
    ways = defaultdict(list)
    for way in signal.connections if phases else ():
        ways[tuple(state[way.light] for state, _ in phases), way.walking].append(way)
    return [
        Group(
            lights=sorted({way.light for way in own}),
            serves=users_of(own, site.session.scene.lanes),
            shown=[
                (letter, sum(seconds for _, (_, seconds) in run))
                for letter, run in itertools.groupby(
                    zip(letters, phases, strict=True), lambda p: p[0]
                )
            ],
        )
        for (letters, _), own in ways.items()
    ]
