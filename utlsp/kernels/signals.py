"""Drawing, copying and repairing stage sequences."""

from typing import Any

from utlsp.kernels.jit import inline, kernel
from utlsp.kernels.layout import records
from utlsp.kernels.rng import below
from utlsp.model.network import Array, Network


def signal_rules(network: Network) -> Array:
    """[intersection] what makes a stage sequence valid."""
    return records(
        stage_count=network.stage_count,
        min_green=network.min_green,
        last_stage=network.last_stage,
        committed=network.committed,
    )


@inline
def keep_min_green(signal: Any, sequence: Array) -> None:
    """Holds each stage that would end too soon. A valid sequence is left as it is."""
    if signal.min_green > 1:
        shown, owed = signal.last_stage, signal.committed
        for interval in range(len(sequence)):
            if owed > 0:
                sequence[interval] = shown
            elif sequence[interval] != shown:
                shown, owed = sequence[interval], signal.min_green
            owed -= 1


@inline
def copy_sequence(source: Array, destination: Array) -> None:
    for interval in range(len(source)):
        destination[interval] = source[interval]


@inline
def copy_schedule(source: Array, destination: Array) -> None:
    genes, copies = source.flat, destination.flat
    for gene in range(source.size):
        copies[gene] = genes[gene]


@inline
def draw_schedule(signals: Array, rng: Array, stages: Array) -> None:
    for intersection in range(len(signals)):
        for interval in range(stages.shape[1]):
            stages[intersection, interval] = below(rng, signals[intersection].stage_count)
        keep_min_green(signals[intersection], stages[intersection])


@kernel
def repair(signals: Array, schedules: Array) -> None:
    """Makes each of a batch of schedules keep the minimum greens."""
    for number in range(len(schedules)):
        for intersection in range(len(signals)):
            keep_min_green(signals[intersection], schedules[number, intersection])
