"""How a scenario is run."""

from enum import StrEnum
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from utlsp.control import users
from utlsp.control.signals.rules import Safety
from utlsp.errors import InputError, suggestion
from utlsp.errors.validation import explain
from utlsp.search.catalogue import DEFAULT_METHOD, resolve_method
from utlsp.search.method import check_parameters
from utlsp.system.user_code import anchored


class Controller(StrEnum):
    own = "own"
    actuated = "actuated"
    actuated_skip = "actuated-skip"
    delay_based = "delay-based"
    max_pressure = "max-pressure"
    predictive = "predictive"


SUMOS_CONTROLLERS = (
    Controller.own,
    Controller.actuated,
    Controller.actuated_skip,
    Controller.delay_based,
)


class Settings(BaseModel):
    """Times are in seconds."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    controller: str = Controller.predictive.value  # One of ours, or a user's.
    seed: int = Field(default=1, ge=0, lt=2**31)
    duration: float | None = Field(default=None, gt=0)
    signals: tuple[str, ...] = ()
    yellow: float | None = Field(default=None, gt=0, le=60)
    all_red: float | None = Field(default=None, ge=0, le=60)
    min_green: float = Field(default=5, gt=0, le=600)
    max_red: float | None = Field(default=None, gt=0)
    next_turn: bool = True
    method: str = DEFAULT_METHOD
    parameters: dict[str, Any] = Field(default_factory=dict)
    plan_seconds: float | None = Field(default=None, gt=0, le=3600)

    @field_validator("controller")
    @classmethod
    def _check_controller(cls, name: str) -> str:
        known = [*map(str, Controller), *users.installed_controllers()]
        if name not in known and not all(name.rpartition(":")):
            raise ValueError(
                f"expected {', '.join(known)}, FILE.py:NAME or MODULE:NAME{suggestion(name, known)}"
            )
        return anchored(name)

    @field_validator("method")
    @classmethod
    def _anchor_method(cls, name: str) -> str:
        return anchored(name)

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        check_parameters(resolve_method(self.method), self.parameters)
        return self

    @property
    def senses(self) -> bool:
        return self.controller not in SUMOS_CONTROLLERS

    @property
    def is_users(self) -> bool:
        return self.controller not in tuple(Controller)

    @property
    def safety(self) -> Safety:
        if self.controller == Controller.own:
            return Safety()
        return Safety(self.yellow, self.all_red, self.min_green, self.max_red)

    def label(self) -> str:
        name = users.label_of(self.controller) if self.is_users else self.controller
        return name + (", no next turn" if self.senses and not self.next_turn else "")


def check_settings(**values: Any) -> Settings:
    try:
        return Settings(**values)
    except ValidationError as error:
        raise InputError(explain(error, values)) from None
