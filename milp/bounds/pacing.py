"""How many steps a round will have, and how far it has got. Its smoothing depends on both."""

SET_UP_STEPS = 0.4  # What `begin` takes of a step. Certifying takes no more than that does.


class Pacing:
    """Costs are in any one unit. `set_up` is what the round has cost before its first step."""

    def __init__(self, set_up: float, left: float) -> None:
        self.set_up, self.pace = set_up, max(set_up / SET_UP_STEPS, 1e-9)
        self.done, self.progress = 0, 0.0
        self.planned = max(1, self.fitting(left))

    @property
    def over(self) -> bool:
        return self.done >= self.planned

    def stepped(self, spent: float) -> None:
        """`spent` is what the round has cost so far."""
        self.done += 1
        self.pace = spent / (self.done + SET_UP_STEPS)

    def fitting(self, left: float) -> int:
        """The steps in all, if the round may cost this much more. The last may be cut short."""
        return self.done + round(left / self.pace - SET_UP_STEPS)

    def plan(self, steps: int) -> None:
        self.planned = steps
        self.progress += (1 - self.progress) / max(1, steps - self.done)
