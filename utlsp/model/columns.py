"""One field of every part as an array, with the place of whatever is wrong."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np

from utlsp.errors import suggestion
from utlsp.model.network import Array

_MOST_SUGGESTED_IDS = 2_000


def place(kind: str, number: int, part: Any) -> str:
    return f"{kind}[{number}] (id {part.id!r:.60})"


def values_of(parts: Iterable[Any], field: str) -> list[Any]:
    return list(map(attrgetter(field), parts))


class Column:
    """Equal values are converted once."""

    def __init__(self, kind: str, parts: Sequence[Any], field: str) -> None:
        self._kind, self._parts, self._field = kind, parts, field
        self._values = values = values_of(parts, field)
        uniform = values and values[0] == values[-1] and values.count(values[0]) == len(values)
        self.distinct = values[:1] if uniform else list(dict.fromkeys(values))

    def converted(self, convert: Callable[[Any], Any], width: int = 1) -> Array:
        """[column of the converted value, part]"""
        rows = np.zeros((len(self.distinct), width), np.int64)
        for row, value in enumerate(self.distinct):
            try:
                rows[row] = convert(value)
            except ValueError as error:
                number = self._values.index(value)
                where = place(self._kind, number, self._parts[number])
                raise ValueError(f"{where}.{self._field}: {error}") from None
        if len(rows) <= 1:
            return rows.T.repeat(len(self._values), axis=1)
        row_of = {value: row for row, value in enumerate(self.distinct)}
        return rows.T.take(numbers_of(self._values, row_of), axis=1)


def numbers_of(names: Sequence[Any], index: Mapping[Any, int]) -> Array:
    return np.fromiter(map(index.__getitem__, names), np.int64, len(names))


def index_of(kind: str, parts: Sequence[Any]) -> dict[Any, int]:
    ids = values_of(parts, "id")
    index = dict(zip(ids, range(len(ids)), strict=True))
    first: dict[str, int] = {}
    for number, name in enumerate(ids if len(index) < len(ids) else ()):
        if first.setdefault(name, number) != number:
            where = place(kind, number, parts[number])
            raise ValueError(f"{where}: duplicate id, first used at [{first[name]}]")
    return index


def look_up(
    kind: str, names: Sequence[Any], index: Mapping[Any, int], where: Callable[[int], str]
) -> Array:
    """`where` gives the place of a name, from its position."""
    try:
        return numbers_of(names, index)
    except KeyError as error:
        [name] = error.args
        hint = suggestion(name, filter(None, islice(index, _MOST_SUGGESTED_IDS)))
        raise ValueError(f"{where(names.index(name))}: unknown {kind} {name!r}{hint}") from None
