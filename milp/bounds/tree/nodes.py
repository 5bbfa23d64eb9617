"""A set of schedules with a bound on their cost, and how it is split."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from milp.bounds.certificate import Branch, Split
from milp.bounds.relaxation import Snapshot
from milp.open_stages import keep_rules
from milp.reach import Reach
from utlsp.model.network import NONE, Array
from utlsp.model.simulator import simulate

# Keeps a choice open to branching when the relaxation has no doubt of it.
_LEAST_DOUBT = 1e-3


@dataclass(order=True)
class Node:
    bound: int  # in ticks
    struck: Array = field(compare=False)  # flat indices of [intersection, interval, stage]
    branch: Branch = field(default=(), compare=False)
    prices: Snapshot | None = field(default=None, compare=False)  # its parent's; else the root's

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"prices": None}  # They are too large to send.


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

    def split(self, node: Node, shares: Array, bound: int) -> tuple[Split, list[Node]]:
        """Its children hold all of its valid schedules, of which it must allow more than one."""
        allowed = self.allowed(node)
        shares = np.where(allowed, shares, -1)
        doubt = (allowed.sum(axis=2) > 1) * (1 + _LEAST_DOUBT - shares.max(axis=2).clip(0, 1))
        j, k = np.unravel_index(np.argmax(doubt * self.stake), doubt.shape)
        stage, children = int(shares[j, k].argmax()), []
        for shown in (False, True):
            part = allowed.copy()
            part[j, k] &= (np.arange(allowed.shape[2]) == stage) == shown
            keep_rules(self.network, part, np.array([j]))
            if part[j].any():
                struck = np.flatnonzero(self.open & ~part)
                children.append(Node(max(node.bound, bound), struck, (*node.branch, shown)))
        return (int(j), int(k), stage), children
