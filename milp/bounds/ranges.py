"""The weakest bound, for any instance at once: every signal at its best in every interval."""

import numpy as np

from milp.bounds.relaxation import IMPOSSIBLE, Outlook, Snapshot, Stopped
from milp.bounds.threads import Threads
from milp.reach import LinkTotals, Reach, tight_reach
from utlsp.model.decimals import ONE
from utlsp.model.network import NONE, Array, Network
from utlsp.model.simulator import link_totals, simulate


def range_bound(reach: Reach) -> int:
    """In ticks, on the sum of all its scenarios."""
    network = reach.network
    out_of, signalled = LinkTotals(reach, network.source), network.signal != NONE
    # A link that two signals serve counts as one with none, and has its best of both.
    owner = np.full(len(network.vehicles), NONE)
    owner[network.source[signalled]] = network.signal[signalled]
    owner[network.source[signalled & (owner[network.source] != network.signal)]] = NONE
    owned, total = owner != NONE, int(network.terminal_cost @ reach.least[-1])
    for k in range(network.horizon):
        flows, ratio = np.where(reach.ages[k], reach.flows(k)[1], 0).max(axis=1), network.ratio[k]
        alone = _least_costs(reach, k, out_of.most(flows, k), out_of.most(ratio, k))
        by_stage = np.zeros(reach.allowed[:, k].shape, np.int64)
        for stage, costs in enumerate(by_stage.T):
            green = ~signalled | (network.stage_bits >> stage & 1 == 1)
            most = (link_totals(network, network.source, each * green) for each in (flows, ratio))
            np.add.at(costs, owner[owned], _least_costs(reach, k, *most)[owned])
        best = by_stage.min(axis=1, where=reach.allowed[:, k], initial=IMPOSSIBLE)
        total += int(alone[~owned].sum()) + int(best.sum())
    return total


def _least_costs(reach: Reach, k: int, most_flow: Array, most_share: Array) -> Array:
    """[link] its cost is Δ·C − travel·out, where out ≤ share·C and out ≤ a most."""
    hold, travel = reach.network.holding_cost, reach.network.travel_cost
    least, most = reach.least[k], reach.most[k]
    # Linear in C, so lowest at an end of the range. Rounding the outflow up keeps it valid.
    ends = [hold * volume - travel * -(-most_share * volume // ONE) for volume in (least, most)]
    return np.maximum(hold * least - travel * most_flow, np.minimum(*ends))


def tail_reach(network: Network, stages: Array) -> Reach:
    """Of the scenarios that are the worst under these stages.

    No schedule's cost is less than its sum over them, so any bound on that sum is valid.
    """
    if network.tail < network.scenarios:
        network = network.among(network.worst(simulate(network, stages).costs.sum(axis=0)))
    return tight_reach(network)


class Ranges:
    """It has nothing to tune, so only branching raises it."""

    name = "ranges"
    levels = 1

    def __init__(self, reach: Reach, level: int, stages: Array, threads: Threads) -> None:
        self.reach, self.steps = reach, 1
        self._shares = 0.5 * (stages[:, :, None] == np.arange(reach.allowed.shape[2]))
        self._bound = range_bound(reach)

    def compile(self) -> None:
        pass

    def improve(self, progress: float, steps: float, stopped: Stopped) -> None:
        pass

    def refine(self, allowed: Array, stopped: Stopped) -> int:
        self._bound = range_bound(tight_reach(self.reach.network, allowed))
        return self._bound

    def certify(self, stopped: Stopped) -> int:
        return self._bound

    def outlook(self, cutoff: int, stopped: Stopped) -> Outlook:
        return Outlook(np.full(self._shares.shape, self._bound), self._shares)

    def save(self) -> Snapshot:
        return ()

    def restore(self, snapshot: Snapshot) -> None:
        pass
