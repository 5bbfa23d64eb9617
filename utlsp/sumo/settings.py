"""How a scenario is run."""

from enum import StrEnum
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from utlsp.errors import InputError, explain
from utlsp.method import DEFAULT_METHOD, check_parameters

INTERVAL_SECONDS = 5.0


class Controller(StrEnum):
    own = "own"
    actuated = "actuated"
    delay_based = "delay-based"
    max_pressure = "max-pressure"
    predictive = "predictive"


class Settings(BaseModel):
    """Times are in seconds."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    controller: Controller = Controller.predictive
    seed: int = Field(default=1, ge=0, lt=2**31)
    duration: float | None = Field(default=None, gt=0)
    signals: tuple[str, ...] = ()
    yellow: float | None = Field(default=None, gt=0, le=60)
    all_red: float | None = Field(default=None, ge=0, le=60)
    min_green: float = Field(default=5, gt=0, le=600)
    max_red: float = Field(default=120, gt=0)
    next_turn: bool = True
    method: str = DEFAULT_METHOD
    parameters: dict[str, Any] = Field(default_factory=dict)
    plan_seconds: float | None = Field(default=None, gt=0, le=3600)

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        check_parameters(self.method, self.parameters)
        return self

    @property
    def senses(self) -> bool:
        return self.controller in (Controller.predictive, Controller.max_pressure)

    @property
    def label(self) -> str:
        return self.controller + (", no next turn" if self.senses and not self.next_turn else "")


def check_settings(**values: Any) -> Settings:
    try:
        return Settings(**values)
    except ValidationError as error:
        raise InputError(explain(error, values)) from None
