"""Drawing, copying and repairing stage sequences."""

import numpy as np

from utlsp.kernels.jit import inline, kernel
from utlsp.kernels.rng import below
from utlsp.kernels.rules import SignalRules, keep_all_rules, signal_rules
from utlsp.model.network import Array, Network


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
def draw_schedule(rules: SignalRules, rng: Array, stages: Array) -> None:
    for intersection in range(len(stages)):
        for interval in range(stages.shape[1]):
            stages[intersection, interval] = below(rng, rules.signals[intersection].stage_count)
    keep_all_rules(rules, stages)


@kernel
def repair(rules: SignalRules, schedules: Array) -> None:
    """Makes each of a batch of schedules keep the rules."""
    for number in range(len(schedules)):
        keep_all_rules(rules, schedules[number])


def repaired(network: Network, stages: Array) -> Array:
    """A valid copy of a schedule, or of a batch. Their stages must exist."""
    copy = stages.astype(np.int8, order="C")
    repair(signal_rules(network), copy if copy.ndim == 3 else copy[None])
    return copy
