"""Offsets and splits that an engineer changes by hand, within the safety times."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from utlsp.analysis.plan_audit import audit_plan
from utlsp.errors import InputError
from utlsp.signals.ring_plan import Control, RingPlan
from utlsp.signals.signalised_roads import SignalisedRoads

Seconds = Annotated[float, Field(ge=0, le=10_000)]


class Change(BaseModel):
    """To one controller, in seconds."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    offset: Seconds | None = None
    splits: dict[int, Seconds] = Field(default_factory=dict, description="By phase.")


def changed_plans(network: SignalisedRoads, changes: Mapping[str, Change]) -> dict[str, RingPlan]:
    """`changes` are by controller. Raises InputError for one that breaks a rule of the audit."""
    plans = {}
    for name, change in changes.items():
        if (old := network.plans.get(name)) is None:
            raise InputError(f"there is no controller {name!r:.60}")
        plans[name] = _changed(old, change)
        for breach in audit_plan(old, plans[name], network.roads):
            raise InputError(f"controller {name}: {breach.text}")
    return plans


def _changed(plan: RingPlan, change: Change) -> RingPlan:
    where, (cycle, times) = f"controller {plan.controller}", plan.programmed
    if plan.locked:
        raise InputError(f"{where}: the file locks its timing")
    if change.offset is not None:
        if plan.control == Control.free:
            raise InputError(f"{where}: it runs free, so it has no offset")
        plan = replace(plan, offset=round(change.offset % cycle, 1) % cycle)
    if not change.splits:
        return plan
    for number in change.splits.keys() - plan.phases.keys():
        raise InputError(f"{where}: it has no phase {number}")
    splits = {number: span.end - span.start for number, span in times.items()} | change.splits
    phases = {
        number: replace(phase, max_green=round(splits[number] - phase.clearance, 1))
        for number, phase in plan.phases.items()
    }
    return replace(plan, cycle=cycle, phases=phases)
