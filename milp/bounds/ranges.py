"""The weakest bound, for any instance at once: every link at its best in every interval."""

import numpy as np

from milp.reach import LinkTotals, Reach, possible_ages
from utlsp.model.decimals import ONE


def range_bound(reach: Reach) -> int:
    """In ticks. A link's cost is Δ·C − travel·out, where out ≤ share·C and out ≤ a most."""
    network = reach.network
    out_of = LinkTotals(network, network.source)
    hold, travel = network.interval_cost, network.travel_cost
    total = 0
    for interval in range(network.horizon):
        least, most = reach.least[interval], reach.most[interval]
        flows = np.where(possible_ages(network, interval), reach.flows(interval)[1], 0).max(axis=1)
        by_flow = hold * least - travel * out_of.most(flows, interval)
        # Linear in C, so lowest at an end of the range. Rounding the outflow up keeps it valid.
        share = out_of.most(network.ratio[interval], interval)
        ends = [hold * volume - travel * -(-share * volume // ONE) for volume in (least, most)]
        total += int(np.maximum(by_flow, np.minimum(*ends)).sum())
    return total
