"""The child's side of `isolation`: a solver's clock, and its line to the run."""

import importlib
import math
import signal
import threading
import time
from multiprocessing.connection import Connection
from typing import Any

# The solver's own limit comes a little before the deadline, to leave time to read its answer.
_OWN_SHARE = 0.97
# Solvers work to tolerances of about 1e-7 a row, and logs print six digits.
_RELATIVE_ERROR = 1e-5
_ABSOLUTE_ERROR = 1e-3


class Channel:
    def __init__(self, connection: Connection, seconds: float) -> None:
        self.interrupted = threading.Event()
        self._connection = connection
        self._deadline = time.monotonic() + seconds
        self._lock = threading.Lock()

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def begin_solving(self) -> float:
        """From here on there may be a solution to wait for. Returns the solver's time limit."""
        self.send("solving")
        return max(0.01, _OWN_SHARE * self.seconds_left)

    def unfinished(self, state: str) -> None:
        """The `progress` of a solver that would be in this state if it had to end now."""
        self.send("unfinished", state)

    def progress(self, how_far: str) -> None:
        """What the run will say if no schedule comes."""
        self.send("progress", how_far)

    def schedule(self, stages: Any) -> None:
        self.send("schedule", stages)

    def bound(self, cost: float) -> None:
        """A floating-point bound in ticks. True costs are whole, so it is rounded up, with care."""
        if math.isfinite(cost):
            self.send("bound", math.ceil(cost - _RELATIVE_ERROR * abs(cost) - _ABSOLUTE_ERROR))

    def optimum(self, cost: float) -> None:
        self.send("bound", round(cost))

    def send(self, kind: str, content: Any = None) -> None:
        with self._lock:
            self._connection.send((kind, content))


def serve(connection: Connection) -> None:
    solver, network, arguments, imports = connection.recv()
    for module in imports:
        importlib.import_module(module)
    connection.send("ready")
    channel = Channel(connection, connection.recv())
    signal.signal(signal.SIGINT, lambda *_: channel.interrupted.set())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})  # Ray's workers block it.
    try:
        solver(channel, network, *arguments)
    except Exception as error:
        if not channel.interrupted.is_set():
            channel.send("failed", f"{type(error).__name__}: {error}")
    channel.send("done")
