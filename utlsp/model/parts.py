"""The parts of a road network."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, with_config
from typing_extensions import TypedDict

from utlsp.model import fields, limits


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A changed copy. Pydantic's own would skip validation, and keep an instance's arrays."""
        known = type(self).model_fields
        names = {field.serialization_alias: name for name, field in known.items()}
        changed = {names.get(key, key): value for key, value in (update or {}).items()}
        return type(self)(**{name: getattr(self, name) for name in known} | changed)


class Header(Part):
    """All of an instance but its parts."""

    format: Literal["utlsp-instance/1"] = "utlsp-instance/1"
    name: fields.Id = "unnamed"
    interval: fields.Duration = Field(description="Seconds per interval.")
    horizon: fields.Intervals = Field(description="The number of intervals.")
    speeds: fields.Speeds = Field(description="Speed categories by green age; the last repeats.")
    resolution: fields.Resolution = Field(
        default=1, description="Traffic is counted in units of 1/resolution vehicle."
    )


class Link(Part):
    """A one-way stretch of road that holds vehicles."""

    id: fields.Id
    travel_time: fields.Seconds = Field(description="Length over free-flow speed, in seconds.")
    capacity: fields.VehiclesByInterval | None = Field(
        default=None, description="One number, or one per interval. Absent: unlimited."
    )
    vehicles: fields.Vehicles = Field(default=0.0, description="On the link at the start.")
    arrivals: fields.VehiclesByInterval = Field(
        default=0.0, description="From outside, per interval: one number, or one per interval."
    )
    weight: fields.Weight = Field(default=1.0, description="Multiplies the link's delay.")
    terminal_delay: fields.Seconds = Field(
        default=0.0, description="Seconds that count for each vehicle left on it after the window."
    )
    shape: tuple[tuple[fields.Metres, fields.Metres], ...] | None = Field(
        default=None, min_length=2, description="Points along the link, for pictures only."
    )


class Stream(Part):
    """A movement from one link into another, or out of the network."""

    id: fields.Id
    source: fields.Id = Field(validation_alias="from", serialization_alias="from")
    target: fields.Id | None = Field(
        default=None,
        validation_alias="to",
        serialization_alias="to",
        description="Null or absent: the stream leaves the network.",
    )
    ratio: fields.Ratios = Field(
        description="Its share of the link's vehicles: one number, or one per interval."
    )
    speeds: fields.Speeds | None = Field(default=None, description="Overrides the instance's.")
    max_flow: fields.MaxFlow | None = Field(
        default=None, description="Vehicles per interval by green age; the last repeats."
    )
    flow_limit: fields.FlowLimit | None = Field(
        default=None, description="For each interval, the most vehicles that it moves, or null."
    )


class Stage(Part):
    """Streams that are green together."""

    id: fields.Id
    streams: tuple[fields.Id, ...]
    min_green: fields.Intervals | None = Field(
        default=None, description="In place of the intersection's."
    )
    max_green: fields.Intervals | None = Field(
        default=None, description="The most intervals that it may last."
    )
    next: tuple[fields.Id, ...] | None = Field(
        default=None, description="The stages that may follow it. Absent: all."
    )


class Intersection(Part):
    """A signal, which shows one of its stages in each interval."""

    id: fields.Id
    stages: tuple[Stage, ...] = Field(min_length=1, max_length=limits.STAGES)
    history: tuple[fields.Id, ...] = Field(
        default=(), description="The stages shown before the window, oldest first."
    )
    min_green: fields.Intervals = Field(default=1, description="Intervals that a stage must last.")
    max_red: fields.Intervals | None = Field(
        default=None, description="The most intervals in a row that a stream of it may be red."
    )
    allowed: tuple[tuple[fields.Id, ...] | None, ...] | None = Field(
        default=None, description="For each interval, the stages that it may show, or null for all."
    )
    x: fields.Metres | None = None
    y: fields.Metres | None = None


@with_config(ConfigDict(extra="forbid"))
class LinkChange(TypedDict, total=False):
    """What a scenario replaces of a link."""

    vehicles: fields.Vehicles
    arrivals: fields.VehiclesByInterval
    capacity: fields.VehiclesByInterval | None


@with_config(ConfigDict(extra="forbid"))
class StreamChange(TypedDict, total=False):
    """What a scenario replaces of a stream."""

    ratio: fields.Ratios
    flow_limit: fields.FlowLimit | None


class Scenario(Part):
    """One version of the traffic, as changes by the ids of links and streams."""

    links: dict[fields.Id, LinkChange] = {}
    streams: dict[fields.Id, StreamChange] = {}

    def __hash__(self) -> int:
        return hash((frozenset(self.links), frozenset(self.streams)))
