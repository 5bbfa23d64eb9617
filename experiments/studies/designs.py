"""Which combinations of parameter levels a study tries."""

import itertools
import math
from collections.abc import Iterable, Sequence

from utlsp.errors import InputError

MOST_VARIANTS = 10_000


def full_factorial(levels: Sequence[int]) -> Iterable[tuple[int, ...]]:
    if math.prod(levels) > MOST_VARIANTS:
        raise InputError(f"the grid has more points than the limit of {MOST_VARIANTS:,}")
    return itertools.product(*map(range, levels))


def orthogonal_array(levels: Sequence[int]) -> Iterable[tuple[int, ...]]:
    """Taguchi's L4, L9, L25, L27 and the like: in any two columns, all pairs are equally common.

    Rows are the vectors over the integers modulo a prime. A column is their product with one
    direction, and no two directions are multiples of each other (Rao and Hamming's construction).
    """
    prime = levels[0] if levels else 2
    if set(levels) != {prime} or prime not in (2, 3, 5, 7, 11, 13):
        raise InputError("an orthogonal design needs 2, 3, 5, 7, 11 or 13 levels, the same for all")
    digits = next(n for n in itertools.count(1) if (prime**n - 1) // (prime - 1) >= len(levels))
    vectors = list(full_factorial([prime] * digits))
    directions = [v for v in vectors if next(filter(None, v), 0) == 1][: len(levels)]
    return [
        tuple(sum(a * b for a, b in zip(row, d, strict=True)) % prime for d in directions)
        for row in vectors
    ]
