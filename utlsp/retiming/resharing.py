"""The least change of splits that brings each movement's wait under its limit in the model.

The model is fitted to the plan as it is, so it is right about small steps more often than about
large ones. Cycles stay, and so does the coordination.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from utlsp.model.network import Array
from utlsp.retiming.calibration import MeasuredDelays
from utlsp.retiming.model import ModelInputs, QueueModel
from utlsp.signals.plan import Plan, StageSequence, Timing
from utlsp.signals.retiming_rules import model_limits
from utlsp.streets.network import Movement

_DRAWS = 8
_STEPS = 1, 2  # Control steps of green that one change moves. One alone may be lost in rounding.
_MOST_CHANGES = 5  # At a signal.


def reshare(
    inputs: ModelInputs,
    measured: MeasuredDelays,
    longest_waits: Mapping[Movement, float],
    signals: Sequence[int],
) -> Plan:
    """The measured plan with green moved between stages at those `signals`, which have timings.

    The `longest_waits` are in SUMO's seconds.
    """
    model = QueueModel(replace(inputs, longest_waits=_limits(inputs, measured, longest_waits)))
    model.show(dict(enumerate(measured.plan)))
    for signal in signals:
        for _ in range(_MOST_CHANGES):
            if not _improve(model, signal):
                break
    return model.plan


def _improve(model: QueueModel, signal: int) -> bool:
    """Shows the best of the transfers that cut both the excess and the cost, if there is one."""
    timing, sequence = model.plan[signal], model.sequences[signal]
    assert isinstance(timing, Timing) and isinstance(sequence, StageSequence)
    timings = [timing, *(other for other in _transfers(timing) if sequence.allows(other.splits))]
    costs, excesses = _judge(model, signal, timings)
    better = (excesses < excesses[0]) & (costs < costs[0])
    model.show({signal: timings[np.argmin(np.where(better, costs, np.inf))]})
    return bool(better.any())


def _limits(
    inputs: ModelInputs, measured: MeasuredDelays, longest_waits: Mapping[Movement, float]
) -> Array:
    """[movement] in the model, on the very draws that judge the changes."""
    model, network, delays = QueueModel(inputs), inputs.network, []
    for draw in range(_DRAWS):
        model.redraw(draw)
        model.cost(measured.plan)
        delays.append(model.delays / network.volumes)
    room = [
        longest_waits.get(m, np.inf) - measured.delays.get(m, np.nan) for m in network.movements
    ]
    return model_limits(np.mean(delays, axis=0, keepdims=True), np.array([room]))


def _transfers(timing: Timing) -> Iterator[Timing]:
    """The stages between the two move along; or else all the others move the other way."""
    pairs = itertools.permutations(range(len(timing.splits)), 2)
    for (giver, taker), steps in itertools.product(pairs, _STEPS):
        splits = list(timing.splits)
        splits[giver] -= steps
        splits[taker] += steps
        yield (changed := Timing(tuple(splits), timing.offset))
        yield changed.shifted(steps if giver < taker else -steps)


def _judge(model: QueueModel, signal: int, timings: Sequence[Timing]) -> Array:
    """[cost or excess, timing]. The excess is the seconds by which its waits pass their limits."""
    network, region = model.inputs.network, model.around([signal])
    there, sums = network.signals == signal, np.zeros((2, len(timings)))
    for draw in range(_DRAWS):
        model.show({signal: timings[0]})
        model.redraw(draw)
        model.cost()
        for place, timing in enumerate(timings):
            model.show({signal: timing})
            cost = model.cost_within(region)
            over = model.delays / network.volumes - model.inputs.longest_waits
            excess = np.maximum(over[there], 0).sum()
            # The limits are rules, so each second over one counts for every vehicle at the signal.
            sums[:, place] += cost + network.volumes[there].sum() * excess, excess
    return sums
