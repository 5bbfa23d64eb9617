"""A corridor's time-space diagram, and its green bands. Units are metres and seconds."""

import itertools

from pydantic import BaseModel, ConfigDict, Field

Span = tuple[float, float]


class _Finite(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class StopLine(_Finite):
    metres: float
    speed: float = Field(gt=0)
    greens: list[tuple[float, float]]


class VehiclePath(_Finite):
    times: list[float]
    metres: list[float]


class Direction(_Finite):
    stop_lines: list[StopLine]
    trajectories: list[VehiclePath]
    name: str = ""  # Such as `northbound`.


class Corridor(_Finite):
    signals: dict[str, float] = Field(min_length=1)  # Metres along it.
    period: tuple[float, float]
    directions: list[Direction] = Field(min_length=1, max_length=2)


def travel_times(lines: list[StopLine]) -> list[float]:
    """From the first, at the speed limit."""
    legs = (abs(b.metres - a.metres) / b.speed for a, b in itertools.pairwise(lines))
    return list(itertools.accumulate(legs, initial=0.0))


def green_band(lines: list[StopLine]) -> list[Span]:
    """The times at the first stop line from which one meets green at all."""
    band = lines[0].greens
    for line, lag in zip(lines, travel_times(lines), strict=True):
        greens = [(start - lag, end - lag) for start, end in line.greens]
        overlaps = ((max(a, c), min(b, d)) for a, b in band for c, d in greens if c < b and a < d)
        band = [(start, end) for start, end in overlaps if start < end]
    return band
