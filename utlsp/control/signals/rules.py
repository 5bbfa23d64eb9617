"""One programme's safety times: the intergreen matrix, and each light's own."""

import math
from dataclasses import dataclass, replace

import numpy as np

from utlsp.control.scene import Logic, Programme
from utlsp.control.signals.geometry import Geometry
from utlsp.control.signals.lights import Lights
from utlsp.control.signals.nema import read_nema
from utlsp.control.signals.sequences import read_sequence
from utlsp.control.signals.timings import Timings
from utlsp.model.network import Array

_USUAL_YELLOW_SECONDS = 3.0


@dataclass(frozen=True)
class Safety:
    """The user's times, in seconds. None leaves one to the programme."""

    yellow: float | None = None
    all_red: float | None = None
    min_green: float = 5.0
    max_red: float | None = None


@dataclass(frozen=True, eq=False)
class Rules:
    """Arrays run over lights or over `colours.aspects`. Times are whole steps of the simulation."""

    programme: Timings
    lights: Lights
    conflict: Array  # [aspect, aspect] the programme never shows both.
    intergreen: Array  # [aspect, aspect] from one's end to the other's start; −∞ if no conflict.
    yellow: Array  # [light]
    red_yellow: Array  # [light]
    min_green: Array  # [aspect]
    min_stage: Array  # [stage]
    gives_way: Array  # [light, light] the first yields to the second in some stage.
    trap: Array  # [light, light] the first, yielding, must not end while the second stays green.

    @property
    def stages(self) -> tuple[str, ...]:
        return self.programme.stages

    def after(self, earlier: "Rules") -> "Rules":
        """For the change out of a stage of an earlier programme: the stricter of the two."""
        return replace(
            self,
            conflict=self.conflict | earlier.conflict,
            intergreen=np.maximum(self.intergreen, earlier.intergreen),
            yellow=np.maximum(self.yellow, earlier.yellow),
            trap=self.trap | earlier.trap,
        )

    def as_programmed(self) -> "Rules":
        """For judging the programme itself, which may vary a yellow, and sets its own greens."""
        shortest = self.programme.shortest_yellow
        yellow = np.where(shortest > 0, shortest, self.yellow)
        intergreen = np.minimum(self.intergreen, self.programme.gap)
        return replace(
            self, yellow=yellow, intergreen=intergreen, min_green=np.zeros_like(self.min_green)
        )


def read_rules(programme: Programme, geometry: Geometry, safety: Safety, step: float) -> Rules:
    lights = Lights(geometry, len(programme.phases[0].state))
    timings = (read_nema if programme.logic == Logic.nema else read_sequence)(programme, lights)
    shown, count = timings.shown, lights.count
    ever = shown.any(axis=0)
    conflict = ~(shown.T @ shown) & np.outer(ever, ever)
    usual = timings.yellow[lights.driving].max(initial=0) or _USUAL_YELLOW_SECONDS
    yellow = np.where(lights.driving & (timings.yellow == 0), usual, timings.yellow)
    if safety.yellow is not None:
        yellow = np.where(lights.driving, safety.yellow, yellow)
    intergreen = _intergreens(timings, lights, conflict, yellow, safety.all_red)

    green, protected = shown[:, :count], shown[:, count:]
    yielding = green & ~protected
    has_way = (yielding.T @ protected) | (
        (yielding.T @ green) & np.outer(~lights.straight, lights.straight)
    )
    gives_way = lights.foes & has_way

    def whole_steps(seconds: Array) -> Array:
        return np.ceil(seconds / step - 1e-6) * step

    return Rules(
        timings,
        lights,
        conflict,
        intergreen=whole_steps(np.where(conflict, intergreen, -math.inf)),
        yellow=whole_steps(yellow),
        red_yellow=whole_steps(timings.red_yellow),
        min_green=whole_steps(np.maximum(timings.min_green, safety.min_green)),
        min_stage=whole_steps(timings.min_stage),
        gives_way=gives_way,
        trap=gives_way & lights.oncoming & ~timings.beside_yellow,
    )


def _intergreens(
    timings: Timings, lights: Lights, conflict: Array, yellow: Array, all_red: float | None
) -> Array:
    """The programme's own where it runs a pair in succession, and else what the geometry needs."""
    gap, successive = timings.gap, timings.successive & conflict
    foes = lights.foes_by_group(timings.shown)
    driving = np.tile(lights.driving, 2)[:, None]
    own_yellow, new_yellow = (np.tile(y, 2)[:, None] for y in (timings.yellow, yellow))
    ready = np.tile(timings.red_yellow, 2)

    def least(values: Array, where: Array, axis: int | None) -> Array:
        found = np.where(where, values, np.inf).min(axis=axis)
        return np.where(found < np.inf, np.maximum(found, 0), 0)

    # No pair gets less than the programme's least after that light, nor more than its own gap.
    habit = least(gap, successive & foes, axis=1)[:, None]
    usual = own_yellow + least(gap - own_yellow, successive & foes & driving, axis=None)
    clearing = np.where(foes, lights.clearing_by_group(timings.shown), 0)
    floor = np.where(foes, np.maximum(habit, usual), usual)
    chosen = np.where(successive, gap, np.minimum(floor, gap))

    if all_red is not None:
        # What a pair has beyond the all-red before that green stays: it is for slow users.
        before = least(gap - own_yellow - ready, successive & driving, axis=0)
        chosen = np.maximum(chosen + driving * (all_red - before), own_yellow + all_red + ready)
    chosen = chosen + new_yellow - own_yellow
    return np.where(successive, chosen, np.maximum(chosen, np.minimum(clearing, gap)))
