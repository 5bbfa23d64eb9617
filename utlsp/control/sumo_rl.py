"""A policy that was trained in sumo-rl, as a controller."""

from collections.abc import Callable

import numpy as np

from utlsp.control.observation import ControlFunction, Observation, SignalView
from utlsp.control.sensing.view import HALTING_SPEED
from utlsp.model.network import Array
from utlsp.signals.colours import aspects

_MIN_GAP_METRES = 2.5  # In that library's definition of a density.


def from_sumo_rl(
    policy: Callable[[str, Array], int],
    *,
    delta_time: float = 5,
    yellow_time: float = 2,
    min_green: float = 5,
) -> Callable[[], ControlFunction]:
    """`policy(signal id, default observation)` returns the number of a green phase.

    The times are those that it was trained with. As in sumo-rl, an action counts only once
    `yellow_time + min_green` have passed since the last change. The lights keep their own times.
    """

    hold = yellow_time + min_green - 1e-6

    class Policy:
        label = getattr(policy, "__name__", "sumo-rl")

        def __init__(self) -> None:
            self._next_at = -np.inf
            self._requests: dict[str, int] = {}

        def __call__(self, observation: Observation) -> dict[str, int]:
            if observation.time >= self._next_at - 1e-6:
                self._next_at = observation.time + delta_time
                for name, signal in observation.signals.items():
                    actions = _actions(signal)
                    state = _vector(observation, signal, actions, hold)
                    action = int(policy(name, state))
                    if not 0 <= action < len(actions):
                        raise ValueError(
                            f"signal {name} has {len(actions)} actions, and no {action}"
                        )
                    if signal.seconds >= hold:
                        self._requests[name] = _closest(actions[action], signal.stages)
            return self._requests

    return Policy


def _actions(signal: SignalView) -> list[str]:
    """sumo-rl takes them from the first programme, whichever is in force."""
    phases = signal.first_phases or signal.phases
    return [state for state in phases if "y" not in state and state.strip("rs")]


def _closest(state: str, choices: tuple[str, ...] | list[str]) -> int:
    return int(np.argmin([(aspects(state) != aspects(choice)).sum() for choice in choices]))


def _vector(observation: Observation, signal: SignalView, actions: list[str], hold: float) -> Array:
    """The phase, one-hot; whether its minimum is over; each lane's density; each lane's queue."""
    phase = np.zeros(len(actions))
    phase[_closest(signal.stages[signal.stage], actions)] = 1
    densities, queues = [], []
    for lane, length in signal.lanes.items():
        vehicles = observation.vehicles.get(lane, ())
        space = _MIN_GAP_METRES + sum(v.length for v in vehicles) / max(1, len(vehicles))
        densities.append(len(vehicles) * space / length)
        queues.append(sum(v.speed < HALTING_SPEED for v in vehicles) * space / length)
    parts = [phase, [signal.seconds >= hold], np.minimum(densities, 1), np.minimum(queues, 1)]
    return np.concatenate(parts).astype(np.float32)
