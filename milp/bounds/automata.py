"""A signal as an automaton whose paths are its valid stage sequences, and a link's view of it.

A state remembers the last few stages, each stream's green age, and how long the stage must still
last. A link sees only its own streams. The longer the memory, the more closely the links of an
intersection must agree on a sequence, and the higher the bound.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from utlsp.model.network import NONE, Array, Network

_MOST_EDGES = 20_000


class TooLarge(Exception):
    """This relaxation does not fit the instance."""


@dataclass(frozen=True, eq=False)
class Automaton:
    """State 0 is the start. An edge is one interval."""

    states: int
    tail: Array  # [edge] state
    head: Array  # [edge] state

    def taken(self, horizon: int) -> Array:
        """[interval, edge] whether some path takes the edge then."""
        taken, reached = [], np.array([0])
        for _ in range(horizon):
            taken.append(np.isin(self.tail, reached))
            reached = self.head[taken[-1]]
        return np.array(taken)


@dataclass(frozen=True, eq=False)
class View(Automaton):
    kind: Array  # [edge] a row of `ages`
    ages: Array  # [kind, stream of the link]
    of_signal_edge: Array  # [the signal's edge] the edge here


class LinkView(NamedTuple):
    streams: list[int]
    signal: int  # or NONE
    view: View


class _Rules(NamedTuple):
    stage_count: int
    min_green: int
    last_stage: int
    committed: int
    full_age: int
    memory: int
    lights: tuple[tuple[int, int], ...]  # (stage bits, initial age) of streams that differ in them


def link_views(network: Network, memory: int) -> tuple[dict[int, Automaton], list[LinkView]]:
    """Each signal's automaton and each link's view. `memory` is the stages that an edge knows."""
    leaving: list[list[int]] = [[] for _ in network.vehicles]
    lights = defaultdict(set)
    light_of = list(zip(network.stage_bits.tolist(), network.initial_age.tolist(), strict=True))
    for stream, (link, signal) in enumerate(zip(network.source, network.signal, strict=True)):
        leaving[link].append(stream)
        if signal != NONE:
            lights[int(signal)].add(light_of[stream])
    rules = {NONE: _Rules(1, 1, 0, 0, network.full_age, 1, ())}
    for j, own in lights.items():
        limits = (network.stage_count, network.min_green, network.last_stage, network.committed)
        count, min_green, last_stage, committed = (int(values[j]) for values in limits)
        rules[j] = _Rules(
            count, min_green, last_stage, committed, network.full_age, memory, tuple(sorted(own))
        )
    views = []
    for streams in leaving:
        signals = {int(network.signal[stream]) for stream in streams} - {NONE}
        if len(signals) > 1:
            raise TooLarge("a link is served by two signals")
        signal = signals.pop() if signals else NONE
        seen = tuple(
            NONE if network.signal[stream] == NONE else rules[signal].lights.index(light_of[stream])
            for stream in streams
        )
        views.append(LinkView(streams, signal, _view(rules[signal], seen)))
    return {j: _signal(rules[j])[0] for j in lights}, views


@lru_cache(maxsize=512)
def _signal(rules: _Rules) -> tuple[Automaton, list[tuple]]:
    """The automaton and its states."""
    recent = (max(rules.last_stage, 0),) * (rules.memory - 1)
    ages = tuple(age for _, age in rules.lights)
    states: list[tuple] = [(recent, ages, rules.last_stage, rules.committed)]
    number = {states[0]: 0}
    tail, head = [], []
    for state in states:  # Grows as states are found.
        recent, ages, shown, owed = state
        for stage in [shown] if owed else range(rules.stage_count):
            following = (
                (*recent, stage)[1:],
                tuple(
                    min(age + 1, rules.full_age) * (bits >> stage & 1)
                    for age, (bits, _) in zip(ages, rules.lights, strict=True)
                ),
                stage,
                max(0, owed - 1) if stage == shown else rules.min_green - 1,
            )
            if following not in number:
                number[following] = len(states)
                states.append(following)
            tail.append(number[state])
            head.append(number[following])
        if len(tail) > _MOST_EDGES:
            raise TooLarge("a signal has too many states")
    return Automaton(len(states), np.array(tail), np.array(head)), states


@lru_cache(maxsize=2048)
def _view(rules: _Rules, seen: tuple[int, ...]) -> View:
    """`seen` has each of the link's streams' place in `rules.lights`, or NONE if always green."""
    automaton, states = _signal(rules)
    own = sorted(set(seen) - {NONE})

    def greens(stage: int) -> tuple[int, ...]:
        return tuple(rules.lights[light][0] >> stage & 1 for light in own)

    def as_seen(state: tuple) -> Hashable:
        # One below full age and full age have the same future.
        ages = tuple(min(state[1][light], rules.full_age - 1) for light in own)
        return tuple(map(greens, state[0])), ages

    state_number: dict[Hashable, int] = {}
    local = [state_number.setdefault(as_seen(state), len(state_number)) for state in states]
    kinds: dict[tuple[int, ...], int] = {}
    edges: dict[tuple[int, int, int], int] = {}
    of_signal_edge = []
    for tail, head in zip(automaton.tail, automaton.head, strict=True):
        ages = tuple(rules.full_age if light == NONE else states[head][1][light] for light in seen)
        edge = local[tail], local[head], kinds.setdefault(ages, len(kinds))
        of_signal_edge.append(edges.setdefault(edge, len(edges)))
    tails, heads, kind = np.array(list(edges)).T
    age_table = np.array(list(kinds), dtype=np.int64).reshape(len(kinds), len(seen))
    return View(len(state_number), tails, heads, kind, age_table, np.array(of_signal_edge))
