"""The signals' rules as linear constraints on which stages are shown, for PuLP and CP-SAT.

They accept exactly the paths of each automaton. A flow along it would take a variable for every
state, and under `max_red` those are too many.
"""

from collections.abc import Callable, Sequence
from typing import Any

from utlsp.model.automaton import FOREVER, Automaton

Shown = Sequence[Sequence[Any]]  # [interval][stage] binary variables


def signal_constraints(
    automaton: Automaton, shown: Shown, new_share: Callable[[int, int], Any]
) -> list[Any]:
    """`allowed`, and what the history owes, are left to the variables' bounds.

    `new_share(interval, stage)` makes a variable from 0 to 1, for whether the stage begins there.
    """
    start, stages, found = automaton.start, range(automaton.stage_count), []
    for stage in stages:
        own, least = [row[stage] for row in shown], automaton.min_green[stage]
        before = [int(stage == start.shown), *own]
        # A stage is on show if it began within its last `min_green` intervals.
        begins = [new_share(k, stage) for k in range(len(own) if least > 1 else 0)]
        for k, begun in enumerate(begins):
            found += [
                begun >= own[k] - before[k],
                sum(begins[max(0, k + 1 - least) : k + 1]) <= own[k],
            ]
        lasted = start.lasted * (stage == start.shown)
        for span in _spans(automaton.max_green[stage], lasted, len(own)):
            found.append(sum(own[span]) <= len(own[span]) - 1)
        barred = [n for n in stages if n != stage and not automaton.following[stage] >> n & 1]
        for k, row in enumerate(shown if barred else ()):
            found.append(sum(row[n] for n in barred) + before[k] <= 1)
    for light, red in zip(automaton.lights, start.red, strict=True):
        green = [sum(row[n] for n in stages if light >> n & 1) for row in shown]
        found += [sum(green[span]) >= 1 for span in _spans(automaton.max_red, red, len(green))]
    return found


def _spans(most: int, so_far: int, horizon: int) -> list[slice]:
    """The runs of intervals that would take something over its `most`, if it lasted through one."""
    first_end = max(0, most - so_far) + 1 if most < FOREVER else horizon + 1
    return [slice(max(0, end - most - 1), end) for end in range(first_end, horizon + 1)]
