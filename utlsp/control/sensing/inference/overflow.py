"""Queues that cover the upstream loop, and go on growing unseen. Arrays run over the lines."""

import numpy as np

from utlsp.control.sensing.inference.loops import Loops
from utlsp.control.sensing.inference.queues import Queues
from utlsp.model.network import Array

# A queue has reached the loop if that has been occupied for this long, and left it if free.
_SECONDS = 3.0
_TRUST = 0.3
# A queue that is this long has had more arrivals than its rate of departures tells.
_GROWTH, _MOST_HIDDEN = 1.2, 15


class Overflow:
    def __init__(self, loops: Loops, spacing: float) -> None:
        self._loop = np.array([line.upstream for line in loops.lines], int)
        self._fits = np.array([line.upstream_metres for line in loops.lines]) / spacing
        self._covered, self._free, self.hidden = np.zeros((3, len(loops.lines)))

    def settle(
        self,
        elapsed: float,
        occupancy: Array,
        queues: Queues,
        coming: Array,
        gone: Array,
        possible: Array,
    ) -> Array:
        """Where lanes share the loop, the longest queue is taken to reach it. Says which do.

        So many are `coming` to each queue, and `gone` from it since it began to discharge.
        """
        self._covered = (self._covered + elapsed) * (occupancy > 0.99)
        self._free = (self._free + elapsed) * (occupancy == 0)
        lengths = (queues.at_least.sum(axis=1) + coming) * possible
        longest = np.zeros(self._loop.max(initial=0) + 2)
        np.maximum.at(longest, self._loop, lengths)
        reaching = possible & (self._covered >= _SECONDS) & (lengths >= longest[self._loop])
        for line in np.flatnonzero(reaching).tolist():
            length = max(0, int(self._fits[line] - coming[line] - gone[line]) - 1)
            queues.settle(line, length, _TRUST, exact=False)
        return np.asarray(reaching)

    def grow(self, least: Array, usual: Array, entered: Array) -> None:
        """At `least` so many are hidden. The `usual` number join them, and the `entered` leave."""
        self.hidden += (least + self.hidden > 0) * (_GROWTH * usual - entered)
        self.hidden = np.clip(self.hidden, least, _MOST_HIDDEN) * (self._free < _SECONDS)
