"""What a vehicle goes on to cost at the next signal, by the second at which it is sent there.

Each signal pays these prices in its own search. So it holds a platoon that would only meet a red,
and sends one in time for a green. Costs are in vehicle-seconds, and seconds count from now.
"""

import numpy as np

from utlsp.control.planning.queues import SignalTables, Situation, Workspace, next_green
from utlsp.control.planning.tuning import Tuning
from utlsp.control.sensing.estimate import CONNECTION, COUNT, DUE, HEADWAY, Turns
from utlsp.kernels.jit import kernel
from utlsp.model.network import Array

SECONDS = 90  # That prices reach ahead.
_AFTER_THE_HORIZON_SECONDS = 10.0  # When a green is expected that the plan does not have.
_ON_TIME_SECONDS = 0.5


def in_grid(signal_of: Array, turns: Turns) -> Array:
    """[signal] whether the `turns` join it to others around a block, or between two such blocks.

    Only these signals set prices: along single streets, prices lose as often as they gain.
    `signal_of` has each connection's signal.
    """
    count = int(signal_of[-1]) + 1
    ends = np.sort([signal_of[turns.source], signal_of[turns.target]], axis=0)
    streets = np.unique(ends[:, ends[0] != ends[1]], axis=1)
    while True:
        kept = np.bincount(streets.ravel(), minlength=count) > 1
        if (through := kept[streets].all(axis=0)).all():
            return kept
        streets = streets[:, through]


@kernel
def arrival_costs(
    tables: SignalTables, now: Situation, s: Workspace, departures: Array, costs: Array
) -> None:
    """Fills in [connection, second]: what one more arrival loses, and those behind it.

    `s` and `departures` are of the signal's plan.
    """
    rows = now.arrivals
    for c in range(len(costs)):
        for second in range(SECONDS):
            costs[c, second] = second  # At first, when its lane is free.
        for row in range(len(rows)):
            due, same = rows[row, DUE], tables.lane[int(rows[row, CONNECTION])] == tables.lane[c]
            if same and departures[row] > due + _ON_TIME_SECONDS:
                gone = departures[row] + rows[row, COUNT] * rows[row, HEADWAY]
                for second in range(max(0, int(due)), min(SECONDS, int(gone))):
                    costs[c, second] = max(costs[c, second], gone)
        for second in range(SECONDS):
            free = costs[c, second]
            green = next_green(s, tables.group[c], free, _ON_TIME_SECONDS)
            leaves = min(green, max(now.horizon + _AFTER_THE_HORIZON_SECONDS, free))
            cost = leaves - second + min(leaves - second, now.tuning.stop_seconds)
            for row in range(len(rows) if cost else 0):
                same = tables.lane[int(rows[row, CONNECTION])] == tables.lane[c]
                if same and second + 1 <= rows[row, DUE] < leaves:
                    cost += rows[row, COUNT] * rows[row, HEADWAY]
            costs[c, second] = cost


def onward_prices(
    costs: Array, horizons: Array, turns: Turns, travel: Array, tuning: Tuning
) -> Array:
    """[connection, second] of leaving then, over that at a second that no plan tells of.

    `costs` are the `arrival_costs` of a second ago, and `horizons` how far each connection's plan
    reached. `travel` has the seconds that each of the `turns` takes.
    """
    seconds = np.arange(SECONDS)
    known = seconds < np.minimum(horizons, SECONDS - 1)[:, None]
    prices = np.minimum(costs, tuning.dearest_seconds)
    prices -= prices.mean(axis=1, where=known, keepdims=True)
    prices *= known * tuning.price_weight * np.exp(-seconds / tuning.fading_seconds)
    arrives = np.minimum(seconds + 1 + np.round(travel).astype(int)[:, None], SECONDS - 1)
    onward = np.zeros_like(prices)
    np.add.at(onward, turns.source, turns.share[:, None] * prices[turns.target[:, None], arrives])
    return onward
