"""Lays out each link's chain and each stream's table of prices."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from milp.bounds.decomposition.layers import Layer, SignalClasses
from milp.bounds.kernels.arrays import Chains
from milp.bounds.kernels.costs import LANES
from milp.bounds.relaxation import TooLarge
from milp.bounds.signal_rules import Wiring
from milp.reach import Reach
from utlsp.kernels.layout import records
from utlsp.model.network import NONE, Array, Network

_MOST_VOLUMES = 256


@dataclass(frozen=True, eq=False)
class Ends:
    """[link] the signals at its two ends, or NONE."""

    upstream: Array
    own: Array
    inside: Array  # False for one beyond the border of a tile, which has no chain of its own


def link_ends(network: Network, wiring: Wiring, inside: Array) -> Ends:
    """Of the signals that feed a link, it follows the one with the most streams."""
    upstream = np.full(len(network.vehicles), NONE)
    feeds = zip(network.target.tolist(), wiring.signal_of[network.source].tolist(), strict=True)
    for (link, signal), _ in reversed(Counter(feeds).most_common()):
        if NONE not in (link, signal) and inside[link]:
            upstream[link] = signal
    return Ends(upstream, wiring.signal_of, inside)


def value_counts(reach: Reach) -> tuple[Array, Array]:
    """How many values each volume and each flow can take. Raises TooLarge."""
    volumes = reach.most - reach.least + 1
    flows = np.array([reach.flows(k)[1].max(axis=1) + 1 for k in range(reach.network.horizon)])
    if max(volumes.max(), flows.max(initial=0)) > _MOST_VOLUMES:
        raise TooLarge(f"a link or a stream can take over {_MOST_VOLUMES} values")
    return volumes, flows


def build_chains(
    reach: Reach,
    counts: tuple[Array, Array],
    wiring: Wiring,
    ends: Ends,
    signals: list[SignalClasses],
) -> Chains:
    network, (volumes, flows) = reach.network, counts
    stages, states_seen, classes = (
        np.array([getattr(signal, name) for signal in signals])
        for name in ("stages", "states_seen", "classes")
    )
    owner = ends.own[network.source]
    leaves = network.target == NONE
    by_stage = ~leaves & (ends.upstream[network.target] == owner)
    shown = np.arange(stages.max())
    green = (network.signal == NONE)[:, None] | (network.stage_bits[:, None] >> shown & 1 == 1)
    green &= shown < stages[owner, None]
    slabs = np.where(green, (np.cumsum(green, axis=1) - 1) * by_stage[:, None], NONE)
    streams = records(
        source=network.source,
        target=network.target,
        light=wiring.light_of,
        classes=np.where(by_stage, classes[owner], 1),
        slabs=np.maximum(1, slabs.max(axis=1, initial=0) + 1),
        by_stage=by_stage,
        fixed=~leaves & (ends.inside[network.source] != ends.inside[network.target]),
        may_idle=~by_stage & (network.signal != NONE),
    )
    seen = np.where(leaves, 1, volumes[:-1, network.target])
    # Short rows are written back a whole vector at a time, which must not reach another thread's.
    slab_size = (-(-(seen * flows - 1) * streams["classes"] // LANES) + 1) * LANES
    heads, ages, layer_fields = _join_layers(signals)
    blocks, head_at, age_at = (field[:, ends.own] for field in layer_fields)
    shift = np.zeros_like(volumes)
    shift[:-1] = reach.least[:-1] + network.arrivals - reach.least[1:]
    return Chains(
        links=records(
            stages=stages[ends.own],
            up_stages=stages[ends.upstream],
            up_states=states_seen[ends.upstream],
            **_ranges("leaving", network.source, network),
            **_ranges("entering", network.target[~leaves], network),
        ),
        steps=grid_of_records(
            least=reach.least,
            volumes=volumes,
            shift=shift,
            blocks=blocks,
            path_at=offsets(states_seen[ends.upstream] * volumes * blocks * LANES),
            head_at=head_at,
            age_at=age_at,
        ),
        heads=heads,
        ages=ages,
        leaving=np.argsort(network.source, kind="stable"),
        entering=np.argsort(network.target, kind="stable")[leaves.sum() :].copy(),
        streams=streams,
        slabs=slabs,
        tables=grid_of_records(
            at=offsets(slab_size * streams["slabs"]),
            seen=seen,
            flows=flows,
            slab_size=slab_size,
            ratio=network.ratio,
            capacity=np.where(network.capped, network.capacity[:, network.target], NONE),
            most=np.minimum(flows, network.flow_limit),
        ),
        # Writable, or Numba would compile for both kinds.
        speeds=np.array(network.speeds),
        max_flow=np.array(network.max_flow),
    )


def offsets(sizes: Array) -> Array:
    return np.cumsum(sizes, dtype=np.int64).reshape(sizes.shape) - sizes


def grid_of_records(**fields: Array) -> Array:
    columns = np.broadcast_arrays(*fields.values())
    flat = {name: column.ravel() for name, column in zip(fields, columns, strict=True)}
    return records(**flat).reshape(columns[0].shape)


def _ranges(name: str, links: Array, network: Network) -> dict[str, Array]:
    counts = np.bincount(links, minlength=len(network.vehicles))
    return {f"first_{name}": offsets(counts), f"end_{name}": np.cumsum(counts)}


def _join_layers(signals: list[SignalClasses]) -> tuple[Array, Array, list[Array]]:
    """All heads, all ages, and [interval, signal] each layer's blocks and offsets into those."""
    number: dict[Layer, int] = {}
    which = np.array([[number.setdefault(at, len(number)) for at in s.layers] for s in signals]).T
    blocks = np.array([layer.lanes // LANES for layer in number])
    head_at = offsets(np.array([layer.heads.size for layer in number]))
    age_at = offsets(np.array([layer.ages.size for layer in number]))
    return (
        np.concatenate([layer.heads.ravel() for layer in number]),
        np.concatenate([layer.ages.ravel() for layer in number]),
        [blocks[which], head_at[which], age_at[which]],
    )
