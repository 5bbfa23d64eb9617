"""Keeps a whole schedule valid while it is decided from front to back."""

from typing import Any

import numpy as np

from utlsp.model.network import Array, Network


class Guard:
    """Only strict rules need a kernel, which is loaded here."""

    def __init__(self, network: Network) -> None:
        self._strict = network.rules.strict
        self._rules: Any = None
        if self._strict.any():
            from utlsp.kernels import rules

            self._rules, self._steer = rules.signal_rules(network), rules.steer
            nothing = np.zeros((0, 1), np.int8)
            self._steer(self._rules, nothing, nothing, 0, np.zeros(0, np.int64))

    def steer(self, stages: Array, wishes: Array, first: int, signals: Array) -> None:
        """These `signals` show their `wishes` from the interval `first` on, and then hold.

        The wishes must keep the minimum greens. Where one would make it impossible to keep another
        rule later, the signal comes as close to it as it may.
        """
        strict, end = self._strict[signals], first + wishes.shape[1]
        stages[signals[~strict], first:end] = wishes[~strict]
        stages[signals[~strict], end:] = wishes[~strict, -1:]
        if strict.any():
            self._steer(self._rules, stages, wishes[strict].astype(np.int8), first, signals[strict])
