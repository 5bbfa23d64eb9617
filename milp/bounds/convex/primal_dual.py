"""Restarted Halpern primal-dual iteration on a linear programme.

A simplex solver has no bound to give until it has finished. Here every iterate gives one.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from milp.bounds.convex.programme import Programme
from milp.bounds.relaxation import Stopped
from milp.bounds.threads import Threads
from utlsp.kernels.jit import index, kernel
from utlsp.model.network import Array

# Below this, handing an iteration to threads costs more than it saves.
_ENTRIES_PER_THREAD = 150_000
# A restart comes when the iterations since the last are this share of all so far.
_RESTART_SHARE = 0.3


class Side(NamedTuple):
    """The variables or the multipliers, with the rows of the matrix that their gradient needs."""

    offsets: Array
    others: Array
    factors: Array
    constant: Array
    step: Array
    least: Array
    most: Array
    value: Array
    anchor: Array
    projected: Array
    reflected: Array


@kernel
def _half_step(side: Side, other: Array, first: int, end: int, weight: float, pull: float) -> None:
    for row in range(index(first), index(end)):
        gradient = side.constant[row]
        for entry in range(index(side.offsets[row]), index(side.offsets[1:][row])):
            gradient += side.factors[entry] * other[side.others[entry]]
        moved = side.value[row] - weight * side.step[row] * gradient
        projected = side.projected[row] = min(max(moved, side.least[row]), side.most[row])
        reflected = side.reflected[row] = 2 * projected - side.value[row]
        side.value[row] = reflected + pull * (side.anchor[row] - reflected)


class PrimalDual:
    def __init__(self, lp: Programme, threads: Threads) -> None:
        self.threads = threads
        self.row_scale = 1 / abs(lp.matrix).max(axis=1).toarray().ravel() if lp.matrix.nnz else 1
        matrix = (sparse.diags_array(self.row_scale * np.ones(len(lp.limit))) @ lp.matrix).tocsr()
        self.primal = _side(matrix.T.tocsr(), lp.cost, 0, 1)
        self.dual = _side(
            -matrix, lp.limit * self.row_scale, np.where(lp.equal, -np.inf, 0), np.inf
        )
        # Multipliers are about as large as the costs, and variables about 1.
        self.weight = 1 / max(1.0, float(np.abs(lp.cost).max(initial=0)))
        self.iterations = self.since_restart = 0
        self.shares = min(threads.count, 1 + matrix.nnz // _ENTRIES_PER_THREAD)

    @property
    def solution(self) -> tuple[Array, Array]:
        """The variables and the multipliers."""
        return self.primal.projected, self.dual.projected * self.row_scale

    def start_from(self, x: Array, multipliers: Array, weight: float) -> None:
        for side, values in ((self.primal, x), (self.dual, multipliers / self.row_scale)):
            side.value[:] = side.anchor[:] = side.projected[:] = values
        self.weight = weight

    def compile(self) -> None:
        _half_step(self.primal, self.dual.reflected, 0, 0, 1.0, 1.0)

    def iterate(self, count: int, stopped: Stopped) -> None:
        for iteration in range(count):
            if iteration % 16 == 0 and stopped():
                return
            pull = 1 / (self.since_restart + 2)
            self._step(self.primal, self.dual.value, self.weight, pull)
            self._step(self.dual, self.primal.reflected, 1 / self.weight, pull)
            self.iterations += 1
            self.since_restart += 1
            if self.since_restart >= 20 + _RESTART_SHARE * self.iterations:
                self._restart()

    def _step(self, side: Side, other: Array, weight: float, pull: float) -> None:
        size, shares = len(side.value), self.shares
        self.threads.each(
            lambda n: _half_step(
                side, other, size * n // shares, size * (n + 1) // shares, weight, pull
            ),
            shares,
        )

    def _restart(self) -> None:
        """Also balances the two step sizes by how far each side has moved."""
        primal, dual = (
            math.sqrt(((side.projected - side.anchor) ** 2 / side.step).sum())
            for side in (self.primal, self.dual)
        )
        if min(primal, dual) > 1e-9:
            self.weight = math.sqrt(self.weight * primal / dual)
        for side in (self.primal, self.dual):
            side.value[:] = side.anchor[:] = side.projected
        self.since_restart = 0


def _side(matrix: Any, constant: Array, least: Any, most: Any) -> Side:
    """Each step is the inverse of its row's absolute sum, with which the iteration converges."""
    size = matrix.shape[0]
    matrix.sum_duplicates()  # Now, or `abs` would sort the entries after we took the indices.
    return Side(
        matrix.indptr.astype(np.uint32),
        matrix.indices.astype(np.uint32),
        matrix.data,
        constant,
        0.99 / np.maximum(abs(matrix).sum(axis=1), 1e-6),
        np.full(size, least, dtype=float),
        np.full(size, most, dtype=float),
        *np.zeros((4, size)),
    )
