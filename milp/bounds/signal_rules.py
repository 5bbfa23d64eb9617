"""What a signal may show next, and which signal each link and stream answers to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from milp.bounds.relaxation import TooLarge
from utlsp.model.network import NONE, Array, Network

# The stage bits of a stream that is always green.
_ALWAYS = -1


class SignalState(NamedTuple):
    """All of the past that the future depends on."""

    ages: tuple[int, ...]  # of each light; one below full age stands for full age too
    shown: int  # NONE if it makes no difference
    owed: int  # intervals that the stage must still last


class SignalRules(NamedTuple):
    stage_count: int
    min_green: int
    full_age: int
    lights: tuple[int, ...]  # the stage bits of the streams that differ in them
    start: SignalState

    def steps(self, state: SignalState) -> Iterator[tuple[int, tuple[int, ...], SignalState]]:
        """Each stage that may follow, the lights' ages during it, and the state after it."""
        for stage in [state.shown] if state.owed else range(self.stage_count):
            ages = tuple(
                (age + 1) * (bits >> stage & 1)
                for age, bits in zip(state.ages, self.lights, strict=True)
            )
            owed = max(0, state.owed - 1) if stage == state.shown else self.min_green - 1
            kept = tuple(min(age, self.full_age - 1) for age in ages)
            yield stage, ages, SignalState(kept, stage if self.min_green > 1 else NONE, owed)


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
    bits = np.where(signalled, network.stage_bits, _ALWAYS).tolist()
    ages = np.minimum(
        np.where(signalled, network.initial_age, network.full_age), network.full_age - 1
    )
    owners = signal_of[network.source].tolist()
    lights = list(zip(bits, ages.tolist(), strict=True))
    own: list[set[tuple[int, int]]] = [set() for _ in range(len(network.stage_count) + 1)]
    for owner, light in zip(owners, lights, strict=True):
        own[owner].add(light)
    ordered = [sorted(found) for found in own]
    columns = network.stage_count, network.min_green, network.last_stage, network.committed
    limits = [*zip(*(column.tolist() for column in columns), strict=True), (1, 1, NONE, 0)]
    rules = [
        SignalRules(
            count,
            min_green,
            network.full_age,
            tuple(bits for bits, _ in found),
            SignalState(tuple(age for _, age in found), last if min_green > 1 else NONE, owed),
        )
        for (count, min_green, last, owed), found in zip(limits, ordered, strict=True)
    ]
    light_of = [ordered[owner].index(light) for owner, light in zip(owners, lights, strict=True)]
    return Wiring(rules, signal_of, np.array(light_of, dtype=np.int64))
