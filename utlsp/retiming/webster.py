"""Webster's splits and cycle, from the flows of a census."""

from collections import defaultdict

import numpy as np
from scipy.optimize import linprog

from utlsp.control.signals.colours import aspects
from utlsp.model.network import Array
from utlsp.retiming.model import Setting
from utlsp.retiming.queues import HEADWAY, NONE
from utlsp.retiming.ring import Plan, Timing

_YIELDING_SHARE = 0.6  # Of a green in which one gives way.
_HIGHEST_LOAD = 0.95


def stage_loads(setting: Setting) -> list[Array]:
    """[ring][stage of its order] the critical flow ratios."""
    steps, lanes = setting.network.steps[:-1], setting.network.lanes
    seconds = np.bincount(
        steps["choice"], steps["headway"] * setting.factors[steps["turn"], HEADWAY]
    )
    signal_of = dict(zip(steps["choice"].tolist(), steps["signal"].tolist(), strict=True))
    ratios: dict[int, dict[int, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for choice, signal in signal_of.items():
        options = range(lanes.option_starts[choice], lanes.option_starts[choice + 1])
        for option in options:
            if (light := lanes.option_light[option]) != NONE:
                own = ratios[signal][lanes.option_lane[option]]
                share = float(seconds[choice]) / len(options) / setting.busy_seconds
                own[light] = own.get(light, 0) + share
    loads = []
    for number, ring in enumerate(setting.rings):
        green, protected = np.split(
            np.array([aspects(ring.rules.stages[stage]) for stage in ring.order]).T, 2
        )
        serves = np.where(protected, 1, green * _YIELDING_SHARE)
        # A lane moves as its busiest light allows.
        needs = [
            (serves[max(own, key=own.__getitem__)], sum(own.values()))
            for own in ratios[number].values()
        ]
        needs = [(row, ratio) for row, ratio in needs if row.any()]
        loads.append(_least_shares(needs, len(ring.order)))
    return loads


def _least_shares(needs: list[tuple[Array, float]], stages: int) -> Array:
    """A lane can have green in several stages, so no formula tells where it is critical."""
    if not needs:
        return np.zeros(stages)
    rows, ratios = map(np.array, zip(*needs, strict=True))
    return linprog(np.ones(stages), A_ub=-rows, b_ub=-ratios).x


def webster(setting: Setting, loads: list[Array], common: int | None = None) -> Plan:
    """Each signal on its own best cycle; or on the `common` one, or half of that if it will do."""
    plan = []
    for ring, load in zip(setting.rings, loads, strict=True):
        lost = sum(ring.change_seconds)
        cycle = round((1.5 * lost + 5) / (1 - min(load.sum(), _HIGHEST_LOAD)) / ring.tick)
        cycle = max(cycle, ring.shortest)
        if common and common >= ring.shortest:
            cycle = common // 2 if common % 2 == 0 and common >= 2 * cycle else common
        plan.append(Timing(ring.fitted(load, cycle), 0))
    return tuple(plan)
