"""The decomposition as flat arrays.

Every link is a *chain*: a shortest path, interval by interval, through (state of the signal
upstream, volume, state of its own signal). The own signal's states lie along the lanes, in blocks
of LANES. Of the signal upstream a link knows only the last few stages, the *class* of its state.
A state's lane, mod the number of classes, is its class.

A *cluster* is a table of costs over what a few signals show. Each link has one for each interval,
[stage upstream, class upstream, own stage, own state]. Others stand free of any chain.
"""

from typing import Any, NamedTuple

from utlsp.model.network import Array


class Chains(NamedTuple):
    """Fields named first_… and end_… are ranges of another array; …_at are offsets into one."""

    links: Array  # stages, up_stages, up_states, first_ and end_leaving, first_ and end_entering
    steps: Array  # [interval + 1, link] least, volumes, shift, blocks, path_at, head_at, age_at
    heads: Array  # for each signal and interval, [stage, state] the next state, or NONE
    ages: Array  # likewise, [light, stage, state]
    leaving: Array  # the streams out of each link
    entering: Array
    streams: Array  # source, target, light, classes, slabs, by_stage, fixed (its prices), may_idle
    slabs: Array  # [stream, stage] which slab of its table, or NONE at red
    tables: Array  # [interval, stream] at, seen, flows, slab_size, ratio, capacity, most
    speeds: Array  # [stream, age]
    max_flow: Array  # [stream, age]


class Clusters(NamedTuple):
    """Links' clusters come first, in the links' order."""

    tables: Array  # [interval, cluster] at, size
    ties: Array  # [interval, tie] one, other, one_at and other_at (into `shared`), at, size
    shared: Array  # for each side of a tie, [entry of the cluster] its entry of the tie
    members: Array  # [interval, member] cluster, signal, stages, stride: a signal in a cluster


class Duals(NamedTuple):
    """What changes. A stream's table is [slab, volume of the link that it enters, flow, class].

    What no schedule can use costs NEVER.
    """

    holding_cost: Array  # [link]
    savings: Array  # [stream] see `Network.flow_savings`
    prices: Array  # the streams' tables: the sender pays, and the receiver is paid
    momentum: Array
    tie_prices: Array  # the one cluster pays, and the other is paid
    cluster_costs: Array  # the sums of those
    past: Array  # for each interval and link, [class upstream, volume, state]
    future: Array
    # These hold one interval. Each is the least cost of a chain that insists on the entry.
    sender: Array  # without the entry's own price
    receiver: Array  # likewise
    cluster_least: Array
    link_least: Array  # [link] with no insisting


class Scratch(NamedTuple):
    """One thread's working vectors. …_rest is the cost of all of the chain but that part."""

    blocked: Array  # [stage, stream of the link, flow] the price if the supply binds
    served: Array  # likewise, if the demand binds
    blocked_rest: Array  # [stream of the link, flow]
    served_rest: Array
    parts: Array  # [stream, flow]
    part_ranges: Array  # [stream] first and end flow, and the demand
    totals: Array  # [2, total flow]
    outflow: Array  # [stage, volume, total flow]
    outflow_rest: Array
    outflow_ranges: Array  # [stage, volume] first and end
    inflow: Array  # [stage upstream, volume, total flow]; its lanes are the classes upstream
    inflow_rest: Array  # [stage upstream, volume, class upstream, total flow]
    inflow_ranges: Array
    ahead: Array  # [next volume]
    before: Array  # [total inflow]
    after: Array
    tie_sides: Array  # [2, entry of a tie]


class Share(NamedTuple):
    """One thread's part of an interval."""

    links: Array
    streams: Array
    ties: Array  # whose clusters no other thread touches
    border_ties: Array  # the others; only the first thread has any


class Rule(NamedTuple):
    """What a pass through time does. All are float32 but `rounds`."""

    soft: Any
    step: Any
    inertia: Any
    tie_step: Any
    cap: Any  # Disagreements beyond it count as equal.
    rounds: int  # over the ties
