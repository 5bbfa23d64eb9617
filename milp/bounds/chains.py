"""The decomposition's subproblems as flat arrays.

Every link is a *chain*: a shortest path through (state of its signal, volume), interval by
interval. Every signal is a chain through its automaton. A *junction* is a signal with the links
that it serves; a link with no signal is a junction of its own.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from milp.bounds.automata import Automaton, LinkView, TooLarge, link_views
from milp.bounds.soft import BLOCK, NEVER
from milp.reach import Reach
from utlsp.kernels.layout import aligned_zeros, records
from utlsp.model.network import NONE, UNLIMITED, Array

_MOST_VOLUMES = 256
_MOST_BYTES = 2 * 2**30
_MOST_SCRATCH_BYTES = 64 * 2**20
_NO_SIGNAL = Automaton(1, np.array([0]), np.array([0]))


class Chains(NamedTuple):
    """Fields named first_… and end_… are ranges of another array; …_at are offsets into `Duals`."""

    junctions: Array  # first_member, end_member, first_edge, end_edge, states, state_at
    members: Array  # the links of each junction
    signal_edges: Array  # tail, head
    links: Array  # see `_link_records`
    edges: Array  # of the links' views: tail, head, kind
    seen_as: Array  # for each link, its edge for each edge of its signal
    ages: Array  # for each link, [kind, stream of the link]
    leaving: Array  # the streams out of each link
    entering: Array  # records of stream, port and may_idle, for the streams into each link
    streams: Array  # target, capacity, table_at, flows (the table's padded width)
    ratio: Array  # [interval, stream]
    speeds: Array  # [stream, age]
    max_flow: Array  # [stream, age]
    arrivals: Array  # [interval, link]
    least: Array  # [interval + 1, link] the volume at index 0
    volumes: Array  # [interval + 1, link] how many there can be
    flows: Array  # [interval, stream] how many there can be, from 0


class Duals(NamedTuple):
    """What changes. A stream's table is [volume of the link that it enters, flow]."""

    interval_cost: Array  # [1]
    travel_cost: Array  # [link]
    prices: Array  # [interval, tables] the sender pays, and the receiver is paid
    momentum: Array  # [interval, tables]
    sender: Array  # [tables] what insisting on an entry would cost the sender, in this interval
    receiver: Array  # [tables]
    edge_prices: Array  # [interval, edge] the link pays, and the signal is paid
    paths: Array  # [direction, interval + 1, link × state × volume] from the start, or to the end
    signal_paths: Array  # [direction, interval + 1, signal × state]


class Scratch(NamedTuple):
    """One thread's working arrays. …_rest is the cost of all of the chain but that part."""

    blocked: Array  # [stream of the link, age, flow] the price if the supply binds
    served: Array  # [stream of the link, age, flow] the price if the demand binds
    blocked_rest: Array
    served_rest: Array
    inflow: Array  # [volume, total flow]
    inflow_rest: Array
    outflow: Array  # [kind, volume, total flow]
    outflow_rest: Array
    outflows: Array  # [kind, volume] how many totals there are
    step: Array  # [kind, volume, next volume]
    step_back: Array  # [kind, next volume, volume]
    rows: Array  # [4, flow]
    by_edge: Array  # [link of the junction, edge, volume]
    edge_costs: Array  # [link of the junction + 2, edge]


def build(reach: Reach, memory: int) -> Chains:
    """Raises TooLarge if the volumes or the signals have too many states."""
    network = reach.network
    volumes = reach.most - reach.least + 1
    flows = np.array([reach.flows(k)[1].max(axis=1) + 1 for k in range(network.horizon)])
    if max(volumes.max(), flows.max(initial=0)) > _MOST_VOLUMES:
        raise TooLarge(f"a link or a stream can take over {_MOST_VOLUMES} values")
    table_rows = np.where(network.target == NONE, 1, volumes.max(axis=0)[network.target])
    table_widths = padded(flows.max(axis=0))
    _check_bytes(8 * (network.horizon + 1) * int(table_rows @ table_widths))

    signals, views = link_views(network, memory)
    served = defaultdict(list)
    for link, view in enumerate(views):
        served[view.signal if view.signal != NONE else NONE - 1 - link].append(link)
    automata = [signals.get(signal, _NO_SIGNAL) for signal in served]
    entering = _ports(reach)
    links = _link_records(views, entering, padded(volumes.max(axis=0)))
    _check_bytes(8 * (network.horizon + 1) * int(links["states"] @ links["width"]))

    def joined(arrays: list) -> Array:
        return np.concatenate([np.ravel(array) for array in arrays]).astype(np.int64)

    def own(array: Array) -> Array:
        return np.array(array, dtype=np.int64)  # Writable, or Numba would compile for both.

    states = np.array([automaton.states for automaton in automata])
    ports = joined(entering).reshape(-1, 3)
    return Chains(
        junctions=records(
            **_ranges("member", [len(members) for members in served.values()]),
            **_ranges("edge", [len(automaton.tail) for automaton in automata]),
            states=states,
            state_at=_offsets(states),
        ),
        members=joined(list(served.values())),
        signal_edges=records(
            tail=joined([a.tail for a in automata]), head=joined([a.head for a in automata])
        ),
        links=links,
        edges=records(
            **{f: joined([getattr(v.view, f) for v in views]) for f in ("tail", "head", "kind")}
        ),
        seen_as=joined([v.view.of_signal_edge for v in views]),
        ages=joined([v.view.ages for v in views]),
        leaving=joined([v.streams for v in views]),
        entering=records(stream=ports[:, 0], port=ports[:, 1], may_idle=ports[:, 2]),
        streams=records(
            target=network.target,
            capacity=np.where(network.target_capacity == UNLIMITED, NONE, network.target_capacity),
            table_at=_offsets(table_rows * table_widths),
            table_rows=table_rows,
            table_width=table_widths,
        ),
        ratio=own(network.ratio),
        speeds=own(network.speeds),
        max_flow=own(network.max_flow),
        arrivals=own(network.arrivals),
        least=own(reach.least),
        volumes=volumes,
        flows=flows,
    )


def new_duals(chains: Chains) -> Duals:
    horizon, links = len(chains.ratio), chains.links
    tables = int(chains.streams["table_rows"] @ chains.streams["table_width"]) + BLOCK
    paths = _floats(2, horizon + 1, int(links["states"] @ links["width"]) + BLOCK)
    signal_paths = _floats(2, horizon + 1, int(chains.junctions["states"].sum()))
    paths[0, 0] = signal_paths[0, 0] = NEVER
    paths[0, 0, links["path_at"]] = signal_paths[0, 0, chains.junctions["state_at"]] = 0
    return Duals(
        interval_cost=_floats(1),
        travel_cost=_floats(len(links)),
        prices=_floats(horizon, tables),
        momentum=_floats(horizon, tables),
        sender=_floats(tables),
        receiver=_floats(tables),
        edge_prices=_floats(horizon, len(chains.edges)),
        paths=paths,
        signal_paths=signal_paths,
    )


def new_scratch(chains: Chains) -> Scratch:
    links, junctions = chains.links, chains.junctions
    most_flows = chains.flows.max(axis=0)
    totals = [
        np.add.reduceat(np.append(most_flows[streams], 0), links[first]).max()
        for streams, first in (
            (chains.leaving, "first_leaving"),
            (chains.entering["stream"], "first_entering"),
        )
    ]
    flows, width = int(padded(max(totals))) + BLOCK, int(links["width"].max()) + BLOCK
    leaving = int((links["end_leaving"] - links["first_leaving"]).max())
    kinds, edges = int(links["kinds"].max()), int((links["end_edge"] - links["first_edge"]).max())
    members = int((junctions["end_member"] - junctions["first_member"]).max())
    signal_edges = int((junctions["end_edge"] - junctions["first_edge"]).max())
    if 8 * width * (kinds * (flows + width) + members * edges) > _MOST_SCRATCH_BYTES:
        raise TooLarge("one link's programme is too large")
    by_age = leaving, chains.speeds.shape[1], flows
    return Scratch(
        blocked=_floats(*by_age),
        served=_floats(*by_age),
        blocked_rest=_floats(*by_age),
        served_rest=_floats(*by_age),
        inflow=_floats(width, flows),
        inflow_rest=_floats(width, flows),
        outflow=_floats(kinds, width, flows),
        outflow_rest=_floats(kinds, width, flows),
        outflows=np.zeros((kinds, width), np.int64),
        step=_floats(kinds, width, width),
        step_back=_floats(kinds, width, width),
        rows=_floats(4, max(flows, width)),
        by_edge=_floats(members, edges, width),
        edge_costs=_floats(members + 2, signal_edges),
    )


def padded(count: Array) -> Array:
    return -(-count // BLOCK) * BLOCK


def _link_records(views: list[LinkView], entering: list[list], widths: Array) -> Array:
    states = np.array([v.view.states for v in views])
    return records(
        **_ranges("edge", [len(v.view.tail) for v in views]),
        **_ranges("leaving", [len(v.streams) for v in views]),
        **_ranges("entering", [len(streams) for streams in entering]),
        first_seen=_offsets([len(v.view.of_signal_edge) for v in views]),
        first_age=_offsets([v.view.ages.size for v in views]),
        kinds=np.array([len(v.view.ages) for v in views]),
        states=states,
        width=widths,
        path_at=_offsets(states * widths),
    )


def _ports(reach: Reach) -> list[list[tuple[int, int, bool]]]:
    """For each link, (stream, port, may idle). No two streams of a port are ever green together."""
    network = reach.network
    ports: list[list[list[int]]] = [[] for _ in network.vehicles]
    signal, bits = network.signal.tolist(), network.stage_bits.tolist()
    for stream in np.flatnonzero(network.target != NONE).tolist():
        own = ports[network.target[stream]]
        for port in own:
            if all(
                NONE != signal[s] == signal[stream] and not bits[s] & bits[stream] for s in port
            ):
                port.append(stream)
                break
        else:
            own.append([stream])

    def may_idle(port: list[int]) -> bool:
        owner = signal[port[0]]
        return owner != NONE and sum(bits[s] for s in port).bit_count() < network.stage_count[owner]

    return [[(s, n, may_idle(port)) for n, port in enumerate(own) for s in port] for own in ports]


def _offsets(sizes: Array | list[int]) -> Array:
    return np.cumsum(sizes, dtype=np.int64) - np.array(sizes, dtype=np.int64)


def _ranges(name: str, sizes: list[int]) -> dict[str, Array]:
    return {f"first_{name}": _offsets(sizes), f"end_{name}": np.cumsum(sizes, dtype=np.int64)}


def _floats(*shape: int) -> Array:
    return aligned_zeros(shape, np.float32)


def _check_bytes(size: int) -> None:
    if size > _MOST_BYTES:
        raise TooLarge(f"its tables would take over {_MOST_BYTES // 2**30} GiB")
