"""What the root and the tree ask of a relaxation."""

from collections.abc import Callable
from typing import Protocol

from milp.bounds.certificate import LaterPrices
from milp.bounds.threads import Threads
from milp.reach import Reach
from utlsp.model.network import Array

Stopped = Callable[[], bool]
Snapshot = tuple[Array, ...]
# The bound where no schedule is left: above any cost.
IMPOSSIBLE = 2**62


class TooLarge(Exception):
    """This relaxation does not fit the instance."""


class TooSlow(TooLarge):
    def __str__(self) -> str:
        return "it could not finish within the budget"


class Relaxation(Protocol):
    """Costs are in ticks. A higher level is tighter and slower."""

    name: str
    levels: int
    steps: int  # that a round needs
    least_seconds: float  # of one core, for each stream and interval, to reach a bound of any use

    def __init__(self, reach: Reach, level: int, stages: Array, threads: Threads) -> None:
        """`stages` is a good schedule. Raises TooLarge."""

    def compile(self) -> None: ...

    def begin(self, stopped: Stopped) -> None:
        """Prepares the first step of a round."""

    def improve(self, progress: float, steps: float, stopped: Stopped) -> None:
        """One step, at `progress` through a round that will have about `steps`."""

    def refine(self, allowed: Array, stopped: Stopped) -> int | None:
        """Goes on with the stages `allowed` alone, for a node's worth of work, and certifies."""

    def certify(self, stopped: Stopped) -> int | None:
        """A bound on the schedules that are still allowed; None if stopped."""

    def prices(self) -> LaterPrices:
        """Straight after `certify`: those that prove its bound."""

    def stage_shares(self) -> Array:
        """[signal, interval, stage] how much of it the relaxation shows: a guide, and no more."""

    def save(self) -> Snapshot: ...

    def restore(self, snapshot: Snapshot) -> None: ...
