"""What the user asks for, and the scenario as it is loaded for that."""

import hashlib
import math
import re
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from utlsp.control.signals.rules import Safety
from utlsp.control.signals.signal import Signal, read_signals
from utlsp.errors import InputError
from utlsp.errors.validation import explain
from utlsp.retiming.ring import Plan, Ring
from utlsp.sumo.session import Session

LONGEST_CYCLE_SECONDS = 600
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?")


class Brief(BaseModel):
    """Times are in seconds."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    signals: tuple[str, ...] = ()
    min_cycle: float | None = Field(default=None, gt=0, le=LONGEST_CYCLE_SECONDS)
    max_cycle: float | None = Field(default=None, gt=0, le=LONGEST_CYCLE_SECONDS)
    begin: float | None = Field(default=None, ge=0, le=1e9)
    end: float | None = Field(default=None, gt=0, le=1e9)
    yellow: float | None = Field(default=None, gt=0, le=60)
    all_red: float | None = Field(default=None, ge=0, le=60)
    min_green: float = Field(default=5, gt=0, le=600)
    max_red: float | None = Field(default=None, gt=0)
    seed: int = Field(default=0, ge=0, lt=2**31)

    @field_validator("begin", "end", mode="before")
    @classmethod
    def _read_clock(cls, time: Any) -> Any:
        if not (isinstance(time, str) and ":" in time):
            return time
        if not (clock := _CLOCK.fullmatch(time.strip())):
            raise ValueError("expected seconds, or a time such as 7:30 or 16:45:00")
        hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return 3600 * hours + 60 * minutes + seconds

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if (self.min_cycle or 0) > (self.max_cycle or math.inf):
            raise ValueError(
                f"min_cycle, {self.min_cycle:g} s, is over max_cycle, {self.max_cycle:g} s"
            )
        if (self.begin or 0) >= (self.end or math.inf):
            raise ValueError(f"begin, {self.begin:g} s, is not before end, {self.end:g} s")
        return self


def check_brief(**values: Any) -> Brief:
    try:
        return Brief(**values)
    except ValidationError as error:
        raise InputError(explain(error, values)) from None


@dataclass(frozen=True, eq=False)
class Site:
    session: Session
    rings: list[Ring]
    signals: list[Signal]  # Those of the rings, and then all others that have stages.
    notices: list[str]

    @property
    def own(self) -> Plan:
        return (None,) * len(self.rings)

    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        inputs = (path for paths in self.session.inputs.values() for path in paths)
        for path in (self.session.scenario.file, *inputs):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()


def survey_site(session: Session, brief: Brief) -> Site:
    try:
        return _survey(session, brief)
    except InputError as error:
        raise InputError(f"{session.scenario}: {error}") from None


def _survey(session: Session, brief: Brief) -> Site:
    scene, rings = session.scene, []
    safety = Safety(brief.yellow, brief.all_red, brief.min_green, brief.max_red)
    chosen, notices = read_signals(scene, brief.signals, safety)
    for signal in chosen:
        ring = Ring(signal, scene.end or scene.begin, brief.min_cycle, brief.max_cycle)
        if ring.needed > (brief.max_cycle or math.inf):
            raise InputError(
                f"signal {ring.name}: a cycle of {brief.max_cycle:g} s cannot be kept; its "
                f"intergreens, walks and minimum greens need {ring.needed:g} s"
            )
        if flaw := ring.flaw():
            notices.append(f"signal {ring.name} keeps its own logic: {flaw}")
            continue
        rings.append(ring)
        if len(set(signal.regimes)) > 1:
            notices.append(
                f"signal {ring.name} has several programmes in this period; one plan replaces "
                "them, with the longest safety times of all. --begin and --end choose a period"
            )
    if not rings:
        raise InputError("no signal can be retimed:\n  " + "\n  ".join(notices[:10]))
    others = sorted(scene.installations.keys() - {ring.name for ring in rings})
    kept = read_signals(scene, others, Safety())[0] if others else []
    return Site(session, rings, [*(ring.signal for ring in rings), *kept], notices)
