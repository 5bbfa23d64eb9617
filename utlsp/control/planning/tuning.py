"""The numbers of `predictive` that `benchmarks/control_tuning.py` searches."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """Costs are in vehicle-seconds."""

    # A signal plans so many seconds ahead, and so many more for each vehicle of its longest queue.
    shortest_horizon: float = 40.0
    seconds_per_queued: float = 4.0
    # What a change must gain. Long queues stretch the horizon, and reach further than can be seen.
    # So each second of that stretch adds a cost to each second of the change.
    change_cost: float = 0.2
    lost_second_cost: float = 0.012
    # What braking and speeding up again add to the price of meeting a red.
    stop_seconds: float = 3.0
    # A signal plans anew for whoever comes. So its prices have a ceiling, fall to 1/e over some
    # seconds, and count only by a weight.
    dearest_seconds: float = 45.0
    fading_seconds: float = 90.0
    price_weight: float = 1.0


TUNED = Tuning()
