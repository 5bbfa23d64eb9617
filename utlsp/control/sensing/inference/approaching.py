"""Those whom a loop has counted, on their way to a stop line."""

import numpy as np

from utlsp.control.sensing.inference.feeds import LoopFlows
from utlsp.control.sensing.inference.loops import STOP_LOOP_METRES
from utlsp.model.network import Array

_LONGEST_SECONDS = 60.0


class Approaching:
    def __init__(self, feeds: LoopFlows, speeds: Array, control_step: float, delay: float) -> None:
        """`speeds` are the lines'. `delay` is what getting up to speed takes, in seconds."""
        self.feeds = feeds
        # [line, step] how many are expected at its loop. One more line takes those who reach none.
        self._expected = np.zeros((len(speeds) + 1, int(_LONGEST_SECONDS / control_step) + 2))
        self.expected = self._expected[:-1]
        self.sent = np.zeros(len(speeds))  # [line] in all so far.
        seconds = (feeds.metres - STOP_LOOP_METRES) / np.append(speeds, 1)[feeds.line] + delay
        self._steps_ahead = np.clip(
            np.round(seconds / control_step), 0, self.expected.shape[1] - 1
        ).astype(int)

    def step(self, vehicles: Array) -> Array:
        """Takes those that set out on each way, and gives those that are due at each line."""
        self._expected[:, :-1], self._expected[:, -1] = self._expected[:, 1:], 0
        np.add.at(self._expected, (self.feeds.line, self._steps_ahead), vehicles)
        self.sent = self.sent + self.feeds.at_lines(vehicles)
        due, self._expected[:, 0] = self.expected[:, 0].copy(), 0
        return due

    def take_early(self, wanted: Array, steps_ahead: int) -> Array:
        """[line] up to so many of those who are due within these steps, the earliest first."""
        soon = self.expected[:, : steps_ahead + 1]
        taken = np.diff(np.minimum(soon.cumsum(axis=1), wanted[:, None]), prepend=0)
        soon -= taken
        return np.asarray(taken.sum(axis=1))
