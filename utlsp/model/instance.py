"""A validated, immutable problem instance."""

import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from utlsp.model import fields, limits
from utlsp.model.flatten import flatten
from utlsp.model.network import Network
from utlsp.model.parts import Intersection, Link, Part, Stream

_LIST_LIMITS = {
    "links": limits.LINKS,
    "streams": limits.STREAMS,
    "intersections": limits.INTERSECTIONS,
}


class Instance(Part):
    """A road network, its traffic, and the window to schedule."""

    format: Literal["utlsp-instance/1"] = "utlsp-instance/1"
    name: fields.Id = "unnamed"
    interval: fields.Duration = Field(description="Seconds per interval.")
    horizon: fields.Intervals = Field(description="The number of intervals.")
    speeds: fields.Speeds = Field(description="Speed categories by green age; the last repeats.")
    resolution: fields.Resolution = Field(
        default=1, description="Traffic is counted in units of 1/resolution vehicle."
    )
    links: tuple[Link, ...] = Field(min_length=1, fail_fast=True)
    streams: tuple[Stream, ...] = Field(fail_fast=True)
    intersections: tuple[Intersection, ...] = Field(fail_fast=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_long_lists_unread(cls, data: Any) -> Any:
        for field, limit in _LIST_LIMITS.items():
            items = data.get(field) if isinstance(data, dict) else None
            if isinstance(items, list | tuple) and len(items) > limit:
                raise ValueError(f"{field}: {len(items):,} is over the limit of {limit:,}")
        return data

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        _ = self.network  # Flattening resolves every id, so it is also the check.
        return self

    @cached_property
    def network(self) -> Network:
        """The instance as flat read-only arrays."""
        return flatten(
            self.links,
            self.streams,
            self.intersections,
            interval=self.interval,
            horizon=self.horizon,
            speeds=self.speeds,
            resolution=self.resolution,
        )

    @cached_property
    def hash(self) -> str:
        """SHA-256 of the content, whatever its name, spelling or encoding.

        Defaults are left out, so that a new optional field changes no stored hash.
        """
        content = self.model_dump(by_alias=True, exclude_defaults=True, exclude={"name"})
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    def to_dict(self) -> dict[str, Any]:
        """The content of an instance file."""
        content = self.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        return {"format": self.format, "name": self.name, **content}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A changed copy. Pydantic's own would skip validation and keep stale arrays."""
        current = {field: getattr(self, field) for field in type(self).model_fields}
        return type(self)(**{**current, **(update or {})})
