"""How many steps a round will have, and how far it has got. Its smoothing depends on both."""

SET_UP_STEPS = 0.5  # The first step takes this much longer.
CERTIFICATE_STEPS = 0.4  # Certifying takes less than this.


class Pacing:
    def __init__(self) -> None:
        # Until the pace is known, the first step might be the only one.
        self.done, self.planned, self.progress, self.pace = 0, 1, 0.0, 0.0

    @property
    def over(self) -> bool:
        return self.done >= self.planned

    def stepped(self, spent: float) -> None:
        """`spent` is what the round has taken so far, in any unit."""
        self.done += 1
        self.pace = spent / (self.done + SET_UP_STEPS)

    def fitting(self, left: float) -> int:
        """The steps in all, if the round may take this much more."""
        return self.done + int(left / self.pace - CERTIFICATE_STEPS)

    def plan(self, steps: int) -> None:
        self.planned = steps
        self.progress += (1 - self.progress) / max(1, steps - self.done)
