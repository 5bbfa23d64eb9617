"""Closed-loop control of signals, with no simulator in it. `__all__` is public: docs/sumo.md."""

from utlsp.control.observation import Observation, SignalView
from utlsp.control.sensing.view import Vehicle
from utlsp.control.sumo_rl import from_sumo_rl

__all__ = ["Observation", "SignalView", "Vehicle", "from_sumo_rl"]
