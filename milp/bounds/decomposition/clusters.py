"""The clusters, and the ties that make them agree on what the signals show.

Each signal has a cluster, which its links are tied to. So has each pair of neighbours: both
directions of a street must agree on how its ends are timed. Clusters for whole blocks of four
streets cost time and raise no bound.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from milp.bounds.decomposition.chains import Ends, grid_of_records, offsets
from milp.bounds.decomposition.layers import SignalClasses
from milp.bounds.kernels.arrays import Clusters
from milp.bounds.kernels.costs import LANES
from utlsp.model.network import NONE, Array


class Axis(NamedTuple):
    """A signal's step in a cluster: whole, [stage, lane], or as others see it."""

    signal: int
    whole: bool


class Tie(NamedTuple):
    one: int
    other: int
    one_axes: tuple[int, ...]  # The tie is over these, as `other` has them.
    other_axes: tuple[int, ...]


class Plan(NamedTuple):
    scopes: list[tuple[Axis, ...]]
    ties: list[Tie]


def plan_clusters(ends: Ends, signals: int) -> Plan:
    links = list(zip(ends.upstream.tolist(), ends.own.tolist(), strict=True))
    scopes: list[tuple[Axis, ...]] = [(Axis(up, False), Axis(own, True)) for up, own in links]
    first_signal = len(scopes)
    scopes += [(Axis(j, True),) for j in range(signals)]
    ties = []
    pairs: dict[tuple[int, int], int] = {}
    for link, (up, own) in enumerate(links):
        if own != NONE and ends.inside[link]:
            ties.append(Tie(link, first_signal + own, (1,), (0,)))
        if NONE not in (up, own) and up != own:
            pair = min(up, own), max(up, own)
            if pair not in pairs:
                pairs[pair] = len(scopes)
                scopes.append(tuple(Axis(j, False) for j in pair))
                ties += [Tie(first_signal + j, pairs[pair], (0,), (n,)) for n, j in enumerate(pair)]
            ties.append(Tie(link, pairs[pair], (0, 1) if up < own else (1, 0), (0, 1)))
        elif up != NONE:
            ties.append(Tie(first_signal + up, link, (0,), (0,)))
    return Plan(scopes, ties)


def build_clusters(plan: Plan, signals: list[SignalClasses], horizon: int) -> Clusters:
    kinds: dict[tuple, int] = {}
    kind_of = [
        kinds.setdefault((s.stages, s.states_seen, tuple(at.lanes for at in s.layers)), j)
        for j, s in enumerate(signals)
    ]
    alike = [tuple(Axis(kind_of[a.signal], a.whole) for a in scope) for scope in plan.scopes]
    shared: list[Array] = []
    shared_at: dict[bytes, int] = {}
    filled = 0

    @cache
    def shapes(scope: tuple[Axis, ...]) -> Array:
        """[interval, axis]."""
        return np.array([[_length(signals, axis, k) for axis in scope] for k in range(horizon)])

    @cache
    def side(scope: tuple[Axis, ...], axes: tuple[int, ...], like: tuple[Axis, ...]) -> Array:
        """[interval] the offset of its entries in `shared`."""
        nonlocal filled
        found: list[int] = []
        for k, shape in enumerate(shapes(scope)):
            if k and (shape == shapes(scope)[k - 1]).all():
                found.append(found[-1])
                continue
            grid = np.indices(shape).reshape(len(shape), -1)
            steps = [
                grid[axis]
                if scope[axis].whole == wanted.whole
                else signals[wanted.signal].as_seen(k).ravel()[grid[axis]]
                for axis, wanted in zip(axes, like, strict=True)
            ]
            entries = np.ravel_multi_index(steps, shapes(like)[k]).astype(np.uint32)
            if shared_at.setdefault(entries.tobytes(), filled) == filled:
                shared.append(entries)
                filled += len(entries)
            found.append(shared_at[entries.tobytes()])
        return np.array(found)

    def by_interval(columns: list[Array]) -> Array:
        return np.array(columns, dtype=np.int64).reshape(-1, horizon).T

    size = by_interval([shapes(scope).prod(axis=1) for scope in alike])
    likes = [tuple(alike[tie.other][axis] for axis in tie.other_axes) for tie in plan.ties]
    pairs = list(zip(plan.ties, likes, strict=True))
    tie_size = by_interval([shapes(like).prod(axis=1) for like in likes])
    ties = grid_of_records(
        one=np.array([tie.one for tie in plan.ties], dtype=np.int64),
        other=np.array([tie.other for tie in plan.ties], dtype=np.int64),
        one_at=by_interval([side(alike[t.one], t.one_axes, like) for t, like in pairs]),
        other_at=by_interval([side(alike[t.other], t.other_axes, like) for t, like in pairs]),
        at=offsets(tie_size),
        size=tie_size,
    )
    # A signal that feeds itself is in its link's cluster twice, and must count once.
    found = [
        (cluster, position, axis.signal)
        for cluster, scope in enumerate(plan.scopes)
        for position, axis in enumerate(scope)
        if axis.signal not in (NONE, *(later.signal for later in scope[position + 1 :]))
    ]
    clusters, _, members = np.array(found).T
    stages = np.array([signal.stages for signal in signals])[members]
    spans = by_interval([shapes(alike[c][position:]).prod(axis=1) for c, position, _ in found])
    return Clusters(
        tables=grid_of_records(at=offsets(-(-size // LANES) * LANES), size=size),
        ties=ties,
        shared=np.concatenate([np.zeros(0, np.uint32), *shared]),
        members=grid_of_records(
            cluster=clusters, signal=members, stages=stages, stride=spans // stages
        ),
    )


def _length(signals: list[SignalClasses], axis: Axis, k: int) -> int:
    signal = signals[axis.signal]
    return signal.layers[k].heads.size if axis.whole else signal.steps_seen
