"""`anneal`: one trajectory, cooled once over the whole budget. It is the colony's control."""

from utlsp.methods.walker import HOT, Walker, walker_method
from utlsp.search.method import Parameters


class AnnealParameters(Parameters):
    """Plain simulated annealing on incrementally scored moves."""


class Anneal(Walker):
    def _search(self, moves: int, progress: float) -> None:
        self._cool(self.sites, moves, HOT, progress)


METHOD = walker_method(Anneal, AnnealParameters, version=2)
