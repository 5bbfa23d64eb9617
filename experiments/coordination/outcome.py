"""What a retiming returns, and the sentences and tables that say what it changed."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from experiments.analysis.analysis import Analysis
from utlsp.errors import counted
from utlsp.search.result import Result
from utlsp.signals.ring_plan import Control, RingPlan
from utlsp.signals.signalised_roads import SignalisedRoads


@dataclass(frozen=True)
class TimingPlan:
    """A written and audited plan. docs/timing-plans.md describes its tables.

    `file` is the new UTDF file, and `sheets` the timing sheets as a page and as a workbook.
    `period` is its part of the day, such as "06:30-09:00", if it has one. `search` is the method's
    result, from before the audit. `check` has a row for each seed, if SUMO was run.
    """

    summary: str
    notes: list[str]
    period: str | None
    file: Path
    sheets: tuple[Path, Path]
    controllers: pd.DataFrame = field(repr=False)
    cycles: pd.DataFrame = field(repr=False)
    check: pd.DataFrame | None = field(repr=False)
    analysis: Analysis = field(repr=False)
    search: Result = field(repr=False)


def sequence_of(plan: RingPlan) -> str:
    """Such as `1 2 | 4 / 6 5 | 8`: ring by ring, with a bar at each barrier."""
    rings = sorted({phase.ring for phase in plan.phases.values()})
    return " / ".join(
        " | ".join(
            " ".join(str(p.number) for each in barrier for p in each if p.ring == ring) or "-"
            for barrier in plan.barriers
        )
        for ring in rings
    )


def controller_table(old: SignalisedRoads, new: SignalisedRoads, names: list[str]) -> pd.DataFrame:
    def figures(plan: RingPlan) -> dict[str, object]:
        offset = None if plan.control == Control.free else plan.offset
        timing = {"control": plan.control.name, "cycle": plan.programmed.cycle, "offset": offset}
        return timing | {"sequence": sequence_of(plan)}

    return pd.DataFrame(
        {"controller": name, "name": old.roads.title(old.plans[name].nodes[0])}
        | figures(new.plans[name])
        | {f"{key}_before": value for key, value in figures(old.plans[name]).items()}
        for name in names
    )


def describe_cycles(plans: list[RingPlan]) -> str:
    """Such as `6 at 110 s, 1 at 55 s and 2 free`."""
    counts = Counter(
        "free" if plan.control == Control.free else f"at {plan.programmed.cycle:g} s"
        for plan in plans
    )
    usual = counts.most_common(4 if len(counts) <= 4 else 3)
    parts = [f"{count} {cycle}" for cycle, count in usual]
    parts += [counted(rest, "other")] if (rest := len(plans) - sum(n for _, n in usual)) else []
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
