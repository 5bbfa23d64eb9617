"""`fixed-time`: every signal repeats one cycle, whose greens are split by demand."""

from itertools import chain, cycle, islice

import numpy as np
from pydantic import Field

from utlsp.model import limits
from utlsp.model.automaton import Automaton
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
    network = run.network
    signals = [_Signal(network, j, demand) for j, demand in enumerate(_stage_demands(network))]
    for length in [parameters.cycle] if parameters.cycle else range(2, _LONGEST_CYCLE + 1):
        before = run.best_cost
        plan = np.array([signal.plan(length) for signal in signals])
        run.offer(run.repair(plan) if network.rules.strict.any() else plan)
        if run.best_cost != before:
            run.details["cycle"] = length
        if run.finished():
            break


def _stage_demands(network: Network) -> list[Array]:
    """What each stage would serve if nothing were ever red. Stages share a common stream.

    Vehicles count by their link's weight.
    """
    volumes, served = network.vehicles, np.zeros(len(network.source))
    for interval in range(network.horizon):
        flows = stream_flows(network, interval, volumes, np.full(len(served), network.full_age))
        volumes = next_volumes(network, interval, volumes, flows)
        served += flows
    served *= network.holding_cost[network.source] / network.interval_cost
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


class _Signal:
    """A stage that has any demand is never skipped."""

    def __init__(self, network: Network, signal: int, demand: Array) -> None:
        automaton, self._horizon = network.rules.automaton(signal), network.horizon
        self._shown, self._owed = automaton.start.shown, int(network.rules.owed[signal])
        self._weights = demand.tolist() if demand.any() else [1.0] * len(demand)
        self._order, self._most = _order(automaton, self._weights), automaton.max_green
        self._greens = {stage: automaton.min_green[stage] for stage in sorted(self._order)}

    def plan(self, length: int) -> list[int]:
        """The cycle, entered at the stage on show. Each call's `length` is at least the last's."""
        greens = self._greens
        while sum(greens.values()) < length and (
            growing := [stage for stage in greens if greens[stage] < self._most[stage]]
        ):
            # Webster's apportionment.
            greens[
                max(growing, key=lambda stage: self._weights[stage] / (greens[stage] + 0.5))
            ] += 1
        one_cycle = [stage for stage in self._order for _ in range(greens[stage])]
        owed = [self._shown] * (self._owed - greens.get(self._shown, 0))
        return list(islice(chain(owed, cycle(one_cycle)), self._horizon))


def _order(automaton: Automaton, weights: list[float]) -> list[int]:
    """One lap from the stage on show. It has a stage without demand only if `next` needs it."""
    count = automaton.stage_count
    lap = [max(automaton.start.shown, 0)]
    while due := [
        stage
        for stage in (*range(lap[-1], count), *range(lap[-1]))
        if stage not in lap and automaton.following[lap[-1]] >> stage & 1
    ]:
        lap.append(due[0])
    for stage in [stage for stage in lap if not weights[stage]]:
        place = lap.index(stage)
        if len(lap) > 1 and automaton.following[lap[place - 1]] >> lap[(place + 1) % len(lap)] & 1:
            lap.remove(stage)
    return lap


METHOD = Method(search, FixedTimeParameters, deterministic=True)
