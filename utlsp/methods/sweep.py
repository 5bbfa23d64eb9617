"""Anneals a long horizon from front to back, a window at a time.

A change early in a long schedule upsets all that was fitted after it, so annealing the whole is
slow and freezes early. In a window, what comes later is only a cost for each vehicle left over.
"""

import json
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from utlsp.methods.anneal import Anneal
from utlsp.methods.guard import Guard
from utlsp.methods.max_pressure import max_pressure
from utlsp.methods.onward import STEPS_IN_AN_INTERVAL, Playback
from utlsp.model.network import Network
from utlsp.search.result import State

# In intervals, and longer where minimum greens are: a window, what is kept of it, and the longest
# horizon that is better annealed whole.
_WINDOW, _KEPT, _LONGEST_WHOLE = 12, 6, 24
_STEPS_PER_WINDOW, _QUENCHES_PER_WINDOW, _SHORTEST_STEP = 16, 64, 512
_PREFIX = "window_"


def stretch(network: Network) -> int:
    return math.ceil(float(network.rules.shortest.mean()) / 2)


def is_long(network: Network) -> bool:
    return network.horizon > _LONGEST_WHOLE * stretch(network)


def window_length(network: Network) -> int:
    return _WINDOW * stretch(network)


class Sweep:
    """A window gets at most `moves`, and less if that is what it takes to end by `due`.

    `due` is a share of the whole budget, as `progress` is. Kernels are loaded within `compiling`.
    """

    def __init__(
        self,
        network: Network,
        seed: int,
        moves: int,
        due: float,
        compiling: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._network, self._seed, self._moves, self._due = network, seed, moves, due
        self._kept, self._compiling = _KEPT * stretch(network), compiling
        with compiling():
            self._guard = Guard(network)
        self._past, self.stages = Playback(network), np.array(network.rules.example)
        self._window: Anneal | None = None
        self._began = self._ends = 0.0  # The window's part of the budget.

    @property
    def finished(self) -> bool:
        """Then `stages` is its schedule."""
        return self._past.first == self._network.horizon

    def advance(self, moves: int, progress: float) -> int:
        """Returns how many of the `moves` it has made, at least one."""
        if not (window := self._window):
            window = self._window = self._next_window()
            left = self._network.horizon - self._past.first - window.horizon
            windows = 1 + math.ceil(left / self._kept)
            self._began, self._ends = progress, progress + (self._due - progress) / windows
        before, span = window.evaluations, max(self._ends - self._began, 1e-9)
        share = max(before / self._moves, (progress - self._began) / span)
        # Until the pace is known, steps are short.
        step = before / share / _STEPS_PER_WINDOW if share > 0 else 0
        step = min(moves, max(step, _SHORTEST_STEP), 2 * before + _SHORTEST_STEP)
        # The last step is a short descent.
        step = step if share < 1 else min(step, max(before / _QUENCHES_PER_WINDOW, _SHORTEST_STEP))
        window.advance(int(step), moves, min(1.0, share + 0.5 / _STEPS_PER_WINDOW))
        if share >= 1:
            self._keep(window, late=progress > (1 + self._due) / 2)
        return window.evaluations - before

    def state(self) -> State:
        own = self._window.state() if self._window else {}
        marks = json.dumps([self._past.first, self._began, self._ends, self._due, self._seed])
        return {
            "sweep": np.array(marks),
            "swept": self.stages.copy(),
            **{_PREFIX + name: array for name, array in own.items()},
        }

    def restore(self, state: State) -> None:
        first, self._began, self._ends, self._due, self._seed = json.loads(str(state["sweep"]))
        self.stages[:] = state["swept"]
        if first:
            self._past.play(self.stages, first)
        if own := {n.removeprefix(_PREFIX): a for n, a in state.items() if n.startswith(_PREFIX)}:
            self._window = self._next_window()
            self._window.restore(own)

    def _next_window(self) -> Anneal:
        network, past = self._network, self._past
        ahead = past.window(self.stages, window_length(network))
        onward = past.onward_costs(network.horizon - past.first - ahead.horizon)
        names = "holding_cost", "travel_cost", "terminal_cost"
        costs = {name: STEPS_IN_AN_INTERVAL * getattr(ahead, name) for name in names}
        costs["terminal_cost"] += np.tile(onward * network.interval_cost, network.scenarios)
        ahead = replace(ahead, **costs)
        window = Anneal(ahead, None, self._seed + past.first, ahead.rules.example)
        with self._compiling():
            window.compile()
        window.receive(*max_pressure(ahead))
        return window

    def _keep(self, window: Anneal, late: bool) -> None:
        past, horizon, self._window = self._past, self._network.horizon, None
        self._guard.steer(self.stages, window.best, past.first, np.arange(len(self.stages)))
        whole = late or past.first + window.horizon == horizon
        past.play(self.stages, window.horizon if whole else self._kept)
        if late and not self.finished:
            self.stages[:, past.first :] = max_pressure(past.window(self.stages, horizon))[0]
            past.play(self.stages, horizon)
