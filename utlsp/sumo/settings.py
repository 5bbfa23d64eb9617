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
from utlsp.sumo.modes import BUS, TRAM
from utlsp.system.user_code import anchored


class Controller(StrEnum):
    own = "own"
    actuated = "actuated"
    actuated_skip = "actuated-skip"
    delay_based = "delay-based"
    max_pressure = "max-pressure"
    predictive = "predictive"


class Sensing(StrEnum):
    full = "full"
    loops = "loops"
    connected = "connected"


class Priority(StrEnum):
    vehicles = "vehicles"
    people = "people"


USUAL_SHARE, BUS_RIDERS, TRAM_RIDERS = 0.3, 30, 60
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
    sensing: Sensing = Sensing.full
    connected_share: float = Field(default=USUAL_SHARE, ge=0, le=1)
    detector_error: float = Field(default=0, ge=0, le=0.5)
    stuck_on: tuple[str, ...] = ()
    stuck_off: tuple[str, ...] = ()
    priority: Priority = Priority.vehicles
    bus_riders: float = Field(default=BUS_RIDERS, ge=1, le=2000)
    tram_riders: float = Field(default=TRAM_RIDERS, ge=1, le=2000)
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

    @model_validator(mode="after")
    def _check_stuck(self) -> Self:
        if both := set(self.stuck_on) & set(self.stuck_off):
            raise ValueError(f"loop {min(both)!r} cannot be stuck both on and off")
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

    @property
    def riders(self) -> dict[str, float]:
        return {BUS: self.bus_riders, TRAM: self.tram_riders}

    def label(self) -> str:
        name = users.label_of(self.controller) if self.is_users else self.controller
        if not self.senses:
            return name
        sensing = {
            Sensing.full: "" if self.next_turn else ", no next turn",
            Sensing.loops: ", loops",
            Sensing.connected: f", {100 * self.connected_share:g}% connected",
        }
        people = self.priority == Priority.people and not self.is_users
        return name + sensing[self.sensing] + ", people" * people

    def notices(self) -> list[str]:
        """So that no result is put down to an option that this controller does not use."""
        unused = []
        if self.sensing != Sensing.full and not self.senses:
            unused.append(f"--sensing {self.sensing}")
        if self.priority != Priority.vehicles and (self.is_users or not self.senses):
            unused.append(f"--priority {self.priority}")
        return [f"{option} has no effect on {self.label()}" for option in unused]


def check_settings(**values: Any) -> Settings:
    try:
        return Settings(**values)
    except ValidationError as error:
        raise InputError(explain(error, values)) from None
