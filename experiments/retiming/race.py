"""Which plan leads, and which should get another seed. All are run on the same seeds, in order."""

import math
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from utlsp.model.network import Array

Entrant = TypeVar("Entrant")

_FIRST_NOISE, _LEAST_NOISE = 0.04, 0.005  # Of one run, as a share of its score.
_MOST_SEEDS = 100
_SEEDS_BY_ROOT_OF_RUNS = 0.6
_BAD_LUCK = 2.5  # In standard errors.
_PLANS_TO_TELL_HARDNESS = 3


class Race(Generic[Entrant]):
    def __init__(self, scores: Mapping[Entrant, Sequence[float]]) -> None:
        self._entrants = list(scores)
        self._seeds = np.array([len(runs) for runs in scores.values()])
        table = np.full((len(scores), self._seeds.max()), np.nan)
        for row, runs in zip(table, scores.values(), strict=True):
            row[: len(runs)] = np.maximum(runs, 1e-6)
        repeated = self._seeds > 1
        hardness = _hardness(table[repeated])
        self._means = np.nanmean(table / hardness, axis=1)
        spreads = np.nanstd(table[repeated] / hardness, axis=1, ddof=1) / self._means[repeated]
        noise = max(_LEAST_NOISE, float(np.median([_FIRST_NOISE, *spreads])))
        self._margins = noise * self._means / np.sqrt(self._seeds)

    def ranking(self) -> list[Entrant]:
        """A plan that has had few seeds may have been lucky, so it must lead by more."""
        order = np.argsort(self._means + 1.5 * self._margins, kind="stable")
        return [self._entrants[number] for number in order]

    def mean(self, entrant: Entrant) -> float:
        return float(self._means[self._entrants.index(entrant)])

    def doubtful(self) -> list[Entrant]:
        """Those that may only have met traffic that suits them ill. The likeliest first.

        The leader keeps up with them, since plans are compared seed by seed.
        """
        leader = self._entrants.index(self.ranking()[0])
        hopes = self._means - _BAD_LUCK * self._margins
        open_ = (hopes < self._means[leader]) & (self._seeds < _MOST_SEEDS)
        others = [number for number in np.argsort(hopes) if open_[number] and number != leader]
        behind = bool(others) and self._seeds[leader] <= self._seeds[others[0]]
        return [self._entrants[number] for number in [leader] * int(behind) + others]

    def undecided(self) -> list[Entrant]:
        """Those that may be the best, and have had too few seeds to know. The likeliest first."""
        wanted = min(_MOST_SEEDS, _SEEDS_BY_ROOT_OF_RUNS * math.sqrt(self._seeds.sum()))
        hopes = self._means - 0.5 * self._margins
        open_ = (hopes < self.mean(self.ranking()[0])) & (self._seeds < wanted)
        return [self._entrants[number] for number in np.argsort(hopes) if open_[number]]


def _hardness(table: Array) -> Array:
    """[seed] by what factor its traffic is hard for every plan. The `table` is [plan, seed].

    One or two plans cannot tell a hard seed from a jam of their own. So a seed that only they have
    met is no harder or easier than those that several have.
    """
    plans, hardness = np.sum(~np.isnan(table), axis=0), np.ones(table.shape[1])
    sure = plans >= _PLANS_TO_TELL_HARDNESS
    for _ in range(3 * sure.any()):
        ratios = table / np.nanmean(table / hardness, axis=1, keepdims=True)
        hardness = np.nanmedian(ratios, axis=0)
        hardness = np.clip(hardness, hardness[sure].min(), hardness[sure].max())
    return hardness
