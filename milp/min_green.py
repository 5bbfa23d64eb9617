"""Which stages a minimum green leaves open, once others are ruled out."""

import numpy as np

from utlsp.model.network import Array, Network


def keep_min_green(network: Network, allowed: Array, signals: Array) -> None:
    """Clears what no valid sequence shows. `allowed` is [intersection, interval, stage]."""
    for j in signals[network.min_green[signals] > 1]:
        allowed[j] = _on_a_path(network, int(j), allowed[j])


def _on_a_path(network: Network, j: int, allowed: Array) -> Array:
    """A state is the stage on show, and the intervals that it must still last."""
    states = {(int(network.last_stage[j]), int(network.committed[j]))}
    fresh, steps = int(network.min_green[j]) - 1, []
    for row in allowed.tolist():
        steps.append(
            [
                ((shown, owed), (stage, max(0, owed - 1) if stage == shown else fresh))
                for shown, owed in states
                for stage in ([shown] if owed else range(len(row)))
                if row[stage]
            ]
        )
        states = {head for _, head in steps[-1]}
    kept = np.zeros_like(allowed)
    for k in reversed(range(len(allowed))):
        alive = [(tail, head) for tail, head in steps[k] if head in states]
        kept[k, [stage for _, (stage, _) in alive]] = True
        states = {tail for tail, _ in alive}
    return kept
