"""Fits each turn's headway, start-up and gap, until the model has the delays that SUMO showed."""

import random
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from utlsp.model.network import Array
from utlsp.retiming.model import Model, Setting
from utlsp.retiming.queues import GAP, HEADWAY, START_UP
from utlsp.retiming.ring import Plan
from utlsp.retiming.traffic import Traffic, Turn

# For each factor: its limits, the size of a step, and what straying from 1 costs, in vehicles.
_FACTORS = {
    HEADWAY: (0.8, 3.0, 0.12, 3.0),
    START_UP: (0.3, 3.0, 0.35, 0.5),
    GAP: (0.6, 2.5, 0.25, 1.0),
}
# Errors are relative, but for small delays.
_SMALL_SECONDS = 15.0
# Dawdling and slowing for a turn cost up to this under any plan, and the model leaves them out.
_UNAVOIDABLE_SECONDS = 8.0
_SMALL_ERROR = 0.15
_FLOWING_SHARE = 0.9


class Sighting(NamedTuple):
    plan: Plan
    delays: Mapping[Turn, float]  # For each vehicle.

    @classmethod
    def of(cls, plan: Plan, traffic: Traffic, locked: Collection[str]) -> "Sighting":
        """Without the turns that a gridlock has stopped, which says nothing of their capacity."""
        delays = {
            turn: traffic.delay[turn] / count
            for turn, count in traffic.arrived.items()
            if turn.signal not in locked
            and not (locked and traffic.served[turn] < _FLOWING_SHARE * count)
        }
        return cls(plan, delays)


def calibrate(
    setting: Setting, sightings: Sequence[Sighting], seed: int, go_on: Callable[[], bool]
) -> None:
    """Changes `setting.factors`. The turns that are furthest off get most of the time."""
    fit, chance = _Fit(setting, sightings), random.Random(seed)
    steps = setting.network.steps[:-1]
    yielding = set(steps["turn"][np.diff(setting.network.lanes.foe_starts)[steps["choice"]] > 0])
    signals = setting.network.signals
    while go_on() and len(signals):
        errors = fit.whole() + 1e-9
        [signal] = chance.choices(signals.tolist(), errors.tolist())
        region, turns = fit.models[0].around([signal]), np.flatnonzero(signals == signal)
        lowest = fit.within(region, region[signals])
        for turn in chance.choices(turns.tolist(), errors[turns].tolist(), k=len(turns)):
            kind = chance.choice([HEADWAY, HEADWAY, START_UP, *[GAP] * 2 * (turn in yielding)])
            least, most, size, _ = _FACTORS[kind]
            before, ratio = setting.factors[turn, kind], chance.lognormvariate(0, size)
            for value in (before * ratio, before / ratio):
                setting.factors[turn, kind] = np.clip(value, least, most)
                if go_on() and (error := fit.within(region, region[signals])) < lowest:
                    lowest = error
                    break
                setting.factors[turn, kind] = before


class _Fit:
    def __init__(self, setting: Setting, sightings: Sequence[Sighting]) -> None:
        self.models, self._factors = [Model(setting) for _ in sightings], setting.factors
        for draw, (model, sighting) in enumerate(zip(self.models, sightings, strict=True)):
            model.show(dict(enumerate(sighting.plan)))
            model.redraw(draw)
        self._vehicles, turns = setting.network.volumes, setting.network.turns
        self._seen = np.array([[s.delays.get(turn, np.nan) for turn in turns] for s in sightings])
        self._known = ~np.isnan(self._seen)
        self._seen = np.nan_to_num(self._seen)
        self._stiffness = np.array([_FACTORS[kind][3] for kind in sorted(_FACTORS)])

    def whole(self) -> Array:
        """[turn]"""
        for model in self.models:
            model.cost()
        return self._errors()

    def within(self, region: Array, turns: Array) -> float:
        for model in self.models:
            model.cost_within(region)
        return float(self._errors()[turns].sum())

    def _errors(self) -> Array:
        delays = np.array([model.delays for model in self.models]) / self._vehicles
        unavoidable = np.clip(np.median(self._seen - delays, axis=0), 0, _UNAVOIDABLE_SECONDS)
        ratios = np.log((delays + unavoidable + _SMALL_SECONDS) / (self._seen + _SMALL_SECONDS))
        # Large errors count by their size, not its square: SUMO has jams that no factor explains.
        errors = (np.hypot(ratios, _SMALL_ERROR) - _SMALL_ERROR) * self._known
        return errors.mean(axis=0) * self._vehicles + np.log(self._factors) ** 2 @ self._stiffness
