"""What the modules of the model share about arrays."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

NONE = -1


def during(table: Array, first: int, end: int) -> Array:
    """Those intervals of a table that has a row for each, or one row for all."""
    return table if len(table) == 1 else table[first:end]


def at(table: Array, interval: int) -> Array:
    """The row of such a table."""
    return table[min(interval, len(table) - 1)]
