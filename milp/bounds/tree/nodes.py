"""A set of schedules with a bound on their cost, and how it is split."""

from dataclasses import dataclass, field

import numpy as np

from milp.bounds.relaxation import Outlook, Snapshot
from milp.open_stages import keep_rules
from milp.reach import Reach
from utlsp.model.network import NONE, Array
from utlsp.model.simulator import simulate

# Keeps a choice open to branching when the relaxation has no doubt of it.
_LEAST_DOUBT = 1e-3


@dataclass(order=True)
class Node:
    """`bound` holds for those of its schedules that beat the best one known."""

    bound: int
    struck: Array = field(compare=False)  # flat indices of [intersection, interval, stage]
    prices: Snapshot | None = field(default=None, compare=False)  # its parent's; else the root's


class Splitter:
    """Splits on the stage that the relaxation is least sure of, where most delay is to come."""

    def __init__(self, reach: Reach, stages: Array) -> None:
        """`stages` is a good schedule."""
        self.network = network = reach.network
        self.open = reach.allowed
        to_come = simulate(network, stages).costs.clip(0)[::-1].cumsum(axis=0)[::-1]
        signals, links = np.unique([network.signal, network.source], axis=1)
        self.stake = np.tile(np.arange(network.horizon, 0.0, -1), (network.shape[0], 1))
        np.add.at(self.stake, signals[signals != NONE], to_come.T[links[signals != NONE]])

    def allowed(self, node: Node) -> Array:
        allowed = self.open.copy()
        allowed.flat[node.struck] = False
        return allowed

    def split(self, node: Node, outlook: Outlook, cutoff: int) -> list[Node]:
        """Together the children hold all of the node's schedules that beat the cutoff."""
        before = self.allowed(node)
        allowed = before & (outlook.bounds < cutoff)
        keep_rules(self.network, allowed, np.flatnonzero((allowed != before).any(axis=(1, 2))))
        choices = allowed.sum(axis=2)
        if not choices.all():
            return []
        parts = [allowed]
        if (choices > 1).any():
            shares = np.where(allowed, outlook.shares, -1)
            doubt = 1 + _LEAST_DOUBT - shares.max(axis=2).clip(0, 1)
            j, k = np.unravel_index(np.argmax((choices > 1) * doubt * self.stake), choices.shape)
            favourite = np.arange(allowed.shape[2]) == shares[j, k].argmax()
            parts = [allowed.copy(), allowed.copy()]
            for part, kept in zip(parts, (~favourite, favourite), strict=True):
                part[j, k] &= kept
                keep_rules(self.network, part, np.array([j]))
        bounds = [int(np.where(part, outlook.bounds, cutoff).min(axis=2).max()) for part in parts]
        return [
            Node(max(node.bound, bound), np.flatnonzero(self.open & ~part))
            for part, bound in zip(parts, bounds, strict=True)
            if bound < cutoff
        ]
