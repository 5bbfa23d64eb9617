"""A run's budget in the unit that its work is planned by: seconds, or evaluations to repeat."""

from utlsp.search.run import Run
from utlsp.system.machine import available_cores

# The prices and the tree depend on how the work is dealt out, so that is the same on any machine.
_REPEATABLE_THREADS = 4
# What an evaluation is taken to last in choosing a level: about a link's pass on a grid.
_EVALUATION_SECONDS = 4e-4


class Budget:
    """An evaluation is one link taken through one interval, in one pass."""

    def __init__(self, run: Run) -> None:
        self.run, self.repeatable = run, run.stop.evaluations is not None
        self.threads = _REPEATABLE_THREADS if self.repeatable else available_cores()
        network = run.network
        self._pass = network.arrivals.size // network.scenarios * network.tail

    @property
    def spent(self) -> float:
        return self.run.evaluations if self.repeatable else self.run.seconds

    @property
    def left(self) -> float:
        return self.run.evaluations_left if self.repeatable else self.run.seconds_left or 0.0

    @property
    def core_seconds(self) -> float:
        """Those that are left."""
        return self.left * (_EVALUATION_SECONDS if self.repeatable else self.threads)

    @property
    def passes(self) -> float:
        """Those that the evaluations left pay for."""
        return self.run.evaluations_left / self._pass

    def count(self, passes: float) -> None:
        if self.repeatable:
            self.run.evaluations += min(self.run.evaluations_left, round(passes * self._pass))
