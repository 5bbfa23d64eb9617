"""Schedules per second on one core: the vector kernel against a scalar compiled loop."""

import timeit
from functools import partial

import numba
import numpy as np

from benchmarks.harness import CITIES, instance, print_table
from utlsp.kernels.batch import new_batch, score
from utlsp.kernels.layout import records
from utlsp.kernels.signals import repaired
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, Array, Network

SCHEDULES = 256


@numba.njit(error_model="numpy")
def scalar_costs(
    schedules: Array,
    first: Array,
    green: Array,
    streams: Array,
    tables: tuple[Array, ...],
    costs: Array,
) -> None:
    """Visits green streams only, with unsigned indices, and no division or allocation."""
    vehicles, arrivals, ratio, speeds, max_flow, savings = tables
    horizon, full_age = len(arrivals), np.uint64(speeds.shape[1] - 1)
    volume, moved = vehicles.copy(), vehicles.copy()
    age, green_until = np.zeros(len(streams), np.uint64), np.zeros(len(streams), np.int64)
    for number in range(len(schedules)):
        for link in range(len(volume)):
            volume[link] = moved[link] = vehicles[link]
        for s in range(len(streams)):
            age[s], green_until[s] = streams[s].initial_age, 0
        saved = 0
        for k in range(horizon):
            for j in range(len(first)):
                stage = np.uint64(schedules[number, j, k])
                for position in range(first[j, stage], first[j, stage + np.uint64(1)]):
                    s = green[position]
                    stream = streams[s]
                    a = min(age[s] * np.uint64(green_until[s] == k) + np.uint64(1), full_age)
                    age[s], green_until[s] = a, k + 1
                    room = max(0, stream.capacity - volume[stream.target])
                    flow = min(ratio[k, s] * volume[stream.source], speeds[s, a] * room) >> 40
                    flow = min(flow, max_flow[s, a])
                    moved[stream.source] -= flow
                    moved[stream.target] += flow
                    saved += flow * savings[k, s]
            moved[-1] = 0
            for link in range(len(volume)):
                volume[link] = moved[link] = moved[link] + arrivals[k, link]
        costs[number] = -saved


def scalar_scorer(network: Network, schedules: Array, costs: Array) -> partial:
    """The always-green streams belong to one more intersection, as in the vector kernel."""
    count, stages = len(network.stage_count), int(network.stage_count.max())
    signal = np.where(network.signal == NONE, count, network.signal)
    bits = np.where(network.signal == NONE, 1, network.stage_bits)
    lists = [
        np.flatnonzero((signal == j) & (bits >> s & 1 == 1))
        for j, s in np.ndindex(count + 1, stages + 1)
    ]
    first = np.cumsum([0, *map(len, lists)])[:-1].reshape(count + 1, -1).astype(np.uint64)
    uncapped = ~network.capped
    streams = records(
        source=network.source.astype(np.uint32),
        target=(network.target % (len(network.vehicles) + 1)).astype(np.uint32),
        capacity=np.where(uncapped, 2**22, network.target_capacity(0)),
        initial_age=network.initial_age.astype(np.uint32),
    )
    intervals_left = np.arange(network.horizon)[::-1, None]
    tables = (
        np.append(network.vehicles, 0),
        np.pad(network.arrivals, ((0, 0), (0, 1))),
        -(-(network.ratio << 40) // ONE),
        -(-(np.where(uncapped[:, None], ONE, network.speeds) << 40) // ONE),
        network.max_flow,
        network.flow_savings() + intervals_left * network.across(network.holding_cost),
    )
    padded = np.pad(schedules, ((0, 0), (0, 1), (0, 0)))
    green = np.concatenate(lists).astype(np.uint32)
    return partial(scalar_costs, padded, first, green, streams, tables, costs)


def measure(name: str) -> list[str]:
    network = instance(name).network
    highest = network.stage_count[:, None]
    schedules = np.random.default_rng(0).integers(0, highest, (SCHEDULES, *network.shape), np.int8)
    schedules = repaired(network, schedules)
    scalar, vector = np.zeros((2, SCHEDULES), np.int64)
    batch = new_batch(network)
    scorers = (
        scalar_scorer(network, schedules, scalar),
        partial(score, batch, schedules, np.arange(SCHEDULES), vector),
    )
    # Turn about, so that both see the same machine; the quickest turn is the least disturbed.
    slow, fast = np.min([[timeit.timeit(s, number=1) for s in scorers] for _ in range(40)], axis=0)
    assert (scalar + network.idle_costs()[0] == vector).all()
    rates = (f"{SCHEDULES / seconds:,.0f}" for seconds in (slow, fast))
    return [name, f"{8 * batch.volumes.itemsize}", *rates, f"{slow / fast:.1f}"]


if __name__ == "__main__":
    header = ["Instance", "Lane bits", "Scalar", "Vector", "Ratio"]
    names = ["grid-3x3-30s", "grid-10x10-60s", *CITIES]
    print_table("Schedules per second", header, map(measure, names))
