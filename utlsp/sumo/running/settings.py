"""How a scenario is run."""

import hashlib
from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from utlsp.control import users
from utlsp.control.planning import predictive
from utlsp.errors import InputError, suggestion
from utlsp.errors.validation import explain
from utlsp.search.catalogue import DEFAULT_METHOD, code_of, resolve_method
from utlsp.search.method import check_parameters
from utlsp.signals.rules import SafetyOptions
from utlsp.streets.parameters import TrafficParameters
from utlsp.sumo.reading.modes import BUS, TRAM
from utlsp.system.fingerprint import fingerprint
from utlsp.system.text import read_text
from utlsp.system.user_code import anchored


class ControllerName(StrEnum):
    own = "own"
    actuated = "actuated"
    actuated_skip = "actuated-skip"
    delay_based = "delay-based"
    max_pressure = "max-pressure"
    isolated = "isolated"
    predictive = "predictive"


class Sensing(StrEnum):
    full = "full"
    loops = "loops"
    connected = "connected"
    loops_and_connected = "loops+connected"

    @property
    def has_upstream_loops(self) -> bool:
        return self in (Sensing.loops, Sensing.loops_and_connected)

    @property
    def has_connected_vehicles(self) -> bool:
        return self in (Sensing.connected, Sensing.loops_and_connected)


class Priority(StrEnum):
    vehicles = "vehicles"
    people = "people"


USUAL_SHARE, BUS_RIDERS, TRAM_RIDERS = 0.3, 30, 60
SUMOS_CONTROLLERS = (
    ControllerName.own,
    ControllerName.actuated,
    ControllerName.actuated_skip,
    ControllerName.delay_based,
)
# The settings of the network's plan, which only `predictive` has.
NO_PLANNING: dict[str, Any] = {"method": None, "parameters": {}, "plan_seconds": None}


class Settings(BaseModel):
    """The options of `sumo run`, checked. Times are in seconds, and shares from 0 to 1."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    controller: str = ControllerName.predictive.value  # One of ours, or a user's.
    plan: str | None = None  # A file, whose programmes take the place of the own ones.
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
    method: str | None = None  # That plans the network on the paper's model.
    parameters: dict[str, Any] = Field(default_factory=dict)
    plan_seconds: float | None = Field(default=None, gt=0, le=3600)
    traffic: TrafficParameters = TrafficParameters()

    @field_validator("controller")
    @classmethod
    def _check_controller(cls, name: str) -> str:
        known = [*map(str, ControllerName), *users.installed_controllers()]
        if name not in known and not all(name.rpartition(":")):
            raise ValueError(
                f"expected {', '.join(known)}, FILE.py:NAME or MODULE:NAME{suggestion(name, known)}"
            )
        return anchored(name)

    @field_validator("method")
    @classmethod
    def _anchor_method(cls, name: str | None) -> str | None:
        return name if name is None else anchored(name)

    @model_validator(mode="before")
    @classmethod
    def _imply_method(cls, values: dict[str, Any]) -> dict[str, Any]:
        """A method's parameters or time ask for the network's plan, too."""
        if values.get("method") is None and (
            values.get("parameters") or values.get("plan_seconds")
        ):
            return values | {"method": DEFAULT_METHOD}
        return values

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.method is not None:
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
        return self.controller not in tuple(ControllerName)

    @property
    def safety(self) -> SafetyOptions:
        if self.controller == ControllerName.own:
            return SafetyOptions()
        return SafetyOptions(self.yellow, self.all_red, self.min_green, self.max_red)

    @property
    def riders(self) -> dict[str, float]:
        return {BUS: self.bus_riders, TRAM: self.tram_riders}

    def label(self) -> str:
        if self.plan:
            path = Path(self.plan)
            usual = path.stem.lower() in ("utdf", "plan.add")  # Then its folder tells it apart.
            return f"plan {path.parent.name if usual else path.stem.removesuffix('.add')}"
        name = users.label_of(self.controller) if self.is_users else self.controller
        if not self.senses:
            return name
        connected = f"{100 * self.connected_share:g}% connected"
        sensing = {
            Sensing.full: "" if self.next_turn else ", no next turn",
            Sensing.loops: ", loops",
            Sensing.connected: f", {connected}",
            Sensing.loops_and_connected: f", loops and {connected}",
        }
        people = self.priority == Priority.people and not self.is_users
        return name + sensing[self.sensing] + ", people" * people

    def code(self) -> str | None:
        """The version or fingerprint of the planning method, a user's controller, or a plan."""
        if self.plan:
            return hashlib.sha256(read_text(Path(self.plan)).encode()).hexdigest()
        if self.is_users:
            return fingerprint(users.find_controller(self.controller)).digest
        if self.controller == ControllerName.predictive and self.method:
            return f"{code_of(resolve_method(self.method))}, control {predictive.VERSION}"
        searches = self.controller in (ControllerName.predictive, ControllerName.isolated)
        return f"control {predictive.VERSION}" if searches else None

    def notices(self) -> list[str]:
        """So that no result is put down to an option that this controller does not use."""
        unused = []
        if self.sensing != Sensing.full and not self.senses:
            unused.append(f"--sensing {self.sensing}")
        if self.priority != Priority.vehicles and (self.is_users or not self.senses):
            unused.append(f"--priority {self.priority}")
        if self.method and self.controller != ControllerName.predictive:
            unused.append(f"--method {self.method}")
        return [f"{option} has no effect on {self.label()}" for option in unused]


def split_parameters(given: Mapping[str, Any], methods: Sequence[str]) -> dict[str, Any]:
    """`--set`'s values as `traffic` and `parameters`. A method's own names go to the method."""
    methods = methods or [DEFAULT_METHOD]
    theirs = {name for method in methods for name in resolve_method(method).parameters.model_fields}
    ours = TrafficParameters.model_fields.keys() - theirs
    for name in given.keys() - ours - theirs:
        if hint := suggestion(name, ours):
            raise InputError(f"--set {name}: no such parameter{hint}")
    traffic = {name: value for name, value in given.items() if name in ours}
    return {"traffic": traffic, "parameters": {n: v for n, v in given.items() if n not in ours}}


def check_settings(**values: Any) -> Settings:
    try:
        return Settings(**values)
    except ValidationError as error:
        raise InputError(explain(error, values, TrafficParameters.model_fields)) from None
