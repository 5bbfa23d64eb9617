"""`anneal`: one trajectory, cooled once over the whole budget. It is the colony's control."""

from utlsp.method import Parameters
from utlsp.methods.colony import colony_method
from utlsp.methods.walker import HOT, PLAIN, Walker, temperature


class AnnealParameters(Parameters):
    """Plain simulated annealing on incrementally scored moves."""


class Anneal(Walker):
    def _search(self, moves: int, progress: float) -> None:
        self._wander(self.sites, moves, temperature(HOT, progress), PLAIN)


METHOD = colony_method(Anneal, AnnealParameters)
