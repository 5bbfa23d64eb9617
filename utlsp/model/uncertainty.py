"""Seeded scenarios of demand, turning and incidents around an instance."""

from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from utlsp.errors import InputError
from utlsp.errors.validation import explain
from utlsp.model import limits
from utlsp.model.advancing import Traffic, changes_by_scenario, traffic_of
from utlsp.model.decimals import ONE
from utlsp.model.flatten import check_cells
from utlsp.model.instance import Instance
from utlsp.model.network import UNLIMITED, Array, Network
from utlsp.model.simulator import link_totals

# An incident leaves a link this share of its capacity: one lane of three.
_OPEN_SHARE = 1 / 3
# Turning ratios are drawn in steps of this many ten-thousandths, which keeps the kernels narrow.
_RATIO_STEP = 100


class _Request(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    count: int = Field(ge=1, le=limits.SCENARIOS)
    demand: float = Field(ge=0, le=10)
    turning: float = Field(ge=0, le=10)
    incidents: float = Field(ge=0, le=1)
    tail: int | None = Field(ge=1)
    seed: int = Field(ge=0)


def draw_scenarios(
    instance: Instance,
    count: int,
    *,
    demand: float = 0.2,
    turning: float = 0.1,
    incidents: float = 0.0,
    tail: int | None = None,
    seed: int = 0,
) -> Instance:
    """The instance with `count` scenarios, in place of any that it has.

    In each scenario, a link's arrivals are multiplied by a factor of mean 1, whose standard
    deviation is `demand`. So is each ratio, by `turning`, and a link's keep their sum. `incidents`
    is the chance, for each link with a capacity, that it has only a third of that from some
    interval on, for up to half of the window.
    """
    given = {"demand": demand, "turning": turning, "incidents": incidents, "tail": tail}
    try:
        asked = _Request(count=count, seed=seed, **given)  # type: ignore[arg-type]
        if not isinstance(instance, Instance):
            raise InputError("scenarios need an instance, and this is a UTDF file")
        nominal = instance.model_copy(update={"scenarios": None, "tail": None})
        network, rng = nominal.network, np.random.default_rng(asked.seed)
        check_cells((len(network.vehicles) + len(network.source)) * network.horizon, asked.count)
        base = traffic_of(network, network.vehicles, slice(None))
        traffic = Traffic(*(table.repeat(asked.count, axis=1) for table in base))._replace(
            arrivals=_arrivals(
                network, _factors(rng, asked.demand, asked.count, network.vehicles), rng
            ),
            ratio=_ratios(network, _factors(rng, asked.turning, asked.count, network.source)),
            capacity=_capacities(network, asked, rng),
        )
        scenarios = changes_by_scenario(nominal, base, traffic, network.horizon)
        name = f"{instance.name}-{asked.count}-scenarios-seed{asked.seed}"
        name += f"-tail{asked.tail}" * bool(asked.tail)
        return nominal.model_copy(update={"name": name, "scenarios": scenarios, "tail": asked.tail})
    except ValidationError as error:
        raise InputError(explain(error, {})) from None
    except ValueError as error:
        raise InputError(str(error)) from None


def _factors(rng: np.random.Generator, deviation: float, count: int, parts: Array) -> Array:
    """[scenario, part] log-normal."""
    sigma = np.sqrt(np.log1p(deviation**2))
    return rng.lognormal(-(sigma**2) / 2, sigma, (count, len(parts)))


def _arrivals(network: Network, factors: Array, rng: np.random.Generator) -> Array:
    """Rounded at random, which keeps their mean."""
    exact = network.arrivals[:, None] * factors
    return np.floor(exact + rng.random(exact.shape)).astype(np.int64)


def _ratios(network: Network, factors: Array) -> Array:
    """What rounding leaves over goes to the link's largest stream."""
    steady = (network.ratio == network.ratio[0]).all()
    rows = network.ratio[:1] if steady else network.ratio
    drawn = np.empty((len(rows), *factors.shape), np.int64)

    def totals(values: Any) -> Array:
        return link_totals(network, network.source, values)[network.source]

    for interval, ratio in enumerate(rows):
        order = np.argsort(-ratio, kind="stable")
        largest = order[np.unique(network.source[order], return_index=True)[1]]
        for own, factor in zip(drawn[interval], factors, strict=True):
            change = (
                ratio * factor * totals(ratio) / np.maximum(totals(ratio * factor), 1e-9) - ratio
            )
            own[:] = (ratio + _RATIO_STEP * np.rint(change / _RATIO_STEP)).clip(0, ONE)
            own[largest] += (totals(ratio) - totals(own))[largest]
            own[:] = np.where(totals(1 * (own < 0)), ratio, own)
    return drawn


def _capacities(network: Network, asked: _Request, rng: np.random.Generator) -> Array:
    shape, intervals = (
        (asked.count, len(network.vehicles)),
        np.arange(network.horizon)[:, None, None],
    )
    struck = (rng.random(shape) < asked.incidents) & (network.capacity[0] != UNLIMITED)
    first = rng.integers(network.horizon, size=shape)
    end = first + 1 + rng.integers(max(1, network.horizon // 2), size=shape)
    closed, capacity = struck & (first <= intervals) & (intervals < end), network.capacity[:, None]
    return np.where(closed, (capacity * _OPEN_SHARE).astype(np.int64), capacity)
