"""Relax-and-fix, then fix-and-optimise. CBC makes every choice. Runs in `isolation`'s child."""

import time
from contextlib import suppress
from itertools import count, product
from typing import NamedTuple

import numpy as np

from milp.channel import Channel
from milp.formulation import formulate_part
from milp.open_stages import keep_rules, open_stages
from milp.rolling.pieces import region, regions
from milp.solvers import cbc_tactics
from utlsp.methods.guard import Guard
from utlsp.model.network import Array, Network
from utlsp.model.simulator import Trajectory, simulate, window


class Size(NamedTuple):
    signals: int
    free: int  # intervals whose stages are chosen
    beyond: int  # intervals that count in the objective too: relaxed, or fixed as they are


_NO_LOOK_AHEAD, _LOOK_AHEAD = Size(25, 1, 0), Size(4, 1, 1)
# Looking ahead takes some eight times as long, and should leave most of the time.
_TIME_TO_LOOK_AHEAD = 40
_NEIGHBOURHOODS = Size(1, 2, 1), Size(1, 3, 2), Size(2, 2, 2), Size(1, 5, 2), Size(2, 4, 2)
_SECONDS_A_PIECE = 2.0


class _OutOfTime(Exception):
    pass


class _Roller:
    def __init__(self, channel: Channel, network: Network) -> None:
        self.channel, self.network = channel, network
        self.open = open_stages(network)
        self.choices = np.arange(network.stage_count.max())

    def first_schedule(self) -> Trajectory:
        began = time.monotonic()
        best = self.relax_and_fix(_NO_LOOK_AHEAD)
        if _TIME_TO_LOOK_AHEAD * (time.monotonic() - began) < self.channel.seconds_left:
            return min(best, self.relax_and_fix(_LOOK_AHEAD), key=lambda found: found.cost)
        return best

    def relax_and_fix(self, size: Size) -> Trajectory:
        """Until its turn comes, a signal is taken to hold its stage for as long as it may."""
        network = self.network
        stages, guard = network.rules.example.copy(), Guard(network)
        groups = regions(network, size.signals)
        for k in range(network.horizon):
            self.channel.progress(f"relax-and-fix reached interval {k + 1} of {network.horizon}")
            for signals in groups:
                piece, present = self._piece(simulate(network, stages), signals, k, size)
                allowed, own = open_stages(piece), np.isin(present, signals)
                allowed &= self.open[present, k : k + piece.horizon, : allowed.shape[2]]
                allowed[~own, 0] = (
                    stages[present[~own], k, None] == self.choices[: allowed.shape[2]]
                )
                if (found := self._solve(piece, allowed, size.free)) is not None:
                    guard.steer(stages, found[own, :1], k, present[own])
        self.channel.schedule(stages)
        return simulate(network, stages)

    def fix_and_optimise(self, best: Trajectory, size: Size, shift: int) -> Trajectory:
        """One pass. A piece sees only its surroundings, so the whole network judges its answer."""
        network = self.network
        starts = range(max(1, network.horizon - size.free + 1))
        for k, signals in product(starts, regions(network, size.signals, shift)):
            allowed, free = best.stages[:, :, None] == self.choices, slice(k, k + size.free)
            allowed[signals, free] = self.open[signals, free]
            keep_rules(network, allowed, signals)
            piece, present = self._piece(best, signals, k, size)
            part = present, slice(k, k + piece.horizon)
            if allowed[part].sum() == best.stages[part].size:
                continue
            cutoff = simulate(piece, best.stages[part]).cost - 0.5
            found = self._solve(piece, allowed[part], piece.horizon, f"cutoff {cutoff}")
            if found is not None:
                stages = best.stages.copy()
                stages[part] = found
                tried = simulate(network, stages)
                if tried.cost < best.cost and not network.rules.broken(stages).any():
                    self.channel.schedule(stages)
                    best = tried
        return best

    def _piece(self, now: Trajectory, signals: Array, k: int, size: Size) -> tuple[Network, Array]:
        """Of the scenarios that are in the tail now."""
        network = self.network
        if network.tail < network.scenarios:
            network = network.among(network.worst(now.costs.sum(axis=0)))
            now = simulate(network, now.stages)
        span = slice(k, min(network.horizon, k + size.free + size.beyond))
        ages = now.ages[k - 1] if k else network.initial_age
        later = window(network, now.stages, now.volumes[k], ages, span)
        return region(later, now.flows[span], signals)

    def _solve(self, piece: Network, allowed: Array, whole: int, *options: str) -> Array | None:
        if self.channel.interrupted.is_set() or not self.channel.seconds_left:
            raise _OutOfTime
        if not len(piece.source):
            return None
        model = formulate_part(piece, allowed, whole)
        seconds = min(_SECONDS_A_PIECE, self.channel.seconds_left + 0.01)
        tactics = [*cbc_tactics(model), *options]
        found, _ = model.problem.solve("cbc", timeLimit=seconds, options=tactics)
        stages = model.stages()
        # At its time limit CBC may report what is no solution.
        valid = found and not piece.rules.broken(stages[:, :whole]).any()
        return stages if valid else None


def roll(channel: Channel, network: Network, start: Array | None) -> None:
    roller = _Roller(channel, network)
    with suppress(_OutOfTime):
        best = roller.first_schedule() if start is None else simulate(network, start)
        shifts = count()
        for size in _NEIGHBOURHOODS:
            while (better := roller.fix_and_optimise(best, size, next(shifts))) is not best:
                best = better
