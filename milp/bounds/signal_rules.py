"""What a signal may show next, and which signal each link and stream answers to."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from milp.bounds.relaxation import TooLarge
from utlsp.model.automaton import ALL_STAGES, FOREVER, Automaton, State
from utlsp.model.network import NONE, Array, Network

# With more states than this, a signal's `max_red` is left to the branching.
_MOST_STATES = 200
_FREE = State(NONE, 0, ())
_NO_SIGNAL = Automaton((1, 0), (FOREVER,) * 2, (ALL_STAGES,) * 2, FOREVER, (), _FREE)


class SignalState(NamedTuple):
    """All of the past that the future depends on."""

    ages: tuple[int, ...]  # of each light; one below full age stands for full age too
    rules: State


class SignalRules(NamedTuple):
    automaton: Automaton
    binding: bool  # Or else its state makes no difference, and is not kept.
    full_age: int
    lights: tuple[int, ...]  # the stage bits of the streams that differ in them
    start: SignalState

    @property
    def stage_count(self) -> int:
        return self.automaton.stage_count

    def steps(self, state: SignalState) -> Iterator[tuple[int, tuple[int, ...], SignalState]]:
        """Each stage that may follow, the lights' ages during it, and the state after it."""
        for stage, after in self.automaton.steps(state.rules):
            ages = tuple(
                (age + 1) * (bits >> stage & 1)
                for age, bits in zip(state.ages, self.lights, strict=True)
            )
            kept = tuple(min(age, self.full_age - 1) for age in ages)
            yield stage, ages, SignalState(kept, after if self.binding else _FREE)


@dataclass(frozen=True, eq=False)
class Wiring:
    rules: list[SignalRules]  # [signal], and last, at NONE, those of no signal
    signal_of: Array  # [link] the signal at its end, or NONE
    light_of: Array  # [stream] its place in the `lights` of its link's signal


def wiring(network: Network) -> Wiring:
    """Raises TooLarge if a link is served by two signals."""
    signalled = network.signal != NONE
    signal_of = np.full(len(network.vehicles), NONE)
    signal_of[network.source[signalled]] = network.signal[signalled]
    if (signal_of[network.source] != network.signal)[signalled].any():
        raise TooLarge("a link is served by two signals")
    bits = np.where(signalled, network.stage_bits, ALL_STAGES).tolist()
    ages = np.minimum(
        np.where(signalled, network.initial_age, network.full_age), network.full_age - 1
    )
    owners = signal_of[network.source].tolist()
    lights = list(zip(bits, ages.tolist(), strict=True))
    own: list[set[tuple[int, int]]] = [set() for _ in range(len(network.stage_count) + 1)]
    for owner, light in zip(owners, lights, strict=True):
        own[owner].add(light)
    ordered = [sorted(found) for found in own]
    automata = [*map(network.rules.automaton, range(len(network.stage_count))), _NO_SIGNAL]
    binding = [*(network.rules.strict | (network.rules.shortest > 1)).tolist(), False]
    rules = [
        SignalRules(
            (small := _small(automaton if binds else automaton._replace(start=_FREE))),
            binds,
            network.full_age,
            tuple(bits for bits, _ in found),
            SignalState(tuple(age for _, age in found), small.start),
        )
        for automaton, binds, found in zip(automata, binding, ordered, strict=True)
    ]
    light_of = [ordered[owner].index(light) for owner, light in zip(owners, lights, strict=True)]
    return Wiring(rules, signal_of, np.array(light_of, dtype=np.int64))


@lru_cache(maxsize=256)
def _small(automaton: Automaton) -> Automaton:
    states = [automaton.start]
    for state in states if automaton.lights else ():  # Grows as states are found.
        states += [after for _, after in automaton.steps(state) if after not in states]
        if len(states) > _MOST_STATES:
            return automaton.without_max_red()
    return automaton
