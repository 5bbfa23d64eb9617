"""`iabc-plus` with one part taken out."""

from utlsp.methods.iabc_plus import Flight, IabcPlus


class OneScout(IabcPlus):
    """With a single source there are no onlookers either."""

    def _take_off(self, progress: float) -> Flight:
        return self._employed_bee(progress) if self.sources else self._scout(progress)


class NoOnlookers(IabcPlus):
    def _onlooker(self, progress: float) -> Flight:
        return self._employed_bee(progress)


class NoEmployedBees(IabcPlus):
    def _employed_bee(self, progress: float) -> Flight:
        return self._onlooker(progress) if len(self.sources) > 1 else self._scout(progress)


class OneCooling(IabcPlus):
    def _search(self, moves: int, progress: float) -> None:
        self.confined = True
        super()._search(moves, progress)


ABLATIONS = {
    "the whole colony": IabcPlus,
    "one scout, so no onlookers": OneScout,
    "no onlookers": NoOnlookers,
    "no employed bees": NoEmployedBees,
    "no bees: one cooling": OneCooling,
}
