"""When a run ends."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

DEFAULT_SECONDS = 5.0
MOST_SECONDS = 10**7
MOST_EVALUATIONS = 10**15

Count = Annotated[int, Field(ge=1, le=MOST_EVALUATIONS)]
Seconds = Annotated[float, Field(gt=0, le=MOST_SECONDS, allow_inf_nan=False)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Stop(BaseModel):
    """Rules that combine: the first one met ends the run."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    seconds: Seconds | None = None
    evaluations: Count | None = None
    stagnation: Count | None = Field(default=None, description="Evaluations without improvement.")
    target: float | None = Field(default=None, allow_inf_nan=False, description="A delay to reach.")

    def or_default(self) -> "Stop":
        return Stop(seconds=DEFAULT_SECONDS) if self == Stop() else self

    def met(self, seconds: float, evaluations: int, fruitless: int, delay: float | None) -> bool:
        return (
            (self.seconds is not None and seconds >= self.seconds)
            or (self.evaluations is not None and evaluations >= self.evaluations)
            or (self.stagnation is not None and fruitless >= self.stagnation)
            or (self.target is not None and delay is not None and delay <= self.target)
        )

    def share_used(self, seconds: float, evaluations: int) -> float | None:
        """How much of the budget is spent, from 0 to 1; None if the run has no budget."""
        spending = ((seconds, self.seconds), (evaluations, self.evaluations))
        shares = [spent / budget for spent, budget in spending if budget is not None]
        return min(1.0, max(shares)) if shares else None
