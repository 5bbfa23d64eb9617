"""A pass through time. Each interval has phases, and threads must end one before the next."""

from milp.bounds.kernels.arrays import Chains, Clusters, Duals, Rule, Scratch, Share
from milp.bounds.kernels.crossing import WEIGH, cross
from milp.bounds.kernels.prices import (
    cluster_parts,
    least_of,
    move_stream_prices,
    settle_tie,
    sum_tie_prices,
)
from milp.bounds.kernels.striking import strike_flows, strike_stages
from utlsp.kernels.jit import kernel
from utlsp.model.network import Array

# After the tasks of `cross`.
STRIKE, AGREE, AGREE_ON_BORDERS, RESET = range(WEIGH + 1, WEIGH + 5)
SERIAL = (AGREE_ON_BORDERS, RESET)  # for one thread alone


@kernel
def advance(
    chains: Chains,
    clusters: Clusters,
    duals: Duals,
    scratch: Scratch,
    share: Share,
    phases: Array,
    allowed: Array,
    rule: Rule,
) -> None:
    """`phases` has rows of (interval, phase)."""
    for row in range(len(phases)):
        k, phase = phases[row, 0], phases[row, 1]
        if phase <= WEIGH:
            for link in share.links:
                costs, least = cluster_parts(clusters, duals, link, k)
                cross(chains, duals, scratch, link, k, costs, least, phase, rule.soft)
                if phase == WEIGH:
                    duals.link_least[link] = least_of(least, rule.soft)
        elif phase == STRIKE:
            for stream in share.streams:
                strike_flows(chains, duals, scratch, stream, k, rule.soft)
        elif phase == RESET:
            strike_stages(clusters, duals, allowed, k)
            sum_tie_prices(clusters, duals, k)
        else:
            for stream in share.streams[: len(share.streams) if phase == AGREE else 0]:
                move_stream_prices(chains, duals, stream, k, rule)
            for _ in range(rule.rounds):
                for tie in share.ties if phase == AGREE else share.border_ties:
                    settle_tie(clusters, duals, scratch, tie, k, rule)
