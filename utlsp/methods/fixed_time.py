"""`fixed-time`: every signal repeats one cycle, whose greens are split by demand."""

from itertools import cycle, islice

import numpy as np
from pydantic import Field

from utlsp.model import limits
from utlsp.model.network import NONE, Array, Network
from utlsp.model.simulator import next_volumes, stream_flows
from utlsp.search.method import Method, Parameters
from utlsp.search.run import Run

_LONGEST_CYCLE = 24


class FixedTimeParameters(Parameters):
    """A common cycle, with greens in proportion to demand."""

    cycle: int | None = Field(
        default=None,
        ge=1,
        le=limits.HORIZON,
        description="Intervals per cycle. By default the best of 2 to 24 in the simulator.",
    )


def search(run: Run, parameters: FixedTimeParameters) -> None:
    demands = _stage_demands(run.network)
    for length in [parameters.cycle] if parameters.cycle else range(2, _LONGEST_CYCLE + 1):
        before = run.best_cost
        run.offer(np.array([_plan(run.network, j, d, length) for j, d in enumerate(demands)]))
        if run.best_cost != before:
            run.details["cycle"] = length
        if run.finished():
            break


def _stage_demands(network: Network) -> list[Array]:
    """What each stage would serve if nothing were ever red. Stages share a common stream."""
    volumes, served = network.vehicles, np.zeros(len(network.source))
    for interval in range(network.horizon):
        flows = stream_flows(network, interval, volumes, np.full(len(served), network.full_age))
        volumes = next_volumes(network, interval, volumes, flows)
        served += flows
    controlled = network.signal != NONE
    bits = network.stage_bits[controlled]
    share = served[controlled] / np.bitwise_count(bits)
    table = np.column_stack(
        [
            np.bincount(network.signal[controlled], share * (bits >> stage & 1), network.shape[0])
            for stage in range(network.stage_count.max())
        ]
    )
    return [row[:count] for row, count in zip(table, network.stage_count, strict=True)]


def _plan(network: Network, intersection: int, demand: Array, length: int) -> list[int]:
    """The cycle, entered at the stage on show. A stage that has any demand is never skipped."""
    shortest, shown = network.min_green[intersection], int(network.last_stage[intersection])
    weights = demand if demand.any() else np.ones(len(demand))
    greens = np.where(weights > 0, shortest, 0)
    while greens.sum() < length:
        greens[np.argmax(weights / (greens + 0.5))] += 1  # Webster's apportionment.
    order = np.roll(np.arange(len(greens)), -max(shown, 0))
    one_cycle = np.repeat(order, greens[order]).tolist()
    owed = [shown] * max(0, network.committed[intersection] - greens[shown])
    return (owed + list(islice(cycle(one_cycle), network.horizon)))[: network.horizon]


METHOD = Method(search, FixedTimeParameters, deterministic=True)
