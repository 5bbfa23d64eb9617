"""A programme's minimum greens, maximum greens and order, as the rules of an instance."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from utlsp.control.planning.modelling import INTERVAL_SECONDS
from utlsp.model import limits
from utlsp.model.parts import Intersection
from utlsp.signals.programme import Logic
from utlsp.signals.signal import ProgrammeRules


def with_stage_rules(
    intersection: Intersection, rules: ProgrammeRules, history: Sequence[int]
) -> Intersection:
    """The model's stage begins with the change into it. Rings may skip phases, so have no order."""
    count, changes = len(intersection.stages), rules.transitions
    if count == 1:
        return intersection
    ordered = rules.programme.logic != Logic.nema
    follows = ~np.eye(count, dtype=bool)
    for number, following in enumerate(rules.times.following if ordered else ()):
        follows[number] &= np.isin(np.arange(count), following or range(count))
    holds = changes.lengths + np.where(follows, changes.direct_rests(), 0).max(axis=2)
    ids, stages = rules.times.stage_ids, []
    for number, stage in enumerate(intersection.stages):
        before = follows[:, number] if follows[:, number].any() else np.arange(count) != number
        least = max(1, math.ceil(holds[before, number].max() / INTERVAL_SECONDS - 1e-6))
        most = (
            changes.lengths[before, number].max() + _longest(rules, ids[number])
        ) / INTERVAL_SECONDS
        fields: dict[str, Any] = {"min_green": min(least, limits.HORIZON)}
        if most < limits.HORIZON:
            fields["max_green"] = max(least, math.floor(most + 1e-6))
        if follows[number].sum() < count - 1:
            fields["next"] = [ids[after] for after in np.flatnonzero(follows[number])]
        stages.append(stage.model_copy(update=fields))
    longest = max(stage.max_green or stage.min_green or 1 for stage in stages)
    shown = [ids[number] for number in history[-max(longest + 1, len(intersection.history)) :]]
    return intersection.model_copy(update={"stages": stages, "history": shown, "min_green": 1})


def _longest(rules: ProgrammeRules, stage: str) -> float:
    """Seconds of green. A fixed programme states no maximum."""
    programme = rules.programme
    if programme.logic == Logic.fixed:
        return math.inf
    if programme.logic == Logic.nema:
        own, combine = [phase for phase in programme.phases if phase.name in stage.split("+")], min
    else:
        state = programme.phases[int(stage)].state
        own, combine = [phase for phase in programme.phases if phase.state == state], sum  # type: ignore[assignment]
    return combine(math.inf if p.max_seconds is None else p.max_seconds for p in own)
