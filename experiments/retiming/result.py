"""`retiming.json`: all that the report needs, so that it can be written without the scenario."""

from pathlib import Path
from typing import Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from utlsp.errors import InputError
from utlsp.errors.validation import explain
from utlsp.files.atomic import write_text
from utlsp.files.text import read_json

RESULT = "retiming.json"
Side = Literal["own", "plan"]


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Run(_Part):
    side: Side
    demand: float
    seed: int
    delay: float
    served: int
    pedestrian_delay: float | None
    breaches: int | None
    jams: int
    gridlocks: int
    collisions: int
    emergency_brakings: int
    findings: list[str]


class Stage(_Part):
    id: str
    start: float
    green: float
    least_green: float
    change: float


class Group(_Part):
    """Lights that always show the same."""

    lights: list[int] = Field(min_length=1)
    serves: str
    shown: list[tuple[str, float]] = Field(min_length=1)  # Its letters in a cycle, with seconds.


class Sheet(_Part):
    """A signal that keeps its own logic has no stages, and groups only if that is fixed-time."""

    signal: str
    own_logic: str
    own_cycle: float | None
    cycle: float | None = None
    offset: float | None = None
    runs_with: list[str] = []
    stages: list[Stage] = []
    groups: list[Group] = []


class Approach(_Part):
    side: Side
    signal: str
    approach: str
    origin: str
    volume: float
    saturation: float
    delay: float
    queue: float


class Crossing(_Part):
    side: Side
    signal: str
    light: int
    volume: float
    wait: float | None
    expected_wait: float | None  # None if it is never green.


class StopLine(_Part):
    metres: float
    speed: float = Field(gt=0)
    greens: list[tuple[float, float]]


class Trajectory(_Part):
    times: list[float]
    metres: list[float]


class Direction(_Part):
    stop_lines: list[StopLine]
    trajectories: list[Trajectory]


class Corridor(_Part):
    signals: dict[str, float] = Field(min_length=1)  # Metres along it.
    period: tuple[float, float]
    directions: list[Direction] = Field(min_length=1, max_length=2)


class Result(_Part):
    format: Literal["utlsp-retiming/1"]
    scenario: str
    options: dict[str, Any]
    seconds: float
    search_runs: int
    plans_tried: int
    adopted: bool
    notices: list[str]
    runs: list[Run] = Field(min_length=2)
    sheets: list[Sheet]
    # One entry for each run that was measured. Those of `plan` are left out unless it is adopted.
    approaches: list[Approach]
    crossings: list[Crossing]
    corridor: Corridor | None

    @model_validator(mode="after")
    def _check_sides(self) -> Self:
        own, plan = (
            {r.seed for r in self.runs if (r.side, r.demand) == (s, 1)} for s in get_args(Side)
        )
        if not own & plan:
            raise ValueError("runs: no seed has both plans at the usual demand")
        return self


def has_result(folder: Path) -> bool:
    return (folder / RESULT).is_file()


def save_result(folder: Path, result: Result) -> None:
    write_text(folder / RESULT, result.model_dump_json() + "\n")


def read_result(folder: Path) -> Result:
    content = read_json(folder / RESULT)
    try:
        return Result.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{folder / RESULT}: {explain(error, content)}") from None
