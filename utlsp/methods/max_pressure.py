"""`max-pressure`: in each interval, every signal shows its stage of highest pressure."""

import numpy as np

from utlsp.methods.guard import Guard
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, Array, Network
from utlsp.model.simulator import green_ages, link_costs, link_totals, next_volumes, stream_flows
from utlsp.search.method import Method, Parameters
from utlsp.search.run import Run


class MaxPressureParameters(Parameters):
    """Varaiya's back-pressure rule, run against the simulator."""


def search(run: Run, parameters: MaxPressureParameters) -> None:
    compile_max_pressure(run)
    run.evaluations += 1
    run.offer(*max_pressure(run.network))


def compile_max_pressure(run: Run) -> None:
    if run.network.rules.strict.any():
        with run.off_the_clock("compile"):
            Guard(run.network)


def max_pressure(network: Network) -> tuple[Array, int]:
    """The schedule, and its cost."""
    rules, costs = network.rules, np.zeros(len(network.vehicles), np.int64)
    stages, guard = rules.example.copy(), Guard(network)
    volumes, ages, shown, owed = network.vehicles, network.initial_age, rules.shown, rules.owed
    served, strict = _served(network), np.flatnonzero(rules.strict)
    for interval in range(network.horizon):
        # The model has no fixed saturation flow. What a stream would discharge now stands for it,
        # which makes a far stronger baseline than a constant rate.
        service = stream_flows(network, interval, volumes, np.minimum(ages + 1, network.full_age))
        pressures = _stage_pressures(network, served, interval, volumes, service)
        current = np.take_along_axis(pressures, shown[:, None], axis=1)[:, 0]
        stays = (shown != NONE) & ((owed > 0) | (current >= pressures.max(axis=1)))
        owed = np.where(stays, owed, rules.shortest) - 1
        shown = np.where(stays, shown, pressures.argmax(axis=1))
        if len(strict):
            guard.steer(stages, shown[strict, None], interval, strict)
            shown[strict], owed[strict] = stages[strict, interval], 0
        stages[:, interval] = shown
        ages = green_ages(network, ages, shown)
        flows = service * (ages > 0)
        costs += link_costs(network, volumes, flows)
        volumes = next_volumes(network, interval, volumes, flows)
    return stages, network.cost(costs + network.terminal_cost * volumes)


def _served(network: Network) -> tuple[Array, Array]:
    """A stream and a cell of the table [intersection, stage], for each stage that serves one."""
    width = int(network.stage_count.max())
    by_stage = [np.flatnonzero(network.stage_bits >> stage & 1) for stage in range(width)]
    cells = [network.signal[own] * width + stage for stage, own in enumerate(by_stage)]
    return np.concatenate(by_stage), np.concatenate(cells)


def _stage_pressures(
    network: Network, served: tuple[Array, Array], interval: int, volumes: Array, service: Array
) -> Array:
    """[intersection, stage] Σ service rate × (queue − the queues downstream, by turning ratio).

    A queue counts by its link's weight.
    """
    ratio = network.ratio[interval] / ONE
    queue = ratio * (volumes * (network.holding_cost / network.interval_cost)).take(network.source)
    controlled = network.signal != NONE
    ahead = link_totals(network, network.source, ratio * queue * controlled)
    weight = queue - np.append(ahead, 0).take(network.target)
    streams, cells = served
    size = network.shape[0], int(network.stage_count.max())
    pressure = (service * np.maximum(weight, 0)).take(streams)
    table = np.bincount(cells, pressure, size[0] * size[1]).reshape(size)
    return np.where(np.arange(table.shape[1]) < network.stage_count[:, None], table, -np.inf)


METHOD = Method(search, MaxPressureParameters, deterministic=True)
