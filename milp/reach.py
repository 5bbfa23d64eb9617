"""The volumes and flows that some schedule might reach. Nothing outside them is possible."""

from dataclasses import dataclass

import numpy as np

from milp.open_stages import open_stages
from utlsp.model.arrays import at
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, UNLIMITED, Array, Network
from utlsp.model.simulator import link_totals


@dataclass(frozen=True, eq=False)
class Reach:
    network: Network
    least: Array  # [interval, link] volume, with a last row for the window's end
    most: Array
    allowed: Array  # [intersection, interval, stage] the schedules in question show only these
    ages: Array  # [interval, stream, age] False where none of them gives that green age

    def room(self, interval: int) -> tuple[Array, Array]:
        """[stream] the least and the most room on the link that it enters."""
        capacity, target = self.network.target_capacity(interval), self.network.target
        return (
            np.maximum(0, capacity - self.most[interval, target]),
            np.maximum(0, capacity - self.least[interval, target]),
        )

    def terms(self, interval: int) -> tuple[Array, Array]:
        """[term, stream, age] the least and the most of (5)'s demand, supply and flow limit."""
        network = self.network
        unlimited, limit = ~network.capped[:, None], network.most_flow(interval)

        def of(volumes: Array, room: Array) -> Array:
            demand = network.ratio[interval] * volumes[network.source] // ONE
            supply = np.where(unlimited, UNLIMITED, network.speeds * room[:, None] // ONE)
            return np.array(np.broadcast_arrays(demand[:, None], supply, limit))

        least_room, most_room = self.room(interval)
        return of(self.least[interval], least_room), of(self.most[interval], most_room)

    def flows(self, interval: int) -> tuple[Array, Array]:
        """[stream, age] the least and the most flow."""
        least, most = self.terms(interval)
        return least.min(axis=0), most.min(axis=0)


def _possible_ages(network: Network, allowed: Array) -> Array:
    signalled = network.signal != NONE
    green = network.stage_bits[:, None] >> np.arange(allowed.shape[2]) & 1 == 1
    ages = np.zeros((network.horizon, len(signalled), network.full_age + 1), bool)
    before = np.arange(network.full_age + 1) == network.initial_age[:, None]
    for k, now in enumerate(ages):
        shown = allowed[network.signal, k]
        now[:, 0] = signalled & (shown & ~green).any(axis=1)
        now[:, 1:] = before[:, :-1]
        now[:, -1] |= before[:, -1]
        now[:, 1:] &= (~signalled | (shown & green).any(axis=1))[:, None]
        before = now
    return ages


def loose_reach(network: Network) -> Reach:
    """What a textbook big-M model uses: a link holds at most all that could have entered it."""
    most = [network.vehicles]
    for interval in range(network.horizon):
        admitted = network.speeds[:, -1] * network.target_capacity(interval) // ONE
        admitted = np.where(network.capped, admitted, UNLIMITED)
        offered = network.ratio[interval] * most[-1][network.source] // ONE
        inflow = np.minimum(np.minimum(offered, admitted), network.most_flow(interval).max(axis=1))
        filled = most[-1] + link_totals(network, network.target, inflow)
        most.append(np.minimum(filled, _traffic(network)) + network.arrivals[interval])
    least = np.zeros_like(most)
    least[0] = network.vehicles
    allowed = open_stages(network)
    return Reach(network, least, np.array(most), allowed, _possible_ages(network, allowed))


def tight_reach(network: Network, allowed: Array | None = None) -> Reach:
    """Interval arithmetic that knows that a signal shows one stage at a time, of those allowed."""
    allowed = open_stages(network) if allowed is None else allowed
    least = np.tile(network.vehicles, (network.horizon + 1, 1))
    reach = Reach(network, least, least.copy(), allowed, _possible_ages(network, allowed))
    into, out_of = LinkTotals(reach, network.target), LinkTotals(reach, network.source)
    for interval in range(network.horizon):
        low, high = reach.least[interval], reach.most[interval]
        green = reach.ages[interval, :, 1:]
        least_flow, most_flow = reach.flows(interval)
        most_flow = np.where(green, most_flow[:, 1:], 0).max(axis=1)
        least_flow = np.where(green, least_flow[:, 1:], most_flow[:, None]).min(axis=1)
        ratio = network.ratio[interval]

        # Flows grow with the volume, so a full link is not left with `high` less its least flow.
        stays_least = -(-low * (ONE - out_of.most(ratio, interval)) // ONE)
        stays_least = np.maximum(stays_least, low - out_of.most(most_flow, interval))
        stays_most = high - out_of.least(least_flow, interval)
        stays_most = np.minimum(stays_most, _stays_at_most(reach, interval, out_of))

        filled = stays_most + into.most(most_flow, interval)
        # Streams fill at most a share of the room. That is highest at one end of the range.
        share = into.most(network.speeds[:, -1], interval)
        own = at(network.capacity, interval)
        capacity = np.minimum(own, _traffic(network))
        topped_up = np.maximum(
            *(v + np.floor(share / ONE * np.maximum(0, capacity - v) + 0.01) for v in (low, high))
        )
        filled = np.where(own == capacity, np.minimum(filled, topped_up), filled)

        arrivals = network.arrivals[interval]
        reach.least[interval + 1] = stays_least + into.least(least_flow, interval) + arrivals
        reach.most[interval + 1] = np.minimum(filled + arrivals, _traffic(network))
    return reach


def _stays_at_most(reach: Reach, interval: int, out_of: "LinkTotals") -> Array:
    """For a link with one stream, always green, what stays never falls as the volume rises."""
    network = reach.network
    high = reach.most[interval]
    least_terms, most_terms = reach.terms(interval)
    at_high = np.minimum(most_terms[0], least_terms[1:].min(axis=0))[:, -1]
    alone = np.bincount(network.source, minlength=len(high))[network.source] == 1
    return high - out_of.least(np.where(alone & (network.signal == NONE), at_high, 0), interval)


def _traffic(network: Network) -> int:
    return int(network.vehicles.sum() + network.arrivals.clip(0).sum())


class LinkTotals:
    """Per link, the extremes of a sum over its green streams, as each signal picks a stage."""

    def __init__(self, reach: Reach, links: Array) -> None:
        self.network = network = reach.network
        width = len(network.stage_count) + 1
        pairs, self.pair = np.unique(links * width + network.signal + 1, return_inverse=True)
        self.link, self.signal = pairs // width, pairs % width - 1
        self.stages = np.arange(reach.allowed.shape[2])
        self.allowed = np.where(
            (self.signal == NONE)[:, None, None], self.stages == 0, reach.allowed[self.signal]
        )
        bits = np.where(network.signal == NONE, 1, network.stage_bits)
        self.green = bits[:, None] >> self.stages & 1

    def least(self, values: Array, interval: int) -> Array:
        return -self.most(-values, interval)

    def most(self, values: Array, interval: int) -> Array:
        by_stage = np.zeros((len(self.link), len(self.stages)), np.int64)
        np.add.at(by_stage, self.pair, values[:, None] * self.green)
        best = np.where(self.allowed[:, interval], by_stage, np.iinfo(np.int64).min).max(axis=1)
        return link_totals(self.network, self.link, best)
