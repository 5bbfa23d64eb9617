"""A linear programme whose variables all have finite bounds, built from whole arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from utlsp.model.network import Array

# Covers the rounding of the coefficients and of the sums, each some 1e-16 of a term, many times.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise cost·x, for 0 ≤ x ≤ 1 and matrix·x ≤ limit, with = in the rows `equal`."""

    offset: float
    cost: Array
    matrix: Any
    limit: Array
    equal: Array
    # For each row, the summed magnitudes of the terms that went into it.
    magnitude: Array
    # What became of the builder's rows and columns.
    kept: Array  # [row]
    least: Array  # [column] its value at x = 0
    span: Array  # [column] what it gains by x = 1; those that gain nothing are gone

    def as_built(self, x: Array, multipliers: Array) -> tuple[Array, Array]:
        """A solution in the builder's terms, which programmes of one shape share."""
        values, prices = self.least.copy(), np.zeros(len(self.kept))
        values[self.span > 0] += x * self.span[self.span > 0]
        prices[self.kept] = multipliers
        return values, prices

    def as_solved(self, values: Array, prices: Array) -> tuple[Array, Array]:
        free = self.span > 0
        return ((values - self.least)[free] / self.span[free]).clip(0, 1), prices[self.kept]

    def bound(self, multipliers: Array) -> float:
        """Weak duality: a lower bound from any multipliers at all, less a margin for rounding."""
        prices = np.where(self.equal, multipliers, np.maximum(multipliers, 0))
        reduced = self.cost + self.matrix.T @ prices
        value = self.offset + np.minimum(reduced, 0).sum() - (prices * self.limit).sum()
        magnitude = abs(self.offset) + np.abs(self.cost).sum() + np.abs(prices) @ self.magnitude
        return float(value - _ROUNDING * magnitude)


class Builder:
    """Columns and rows come as arrays of indices, and terms broadcast against them."""

    def __init__(self) -> None:
        self._columns: list[Array] = []
        self._rows: list[Array] = []
        self._entries: list[list[Array]] = []
        self._column_count = self._row_count = 0

    def columns(self, least: Any, most: Array, cost: Any = 0) -> Array:
        self._columns.append(np.array(np.broadcast_arrays(least, most, cost), float).reshape(3, -1))
        self._column_count += most.size
        return np.arange(self._column_count - most.size, self._column_count).reshape(most.shape)

    def equal(self, limit: Array, *terms: tuple[Array, Any]) -> Array:
        return self._new_rows(limit, True, terms)

    def at_most(self, limit: Array, *terms: tuple[Array, Any]) -> Array:
        return self._new_rows(limit, False, terms)

    def add(self, rows: Array, columns: Array, factors: Any) -> None:
        self._entries.append([a.ravel() for a in np.broadcast_arrays(rows, columns, factors)])

    def programme(self) -> Programme:
        """Shifts and scales each variable to [0, 1], and drops what the bounds alone decide."""
        least, most, cost = np.hstack(self._columns)
        limit, equal = np.hstack(self._rows)
        rows, columns, factors = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csr_array((factors.astype(float), (rows, columns)), (len(limit), len(cost)))
        # Before entries of one place are summed, since they may cancel.
        sizes = np.abs(factors) * np.maximum(np.abs(least), np.abs(most))[columns]
        magnitude = np.abs(limit) + np.bincount(rows, sizes, len(limit))
        limit = limit - matrix @ least
        free = most > least
        matrix = (matrix @ sparse.diags_array(most - least)).tocsc()[:, free].tocsr()
        matrix.eliminate_zeros()
        can_bind = (equal > 0) | (matrix.maximum(0).sum(axis=1) > limit)
        kept = can_bind & (np.diff(matrix.indptr) > 0)
        return Programme(
            offset=float((cost * least).sum()),
            cost=(cost * (most - least))[free],
            matrix=matrix[kept],
            limit=limit[kept],
            equal=equal[kept] > 0,
            magnitude=magnitude[kept],
            kept=kept,
            least=least,
            span=most - least,
        )

    def _new_rows(self, limit: Array, equal: bool, terms: tuple[tuple[Array, Any], ...]) -> Array:
        self._rows.append(np.array([limit.ravel(), np.full(limit.size, equal)], float))
        self._row_count += limit.size
        rows = np.arange(self._row_count - limit.size, self._row_count).reshape(limit.shape)
        for columns, factors in terms:
            self.add(rows, columns, factors)
        return rows
