"""The unit of work: one round on one tile."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from milp.bounds.certificate import NO_PRICES, Prices
from milp.bounds.decomposition.first_prices import onward_costs, unit_cost
from milp.bounds.decomposition.relaxation import Border, Decomposition
from milp.bounds.pacing import SET_UP_STEPS, Pacing
from milp.bounds.relaxation import Stopped, TooLarge
from milp.bounds.threads import Threads
from milp.bounds.tiles.cutting import Tile
from milp.reach import Reach
from utlsp.model.network import Array

# Both tiles of a stream must round its price alike, so rates are whole multiples of a power of two
# that is about this share of `unit_cost`, and coarser than either tile's grid.
_RATE_STEP = 1 / 32


class TileBound(NamedTuple):
    total: Fraction  # in ticks
    prices: Prices


@dataclass(frozen=True, eq=False)
class TileJob:
    reach: Reach
    rates: Array  # [interval, stream]
    rate_step: float
    level: int
    room: int  # in bytes: a tile that takes more is refused
    certified: bool

    @classmethod
    def of(cls, reach: Reach, stages: Array, level: int, room: int, certified: bool) -> "TileJob":
        """`stages` is a good schedule."""
        step = 2.0 ** math.floor(math.log2(_RATE_STEP * unit_cost(reach.network)))
        rates = step * np.rint(onward_costs(reach.network, stages) / step)
        return cls(reach, rates, step, level, room, certified)

    def worker(self) -> Callable[..., TileBound | TooLarge | None]:
        return self._bound

    def relaxation(self, tile: Tile) -> Decomposition:
        """Raises TooLarge."""
        border = Border(tile.inside, np.ascontiguousarray(self.rates[:, tile.streams]), self.room)
        return Decomposition(tile.reach(self.reach), self.level, border, Threads(1))

    def _bound(
        self, tile: Tile, allowance: float, in_steps: bool, stopped: Stopped
    ) -> TileBound | TooLarge | None:
        """`allowance` is in steps or in seconds. None if stopped."""
        began, pacing = time.perf_counter(), Pacing()
        try:
            relaxation = self.relaxation(tile)
        except TooLarge as reason:
            return reason
        built = time.perf_counter()
        while True:
            relaxation.improve(pacing.progress, pacing.planned, stopped)
            spent = pacing.done + 1 + SET_UP_STEPS if in_steps else time.perf_counter() - built
            pacing.stepped(spent)
            pacing.plan(pacing.fitting(allowance - spent - (built - began) * (not in_steps)))
            if pacing.over or stopped():
                break
        if (total := relaxation.exact_total(stopped)) is None:
            return None
        if relaxation.grid > self.rate_step:
            return TooLarge("a tile's costs are too large to agree on the prices at its border")
        return TileBound(total, relaxation.prices()() if self.certified else NO_PRICES)
