"""Which stages the signals' rules leave open. Tables are [intersection, interval, stage]."""

from functools import cache

import numpy as np

from utlsp.model.automaton import Automaton, State
from utlsp.model.network import Array, Network

# With more in one interval, `max_red` is left out. That only leaves more stages open.
_MOST_STATES = 300


def open_stages(network: Network) -> Array:
    """All that some valid schedule may show."""
    rules, stages = network.rules, np.arange(network.stage_count.max())
    free = rules.owed[:, None] <= np.arange(network.horizon)
    exists = stages < network.stage_count[:, None, None]
    allowed = exists & (free[:, :, None] | (stages == rules.shown[:, None, None]))
    allowed &= rules.allowed.T[:, :, None] >> stages & 1 == 1
    keep_rules(network, allowed, np.flatnonzero(rules.strict))
    return allowed


def keep_rules(network: Network, allowed: Array, signals: Array) -> None:
    """Clears what no valid sequence of these signals shows, once other stages are ruled out."""
    rules = network.rules
    for j in signals[rules.strict[signals] | (rules.shortest[signals] > 1)]:
        allowed[j] = _on_a_path(rules.automaton(j), allowed[j])


def _on_a_path(automaton: Automaton, allowed: Array) -> Array:
    @cache  # The same states come up in interval after interval.
    def leaving(tail: State, bits: int) -> list[tuple[State, State]]:
        return [(tail, head) for _, head in automaton.steps(tail, bits)]

    states, steps = {automaton.start}, []
    for bits in (allowed @ (1 << np.arange(allowed.shape[1]))).tolist():
        steps.append([step for tail in states for step in leaving(tail, bits)])
        states = {head for _, head in steps[-1]}
        if automaton.lights and len(states) > _MOST_STATES:
            return _on_a_path(automaton.without_max_red(), allowed)
    kept = np.zeros_like(allowed)
    for k in reversed(range(len(allowed))):
        alive = [(tail, head) for tail, head in steps[k] if head in states]
        kept[k, [head.shown for _, head in alive]] = True
        states = {tail for tail, _ in alive}
    return kept
