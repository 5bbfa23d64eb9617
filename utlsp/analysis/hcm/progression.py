"""When in its cycle the traffic from the signals upstream reaches an approach. Chapter 30."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from utlsp.analysis.hcm.controller import SignalAnalysis
from utlsp.analysis.hcm.delay import filtering_factor
from utlsp.analysis.hcm.lanes import LaneSet
from utlsp.analysis.hcm.polygon import Arrivals
from utlsp.signals.ring_plan import Control
from utlsp.streets.roads import Approach, Roads
from utlsp.streets.units import FOOT

_FILTERING_METRES = 0.6 * 5280 * FOOT  # A signal further upstream leaves arrivals random.
_PLATOON_METRES = 2 * 5280 * FOOT  # The longest segment that the manual follows platoons along.
_LEAST_SHARE = 0.01  # Of a turn's traffic, for it to be followed through unsignalised nodes.
_CYCLE_RATIOS = (0.5, 1, 2)
_SAME_CYCLE_SECONDS = 0.05


class _Source(NamedTuple):
    """Traffic that leaves one lane set upstream, and reaches an approach."""

    signal: SignalAnalysis
    lanes: LaneSet
    flow: float  # Vehicles an hour.
    metres: float
    seconds: float


@dataclass(frozen=True, slots=True)
class _Profile:
    """`Arrivals` that can be compared."""

    steps: int  # In a cycle.
    before: list[float]  # The share that has arrived before each.

    def __call__(self, part: float) -> float:
        step, rest = divmod(part * self.steps, 1)
        return self.before[int(step)] * (1 - rest) + self.before[int(step) + 1] * rest


class Progression:
    def __init__(self, roads: Roads, signals: Iterable[SignalAnalysis]) -> None:
        self._roads = roads
        self._signals = {node: signal for signal in signals for node in signal.plan.nodes}

    def filtering(self, approach: Approach) -> float:
        """I, from the mean v/c of the lanes that feed the approach."""
        near = [s for s in self._sources(approach) if s.metres <= _FILTERING_METRES]
        if not (flow := sum(source.flow for source in near)):
            return 1.0
        return filtering_factor(sum(s.flow * s.lanes.flow / s.lanes.capacity for s in near) / flow)

    def arrivals(self, approach: Approach) -> Arrivals | None:
        """None if they are even, since no signal upstream keeps step with this one.

        What the count has beyond the platoons joins on the way, evenly.
        """
        here, flow = self._signals[approach.id.node], sum(turn.flow for turn in approach.turns)
        sources = list(self._sources(approach))
        platoons = [source for source in sources if _in_step(source.signal, here)]
        if not (platoons and flow):
            return None
        cycle = here.timeline.cycle
        steps = max(1, round(cycle))
        edges = np.linspace(
            0, 2 * cycle, 2 * steps + 1
        )  # Two cycles, for a neighbour's double one.
        turning = np.exp(-2j * np.pi * np.arange(steps // 2 + 1) / steps)
        spectrum = np.zeros(steps // 2 + 1, complex)
        by_time: dict[float, list[_Source]] = {}
        for source in platoons:
            by_time.setdefault(source.seconds, []).append(source)
        for seconds, same in by_time.items():
            left = sum(source.flow * _departed(source, edges) for source in same)
            # Equations 30-9 to 30-12: each step keeps 1 − F of the one before it.
            running = seconds * steps / cycle
            smoothing = 1 / (1 + 0.138 * running + 0.315 * steps / cycle)
            lag = turning ** (running - 1 / smoothing + 1.25)
            profile = np.diff(left).reshape(2, steps).sum(axis=0)
            spectrum += np.fft.rfft(profile) * smoothing * lag / (1 - (1 - smoothing) * turning)
        profile = np.maximum(np.fft.irfft(spectrum, steps), 0)
        inflow = max(flow, sum(turn.flow for _, turn in self._roads.feeders[approach.id]))
        share = min(1.0, sum(source.flow for source in platoons) / inflow)
        profile = share * profile / profile.sum() + (1 - share) / steps
        return _Profile(steps, [0.0, *profile.cumsum().tolist(), 1.0])

    def _sources(
        self, approach: Approach, share: float = 1.0, metres: float = 0.0, seconds: float = 0.0
    ) -> Iterator[_Source]:
        """Through any unsignalised nodes, whose turns take their shares."""
        metres, seconds = metres + approach.length, seconds + approach.travel_time
        if metres > _PLATOON_METRES or share < _LEAST_SHARE:
            return
        signal = self._signals.get(approach.origin)
        for before, turn in self._roads.feeders[approach.id]:
            if not signal and turn.volume:
                part = turn.volume / max(before.volume, self._roads.inflow(before.id))
                yield from self._sources(before, share * part, metres, seconds)
            for state in (s for s in signal.states if s.approach is before) if signal else ():
                for lanes in (lanes for lanes in state.sets if lanes.capacity):
                    if flow := lanes.flows.get(turn.kind, 0.0) * share:
                        assert signal
                        yield _Source(signal, lanes, flow, metres, seconds)


def _in_step(one: SignalAnalysis, other: SignalAnalysis) -> bool:
    if Control.free in (one.plan.control, other.plan.control):
        return one is other
    mine, theirs = one.timeline.cycle, other.timeline.cycle
    return any(abs(mine - ratio * theirs) < _SAME_CYCLE_SECONDS for ratio in _CYCLE_RATIOS)


def _departed(source: _Source, times: np.ndarray) -> np.ndarray:
    """The seconds' worth of its flow that has left before these times."""
    moments, vehicles = zip(*source.lanes.polygon.departures, strict=True)
    laps, rest = np.divmod(times, moments[-1])
    return (laps + np.interp(rest, moments, vehicles) / vehicles[-1]) * moments[-1]
