"""The weakest bound, for any instance at once: every signal at its best in every interval."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from milp.bounds.certificate import LaterPrices, Prices, pack
from milp.bounds.relaxation import IMPOSSIBLE, Snapshot, Stopped
from milp.bounds.threads import Threads
from milp.reach import LinkTotals, Reach, tight_reach
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, Array, Network
from utlsp.model.simulator import link_totals, simulate


def range_bound(reach: Reach) -> int:
    """In ticks, on the sum of all its scenarios."""
    owner = owners(reach.network)
    owned, total = owner != NONE, int(reach.network.terminal_cost @ reach.least[-1])
    for k, costs in enumerate(_costs_by_stage(reach, owned)):
        by_stage = np.zeros(reach.allowed[:, k].shape, np.int64)
        np.add.at(by_stage, owner[owned], costs[owned])
        best = by_stage.min(axis=1, where=reach.allowed[:, k], initial=IMPOSSIBLE)
        total += int(costs[~owned, 0].sum()) + int(best.sum())
    return total


def range_prices(reach: Reach) -> Prices:
    """Those that prove `range_bound`: the signal pays each of its links what the stage costs it."""
    owned = owners(reach.network) != NONE
    paid = (-costs * owned[:, None] for costs in _costs_by_stage(reach, owned))
    return pack("linear", 1, (("own", k, each[:, :, None]) for k, each in enumerate(paid)))


def owners(network: Network) -> Array:
    """[link] its signal. One that two signals serve counts as one with none."""
    signalled, owner = network.signal != NONE, np.full(len(network.vehicles), NONE)
    owner[network.source[signalled]] = network.signal[signalled]
    owner[network.source[signalled & (owner[network.source] != network.signal)]] = NONE
    return owner


def _costs_by_stage(reach: Reach, owned: Array) -> Iterator[Array]:
    """For each interval, [link, stage] the least. A link with no owner has its best throughout."""
    network = reach.network
    out_of, signalled = LinkTotals(reach, network.source), network.signal != NONE
    for k in range(network.horizon):
        flows, ratio = np.where(reach.ages[k], reach.flows(k)[1], 0).max(axis=1), network.ratio[k]
        alone = _least_costs(reach, k, out_of.most(flows, k), out_of.most(ratio, k))
        costs = []
        for stage in range(reach.allowed.shape[2]):
            green = ~signalled | (network.stage_bits >> stage & 1 == 1)
            most = (link_totals(network, network.source, each * green) for each in (flows, ratio))
            costs.append(np.where(owned, _least_costs(reach, k, *most), alone))
        yield np.stack(costs, axis=1)


def _least_costs(reach: Reach, k: int, most_flow: Array, most_share: Array) -> Array:
    """[link] its cost is Δ·C − travel·out, where out ≤ share·C and out ≤ a most."""
    hold, travel = reach.network.holding_cost, reach.network.travel_cost
    least, most = reach.least[k], reach.most[k]
    # Linear in C, so lowest at an end of the range. Rounding the outflow up keeps it valid.
    ends = [hold * volume - travel * -(-most_share * volume // ONE) for volume in (least, most)]
    return np.maximum(hold * least - travel * most_flow, np.minimum(*ends))


def tail_scenarios(network: Network, stages: Array) -> list[int]:
    """Those that are the worst under these stages.

    No schedule's cost is less than its sum over them, so any bound on that sum is valid.
    """
    if network.tail == network.scenarios:
        return list(range(network.tail))
    return network.worst(simulate(network, stages).costs.sum(axis=0)).tolist()


def tail_reach(network: Network, stages: Array) -> Reach:
    """Of `tail_scenarios`."""
    if network.tail < network.scenarios:
        network = network.among(tail_scenarios(network, stages))
    return tight_reach(network)


class Ranges:
    """It has nothing to tune, so only branching raises it."""

    name = "ranges"
    levels = 1
    least_seconds = 3e-4  # Some hundred nodes.

    def __init__(self, reach: Reach, level: int, stages: Array, threads: Threads) -> None:
        self.reach, self.steps = reach, 1
        self._shares = 0.5 * (stages[:, :, None] == np.arange(reach.allowed.shape[2]))

    def compile(self) -> None:
        pass

    def begin(self, stopped: Stopped) -> None:
        pass

    def improve(self, progress: float, steps: float, stopped: Stopped) -> None:
        pass

    def refine(self, allowed: Array, stopped: Stopped) -> int:
        self.reach = tight_reach(self.reach.network, allowed)
        return self.certify(stopped)

    def certify(self, stopped: Stopped) -> int:
        return range_bound(self.reach)

    def prices(self) -> LaterPrices:
        return partial(range_prices, self.reach)

    def stage_shares(self) -> Array:
        return self._shares

    def save(self) -> Snapshot:
        return ()

    def restore(self, snapshot: Snapshot) -> None:
        pass
