"""A signal as an automaton whose paths are its valid stage sequences, and a link's view of it.

Besides what the future depends on, a state remembers the last few stages. A link sees only its own
streams. The longer the memory, the more closely the links of an intersection must agree on a
sequence, and the higher the bound.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from milp.bounds.relaxation import TooLarge
from milp.bounds.signal_rules import SignalRules, SignalState, wiring
from utlsp.model.network import NONE, Array, Network

_MOST_EDGES = 20_000


@dataclass(frozen=True, eq=False)
class Automaton:
    """State 0 is the start. An edge is one interval."""

    states: int
    tail: Array  # [edge] state
    head: Array  # [edge] state
    stage: Array  # [edge]

    def taken(self, allowed: Array) -> Array:
        """[interval, edge] whether some path takes it then, of the stages [interval, stage]."""
        taken, reached = [], np.arange(self.states) == 0
        for stages in allowed:
            taken.append(reached[self.tail] & stages[self.stage])
            reached = np.bincount(self.head, taken[-1], self.states) > 0
        return np.array(taken)


@dataclass(frozen=True, eq=False)
class View:
    states: int
    tail: Array
    head: Array
    ages: Array  # [edge, stream of the link]
    of_signal_edge: Array  # [the signal's edge] the edge here
    of_signal_state: Array


class LinkView(NamedTuple):
    streams: list[int]
    signal: int  # or NONE
    view: View


def link_views(network: Network, memory: int) -> tuple[list[Automaton], list[LinkView]]:
    """Each signal's automaton and each link's view. `memory` is the stages that an edge knows."""
    wired = wiring(network)
    leaving: list[list[int]] = [[] for _ in network.vehicles]
    for stream, link in enumerate(network.source.tolist()):
        leaving[link].append(stream)
    views = [
        LinkView(streams, j, _view(wired.rules[j], memory, tuple(wired.light_of[streams].tolist())))
        for streams, j in zip(leaving, wired.signal_of.tolist(), strict=True)
    ]
    return [_signal(rules, memory)[0] for rules in wired.rules[:NONE]], views


@lru_cache(maxsize=512)
def _signal(rules: SignalRules, memory: int) -> tuple[Automaton, list[tuple], Array]:
    """The automaton, its states, and [edge, light] the ages."""
    states = [((max(rules.start.rules.shown, 0),) * (memory - 1), rules.start)]
    number = {states[0]: 0}
    edges, ages = [], []
    for tail, (recent, state) in enumerate(states):  # Grows as states are found.
        for stage, green_ages, successor in rules.steps(state):
            following = (*recent, stage)[1:], successor
            if following not in number:
                number[following] = len(states)
                states.append(following)
            edges.append((tail, number[following], stage))
            ages.append(green_ages)
        if len(edges) > _MOST_EDGES:
            raise TooLarge("a signal has too many states")
    return Automaton(len(states), *np.array(edges).T), states, np.array(ages, dtype=np.int64)


@lru_cache(maxsize=2048)
def _view(rules: SignalRules, memory: int, lights: tuple[int, ...]) -> View:
    """`lights` has each of the link's streams' place in `rules.lights`."""
    automaton, states, ages = _signal(rules, memory)

    def as_seen(recent: tuple[int, ...], state: SignalState) -> Hashable:
        greens = tuple(rules.lights[light] >> stage & 1 for stage in recent for light in lights)
        return greens, tuple(state.ages[light] for light in lights)

    number: dict[Hashable, int] = {}
    local = np.array([number.setdefault(as_seen(*state), len(number)) for state in states])
    seen = np.column_stack([local[automaton.tail], local[automaton.head], ages[:, list(lights)]])
    edges, of_signal_edge = np.unique(seen, axis=0, return_inverse=True)
    tail, head, green_ages = edges[:, 0], edges[:, 1], edges[:, 2:]
    return View(len(number), tail, head, green_ages, of_signal_edge.ravel(), local)
