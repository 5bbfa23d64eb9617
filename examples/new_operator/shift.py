"""A new local search for `iabc`."""

import numpy as np


def postpone(schedules, rng, instance):
    """At one intersection, one stage lasts an interval longer, and all later ones come later."""
    bees, signals, intervals = schedules.shape
    bee, signal = np.arange(bees), rng.integers(signals, size=bees)
    later = np.arange(intervals) > rng.integers(intervals, size=(bees, 1))
    rows = schedules[bee, signal]
    schedules[bee, signal] = np.where(later, np.roll(rows, 1, axis=1), rows)
