"""Room for the decomposition's prices and paths, and for each thread's work."""

import numpy as np

from milp.bounds.kernels.arrays import Chains, Clusters, Duals, Scratch, Share
from milp.bounds.kernels.costs import LANES, NEVER
from milp.bounds.relaxation import TooLarge
from utlsp.kernels.layout import aligned_zeros
from utlsp.model.network import NONE, Array, Network
from utlsp.system.machine import available_bytes

MOST_BYTES = 3 * 2**30
_SHARE_OF_FREE_MEMORY = 0.5  # The rest is for copies of the prices, and for the threads.
_MOST_SCRATCH_BYTES = 64 * 2**20


def table_sizes(chains: Chains) -> Array:
    """[interval, stream]."""
    return chains.tables["slab_size"] * chains.streams["slabs"]


def path_sizes(chains: Chains) -> Array:
    """[interval + 1, link]."""
    return chains.links["up_states"] * chains.steps["volumes"] * chains.steps["blocks"] * LANES


def room_bytes() -> int:
    """What the tables of all threads together may take."""
    return min(MOST_BYTES, int(_SHARE_OF_FREE_MEMORY * available_bytes()))


def check_size(chains: Chains, room: int) -> None:
    """`room` is in bytes."""
    links = chains.links
    steps = links["up_stages"] * links["up_states"] * links["stages"] * chains.steps["blocks"]
    floats = 2 * (table_sizes(chains).sum() + path_sizes(chains).sum()) + LANES * steps.sum()
    if 4 * floats > room:
        raise TooLarge(f"its tables would take over {room // 2**20:,} MiB")


def new_duals(network: Network, chains: Chains, clusters: Clusters) -> Duals:
    tables, paths = table_sizes(chains), int(path_sizes(chains).sum())
    entries = -(-clusters.tables["size"] // LANES) * LANES
    ties = int(clusters.ties["size"].sum())
    links = len(chains.links)
    duals = Duals(
        holding_cost=network.holding_cost.astype(np.float32),
        savings=network.flow_savings().astype(np.float32),
        prices=_floats(tables.sum()),
        momentum=_floats(tables.sum()),
        tie_prices=_floats(ties),
        cluster_costs=_floats(entries.sum() + 1),  # So that the last one's end is an index.
        past=_floats(paths),
        future=_floats(paths),
        sender=_floats(tables.sum(axis=1).max()),
        receiver=_floats(tables.sum(axis=1).max()),
        cluster_least=_floats(entries[:, :links].sum(axis=1).max()),
        link_least=_floats(links),
    )
    duals.sender[:] = duals.receiver[:] = NEVER
    _start_paths(chains, duals)
    return duals


def start_afresh(chains: Chains, duals: Duals) -> None:
    """Passes skip what `past` calls impossible, which under other prices it may not be."""
    duals.momentum[:] = duals.past[:] = 0
    _start_paths(chains, duals)


def _start_paths(chains: Chains, duals: Duals) -> None:
    duals.past[: chains.steps["path_at"][1, 0]] = NEVER
    duals.past[chains.steps["path_at"][0]] = 0


def new_scratch(chains: Chains, clusters: Clusters) -> Scratch:
    links, streams = chains.links, chains.streams
    most_flows = chains.tables["flows"].max(axis=0)
    totals = 1 + max(
        int(np.bincount(ends + 1, most_flows - 1)[1:].max(initial=0))
        for ends in (streams["source"], streams["target"])
    )
    flows, volumes = int(most_flows.max(initial=1)), int(chains.steps["volumes"].max())
    leaving, entering = (
        int((links[f"end_{side}"] - links[f"first_{side}"]).max())
        for side in ("leaving", "entering")
    )
    stages, parts = (
        int(max(links["stages"].max(), links["up_stages"].max())),
        max(leaving, entering),
    )
    seen = int(links["up_states"].max())
    if (
        4 * LANES * stages * ((3 + seen) * volumes * totals + 2 * leaving * flows)
        > _MOST_SCRATCH_BYTES
    ):
        raise TooLarge("one link's programme is too large")
    return Scratch(
        blocked=_floats(stages, leaving, flows, LANES),
        served=_floats(stages, leaving, flows, LANES),
        blocked_rest=_floats(leaving, flows, LANES),
        served_rest=_floats(leaving, flows, LANES),
        parts=_floats(parts, flows, LANES),
        part_ranges=np.zeros((parts, 3), np.int64),
        totals=_floats(2, totals, LANES),
        outflow=_floats(stages, volumes, totals, LANES),
        outflow_rest=_floats(stages, volumes, totals, LANES),
        outflow_ranges=np.zeros((stages, volumes, 2), np.int64),
        inflow=_floats(stages, volumes, totals, LANES),
        inflow_rest=_floats(stages, volumes, seen, totals, LANES),
        inflow_ranges=np.zeros((stages, volumes, 2), np.int64),
        ahead=_floats(volumes, LANES),
        before=_floats(totals, LANES),
        after=_floats(totals, LANES),
        tie_sides=_floats(2, clusters.ties["size"].max(initial=clusters.members["stages"].max())),
    )


def deal_out(chains: Chains, clusters: Clusters, inside: Array, count: int) -> list[Share]:
    """Neighbours stay together, as far as the signals' order tells, so that few ties cross."""
    members, ties = clusters.members[0], clusters.ties[0]
    first_signal = np.full(clusters.tables.shape[1], members["signal"].max())
    np.minimum.at(first_signal, members["cluster"], members["signal"])
    thread_of = first_signal * count // (members["signal"].max() + 1)
    tie_thread = np.where(
        thread_of[ties["one"]] == thread_of[ties["other"]], thread_of[ties["one"]], NONE
    )
    # Links are dealt out largest first, so that the threads get equal work.
    by_size = np.argsort(-path_sizes(chains).sum(axis=0) * chains.links["up_stages"], kind="stable")
    by_size = by_size[inside[by_size]]
    return [
        Share(
            links=np.sort(by_size[thread::count]),
            streams=streams,
            ties=np.flatnonzero(tie_thread == thread),
            border_ties=np.flatnonzero((tie_thread == NONE) & (thread == 0)),
        )
        for thread, streams in enumerate(np.array_split(np.arange(len(chains.streams)), count))
    ]


def _floats(*shape: int) -> Array:
    return aligned_zeros(shape, np.float32)
