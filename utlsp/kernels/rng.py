"""SplitMix64. Its whole state is one word that the caller holds, so a search can be resumed."""

import numpy as np

from utlsp.kernels.jit import inline
from utlsp.model.network import Array


def new_rng(seed: int) -> Array:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


@inline
def _word(rng: Array) -> np.uint64:
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    word = rng[0]
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline
def uniform(rng: Array) -> float:
    """In [0, 1)."""
    return float(np.int64(_word(rng) >> np.uint64(11))) * 2.0**-53


@inline
def below(rng: Array, count: int) -> int:
    """In 0 … count − 1, for a count under 2^31."""
    return int(np.int64(_word(rng) >> np.uint64(32)) * count >> 32)


@inline
def below_except(rng: Array, count: int, excluded: int) -> int:
    drawn = below(rng, count - 1)
    return drawn + (drawn >= excluded)
