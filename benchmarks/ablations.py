"""`iabc-plus` with one part taken out."""

from utlsp.methods.iabc_plus import Flight, IabcPlus


class OneScout(IabcPlus):
    def _take_off(self, progress: float) -> Flight:
        return self._employed_bee(progress) if self.next_scout else self._scout(progress)


class NoEmployedBees(IabcPlus):
    def _employed_bee(self, progress: float) -> Flight:
        return Flight(**vars(self._scout(progress)) | {"due": 1.0})


class OneCooling(IabcPlus):
    def _search(self, moves: int, progress: float) -> None:
        self.confined = True
        super()._search(moves, progress)


ABLATIONS = {
    "the whole colony": IabcPlus,
    "one scout": OneScout,
    "no employed bees": NoEmployedBees,
    "no bees: one cooling": OneCooling,
}
