"""Reads a regular instance file some twenty times faster than pydantic does.

It only ever accepts. Scenarios, and whatever is unusual or wrong, are left to the models.
"""

import hashlib
import json
import re
from typing import Annotated, Any

import msgspec
from msgspec import UNSET, Meta

from utlsp.model import fields, limits
from utlsp.model.deferred import defer
from utlsp.model.flatten import flatten
from utlsp.model.instance import Instance
from utlsp.model.parts import Header

_Id = Annotated[str, Meta(min_length=1)]
_Metres = Annotated[float, Meta(ge=-limits.METRES, le=limits.METRES)]
_Vehicles = Annotated[float, Meta(ge=0, le=limits.VOLUME)]
_Share = Annotated[float, Meta(ge=0, le=1)]
_BY_AGE = Meta(min_length=1, max_length=limits.HORIZON)
_Intervals = Annotated[int, Meta(ge=1, le=limits.HORIZON)]
_Seconds = Annotated[float, Meta(ge=0, le=limits.SECONDS)]
_NOTHING, _WHOLE = 0.0, 1.0


class _Part(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    """Fields are in the order of their keys, as the hash wants them."""


class _Link(_Part, kw_only=True):
    arrivals: _Vehicles | tuple[_Vehicles, ...] = _NOTHING
    capacity: _Vehicles | tuple[_Vehicles, ...] | None = None
    id: _Id
    shape: Annotated[tuple[tuple[_Metres, _Metres], ...], Meta(min_length=2)] | None = None
    terminal_delay: _Seconds = _NOTHING
    travel_time: _Seconds
    vehicles: _Vehicles = _NOTHING
    weight: Annotated[float, Meta(ge=0, le=limits.WEIGHT)] = _WHOLE


class _Stream(_Part, kw_only=True, rename={"source": "from", "target": "to"}):
    flow_limit: tuple[_Vehicles | None, ...] | None = None
    source: _Id
    id: _Id
    max_flow: Annotated[tuple[_Vehicles, ...], _BY_AGE] | None = None
    ratio: _Share | tuple[_Share, ...]
    speeds: Annotated[tuple[_Share, ...], _BY_AGE] | None = None
    target: _Id | None = None


class _Stage(_Part, kw_only=True):
    id: _Id
    max_green: _Intervals | None = None
    min_green: _Intervals | None = None
    next: tuple[_Id, ...] | None = None
    streams: tuple[_Id, ...]


class _Intersection(_Part, kw_only=True):
    allowed: tuple[tuple[_Id, ...] | None, ...] | None = None
    history: tuple[_Id, ...] = ()
    id: _Id
    max_red: _Intervals | None = None
    min_green: _Intervals = 1
    stages: Annotated[tuple[_Stage, ...], Meta(min_length=1, max_length=limits.STAGES)]
    x: _Metres | None = None
    y: _Metres | None = None


class _File(_Part, kw_only=True, rename={"schema": "$schema"}):
    schema: Any = UNSET
    format: Any = UNSET
    horizon: Any
    intersections: Annotated[list[_Intersection], Meta(max_length=limits.INTERSECTIONS)]
    interval: Any
    links: Annotated[list[_Link], Meta(min_length=1, max_length=limits.LINKS)]
    name: Any = UNSET
    resolution: Any = UNSET
    speeds: Any
    streams: Annotated[list[_Stream], Meta(max_length=limits.STREAMS)]


def read_quickly(text: str, name: str) -> Instance | None:
    """`name` is for a file that has none."""
    try:
        file = msgspec.json.decode(text, type=_File)
        given = {key: getattr(file, key) for key in Header.model_fields}
        header = Header.model_validate(
            {"name": name} | {k: v for k, v in given.items() if v is not UNSET}
        )
        for speeds in {stream.speeds for stream in file.streams} - {None}:
            fields.non_decreasing(speeds or ())
        unhashed = _strip(file, header)
        compact = msgspec.json.encode(file)
        if _may_repeat_a_key(text, compact.count(b":") + unhashed.count(b":")):
            return None
        network = flatten(header, file.links, file.streams, file.intersections)
    except (ValueError, RecursionError):
        return None
    ids = {signal.id: [stage.id for stage in signal.stages] for signal in file.intersections}
    return defer(text, **dict(header), network=network, hash=_hash(compact), stage_ids=ids)


def _strip(file: _File, header: Header) -> bytes:
    """Leaves what `Instance.hash` covers. Returns the keys that it took from the top."""
    file.horizon, file.interval, file.speeds = header.horizon, header.interval, header.speeds
    taken = {key: getattr(file, key) for key in ("schema", "format", "name")}
    if header.resolution == 1:
        taken["resolution"] = file.resolution
    else:
        file.resolution = header.resolution
    for key in taken:
        setattr(file, key, UNSET)
    for link in file.links:  # A default is left out only if it is the very same object.
        if link.vehicles == 0:
            link.vehicles = _NOTHING
        if link.arrivals == 0:
            link.arrivals = _NOTHING
        if link.terminal_delay == 0:
            link.terminal_delay = _NOTHING
        if link.weight == 1:
            link.weight = _WHOLE
    return msgspec.json.encode({key: value for key, value in taken.items() if value is not UNSET})


def _may_repeat_a_key(text: str, colons: int) -> bool:
    """A repeated key is a colon that is gone after parsing. So is a default, which is no fault."""
    if "\\" in text and "\\u003" in text:  # A colon in disguise.
        return True
    own = text.count(":")
    return own != colons and own != msgspec.json.encode(msgspec.json.decode(text)).count(b":")


def _hash(compact: bytes) -> str:
    """The two encoders spell the same, but for tiny numbers and letters that get escaped."""
    tiny = b"0.0000" in compact or (b"e-" in compact and re.search(rb"e-(?<=\de-)", compact))
    if tiny or not compact.isascii() or b"\\" in compact or b"\x7f" in compact:
        return hashlib.sha256(json.dumps(msgspec.json.decode(compact)).encode()).hexdigest()
    return hashlib.sha256(msgspec.json.format(compact, indent=0)).hexdigest()
