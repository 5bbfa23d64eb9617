"""A validated, immutable problem instance."""

import hashlib
import json
from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from utlsp.model import fields, limits
from utlsp.model.flatten import flatten
from utlsp.model.network import Network
from utlsp.model.parts import Header, Intersection, Link, Scenario, Stream

_LIST_LIMITS = {
    "links": limits.LINKS,
    "streams": limits.STREAMS,
    "intersections": limits.INTERSECTIONS,
    "scenarios": limits.SCENARIOS,
}


class Instance(Header):
    """A road network, its traffic, and the window to schedule."""

    links: tuple[Link, ...] = Field(min_length=1, fail_fast=True)
    streams: tuple[Stream, ...] = Field(fail_fast=True)
    intersections: tuple[Intersection, ...] = Field(fail_fast=True)
    scenarios: tuple[Scenario, ...] | None = Field(
        default=None, min_length=1, description="Equally likely versions of the traffic."
    )
    tail: fields.Tail | None = Field(
        default=None, description="The delay is the mean of this many worst scenarios. Absent: all."
    )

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
        parts = self.links, self.streams, self.intersections
        return flatten(self, *parts, self.scenarios or (), self.tail)

    @cached_property
    def stage_ids(self) -> dict[str, list[str]]:
        """By the id of their intersection."""
        return {signal.id: [stage.id for stage in signal.stages] for signal in self.intersections}

    @cached_property
    def hash(self) -> str:
        """SHA-256 of the content, whatever its name, spelling or encoding.

        Defaults are left out, so that a new optional field changes no stored hash.
        """
        content = self.model_dump(by_alias=True, exclude_defaults=True, exclude={"name"})
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    def advance(self, schedule: Any, intervals: int | None = None) -> "Instance":
        """The instance that is left once the first `intervals` of a schedule have been shown.

        The schedule may be shorter than the horizon, and by default all of it is shown. The result
        has the vehicles of that moment, and a history that ends with those stages.
        """
        from utlsp.model.advancing import advance

        return advance(self, schedule, intervals)

    def to_dict(self) -> dict[str, Any]:
        """The content of an instance file."""
        content = self.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        return {"format": self.format, "name": self.name, **content}


def which_scenarios(instance: Instance) -> str:
    """Words to follow a delay."""
    count, tail = instance.network.scenarios, instance.network.tail
    if count == 1:
        return ""
    worst = {1: "the worst", count: "the mean"}.get(tail, f"the mean of the worst {tail}")
    return f", {worst} of {count} scenarios"
