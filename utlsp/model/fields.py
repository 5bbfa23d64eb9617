"""The kinds of value in an instance file."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from utlsp.model import limits
from utlsp.model.decimals import ONE, fixed


def _integral(value: Any) -> Any:
    """Spreadsheets and NumPy write whole numbers as 6.0 or int64."""
    is_whole = isinstance(value, np.integer) or (isinstance(value, float) and value.is_integer())
    return int(value) if is_whole else value


def as_id(value: Any) -> Any:
    """A numeric id means the same as its digits in quotes."""
    value = _integral(value)
    return str(value) if type(value) in (int, float) and value == value else value


def _at_most_one(value: float) -> float:
    # Compared as a decimal, so that 1.0000000000000002 is 1.
    if value > 2 or fixed(value) > ONE:
        raise ValueError("must be at most 1")
    return value


def non_decreasing(speeds: Sequence[float]) -> Sequence[float]:
    if any(fixed(earlier) > fixed(later) for earlier, later in pairwise(speeds)):
        raise ValueError(f"must not decrease, got {list(speeds)!r:.80}")
    return speeds


def _not_vanishing(seconds: float) -> float:
    if fixed(seconds) == 0:
        raise ValueError("must be at least 0.0001")
    return seconds


def _one_or_many(value: Any) -> str:
    return "<many>" if isinstance(value, list | tuple | np.ndarray) else "<one>"


_FINITE = Field(strict=True, allow_inf_nan=False)
_WHOLE = BeforeValidator(_integral)

Id = Annotated[
    str,
    Field(strict=True, min_length=1),
    BeforeValidator(as_id, json_schema_input_type=str | float),
]
Intervals = Annotated[int, Field(strict=True, ge=1, le=limits.HORIZON), _WHOLE]
Resolution = Annotated[int, Field(strict=True, ge=1, le=limits.RESOLUTION), _WHOLE]
Seconds = Annotated[float, _FINITE, Field(ge=0, le=limits.SECONDS)]
Duration = Annotated[Seconds, AfterValidator(_not_vanishing)]
Metres = Annotated[float, _FINITE, Field(ge=-limits.METRES, le=limits.METRES)]
Vehicles = Annotated[float, _FINITE, Field(ge=0, le=limits.VOLUME)]
Weight = Annotated[float, _FINITE, Field(ge=0, le=limits.WEIGHT)]
Tail = Annotated[int, Field(strict=True, ge=1, le=limits.SCENARIOS), _WHOLE]
FlowLimit = tuple[Vehicles | None, ...]
Share = Annotated[
    float, _FINITE, Field(ge=0, json_schema_extra={"maximum": 1}), AfterValidator(_at_most_one)
]
Speeds = Annotated[
    tuple[Share, ...],
    Field(min_length=1, max_length=limits.HORIZON),
    AfterValidator(non_decreasing),
]
MaxFlow = Annotated[tuple[Vehicles, ...], Field(min_length=1, max_length=limits.HORIZON)]
VehiclesByInterval = Annotated[
    Annotated[Vehicles, Tag("<one>")] | Annotated[tuple[Vehicles, ...], Tag("<many>")],
    Discriminator(_one_or_many),
]
Ratios = Annotated[
    Annotated[Share, Tag("<one>")] | Annotated[tuple[Share, ...], Tag("<many>")],
    Discriminator(_one_or_many),
]
