"""The model's numbers are decimals with four places, held as integers."""

from decimal import Decimal
from functools import lru_cache

ONE = 10_000
_NINE_PLACES = Decimal("1e-9")


@lru_cache(maxsize=2**16)
def fixed(value: float) -> int:
    """`value` in ten-thousandths: rounded to nine places, which removes binary noise, then cut."""
    return int(Decimal(repr(value)).quantize(_NINE_PLACES) * ONE)


def units(vehicles: float, resolution: int) -> int:
    """A number of vehicles in whole units of 1/resolution vehicle."""
    return fixed(vehicles) * resolution // ONE
