"""The unit of work: one round on one tile."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from milp.bounds.certificate import NO_PRICES, Prices
from milp.bounds.decomposition.first_prices import FirstPrices, first_prices
from milp.bounds.decomposition.relaxation import Border, Decomposition
from milp.bounds.pacing import SET_UP_STEPS, Pacing
from milp.bounds.relaxation import Stopped, TooLarge
from milp.bounds.threads import Threads
from milp.bounds.tiles.cutting import Tile
from milp.reach import Reach
from utlsp.model.network import Array


class TileBound(NamedTuple):
    total: Fraction  # in ticks
    prices: Prices


@dataclass(frozen=True, eq=False)
class TileJob:
    reach: Reach
    prices: FirstPrices
    level: int
    room: int  # in bytes: a tile that takes more is refused
    certified: bool

    @classmethod
    def of(cls, reach: Reach, stages: Array, level: int, room: int, certified: bool) -> "TileJob":
        """`stages` is a good schedule."""
        return cls(reach, first_prices(reach, stages), level, room, certified)

    def worker(self) -> Callable[..., TileBound | TooLarge | None]:
        return self._bound

    def relaxation(self, tile: Tile) -> Decomposition:
        """Raises TooLarge."""
        prices = self.prices._replace(terms=self.prices.terms.take(tile.streams, axis=1))
        border = Border(tile.inside, prices, self.room)
        return Decomposition(tile.reach(self.reach), self.level, border, Threads(1))

    def _bound(
        self, tile: Tile, allowance: float, in_steps: bool, stopped: Stopped
    ) -> TileBound | TooLarge | None:
        """`allowance` is in steps or in seconds. None if stopped."""
        deadline = time.perf_counter() + allowance
        try:
            relaxation = self.relaxation(tile)
        except TooLarge as reason:
            return reason
        began, steps = time.perf_counter(), SET_UP_STEPS

        def spent() -> float:
            return steps if in_steps else time.perf_counter() - began

        def left() -> float:
            return allowance - steps if in_steps else deadline - time.perf_counter()

        def time_to_certify() -> bool:
            return stopped() or left() < pacing.set_up

        relaxation.begin(stopped)
        pacing = Pacing(spent(), left())
        while not (pacing.over or time_to_certify()):
            relaxation.improve(pacing.progress, pacing.planned, time_to_certify)
            steps += 1
            pacing.stepped(spent())
            pacing.plan(pacing.fitting(left()))
        if (total := relaxation.exact_total(stopped)) is None:
            return None
        if relaxation.grid > self.prices.step:  # It would have rounded the border's prices.
            return TooLarge("a tile's costs are too large to agree on the prices at its border")
        return TileBound(total, relaxation.prices()() if self.certified else NO_PRICES)
