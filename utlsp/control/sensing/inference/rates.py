"""How much traffic each stop line has, where it comes from, and which way it turns."""

import numpy as np

from utlsp.control.sensing.estimate import RAREST_TURN, Demand, Turns
from utlsp.control.sensing.flows import weight_of_news
from utlsp.control.sensing.inference.feeds import LoopFlows
from utlsp.control.sensing.inference.stop_lines import StopLines
from utlsp.model.network import Array

_MEMORY_SECONDS = 900.0
_REVIEW_SECONDS = 20.0
# What the counts suggest of the turns weighs as much as this many that have been seen.
_PRIOR_TURNS = 5.0


class Rates:
    def __init__(
        self, lines: StopLines, near: LoopFlows, far: LoopFlows, loops: int, begin: float
    ) -> None:
        self._lines, self._near, self._far, self._begin = lines, near, far, begin
        self._counts, self._reviewed_at = np.zeros(loops), begin
        self.rate = np.zeros(len(lines.occupied))  # [line] per second.
        self._passed = 0.0
        self._review(np.ones(loops, bool), np.zeros(len(lines.line_of)))

    def update(
        self, now: float, elapsed: float, counts: Array, trusted: Array, seen_turns: Array
    ) -> None:
        """`counts` and `trusted` run over all loops, and `seen_turns` over the connections."""
        weight, passed = weight_of_news(now - self._begin), counts[: len(self.rate)]
        self.rate += weight * (passed - elapsed * self.rate)
        self._counts += counts - self._counts * elapsed / _MEMORY_SECONDS
        self._passed += passed.sum()
        if now >= self._reviewed_at + _REVIEW_SECONDS:
            self._reviewed_at = now
            self._review(trusted, seen_turns)

    def unseen(self, watched: Array) -> Array:
        """[line] per second, of those whom nothing tells of before its loop."""
        explained = np.where(watched, self._near.explained, self._far.explained)
        return np.asarray(self.rate * ((1 - explained) * (1 - self.reporting)))

    def demand(self, watched: Array, warning: Array, seen: Demand) -> Demand:
        """`warning` is that of the lines that are `watched` by a loop upstream."""
        unseen, spread = self.unseen(watched), self._lines.spread
        coupled = np.minimum(self.rate * self._far.explained, self.rate - unseen)
        outside = spread(self.rate - unseen - coupled) * self.shares
        return Demand(
            spread(coupled) * self.shares,
            np.where(spread(np.ones(len(watched))), outside, seen.outside_rate),
            np.where(spread(watched), spread(warning), seen.warning),
            spread(unseen) * self.shares,
            self._turns,
            [],
        )

    def _review(self, trusted: Array, seen_turns: Array) -> None:
        far, lines = self._far, self._lines
        self._near.balance(self._counts, trusted)
        far.balance(self._counts, trusted)
        self.reporting = min(1.0, seen_turns.sum() / (self._passed + 1))
        suggested = np.bincount(far.connection, far.shares, len(seen_turns))
        turns = _PRIOR_TURNS * suggested + seen_turns
        # [connection] of its line's traffic; and [way] of its connection's.
        self.shares = turns / np.maximum(lines.spread(lines.total(turns)), 1e-9)
        self.onward = far.shares / suggested[far.connection]
        way, target = np.nonzero(far.line[:, None] == lines.line_of)
        share = self.onward[way] * self.shares[target]
        order = np.argsort(far.connection[way], kind="stable")
        common = order[share[order] >= RAREST_TURN]
        columns = far.connection[way], target, share, far.metres[way]
        self._turns = Turns(*(column[common] for column in columns))
