"""How much a second's delay counts at each connection, when a signal times its changes."""

from collections.abc import Sequence

import numpy as np

from utlsp.control.guard import Guard
from utlsp.control.sensing import estimate as column
from utlsp.control.sensing.approaches import Approaches
from utlsp.control.sensing.estimate import Estimate
from utlsp.control.sensing.view import QUEUE_SPEED, SENSING_METRES
from utlsp.signals.pedestrians import mean_wait

# For a queue into a signal's junction, where it wastes whole greens; and into any other.
_INTO_A_SIGNAL, _INTO_A_JUNCTION = 2.5, 1.0
_LITTLE_ROOM = 3  # Vehicles.
_LONG_QUEUE_METRES = 0.8 * SENSING_METRES
_RISE, _FADE = 0.2, 0.05  # The shares of a change in those weights that one review takes up.
# For each squared minute of waiting. Few walk, so by their number alone they would come last.
_DRIVERS_AGEING, _WALKERS_AGEING = 0.1, 0.5
# Against a queue that backs up, a walker's weight also grows by this times a power of the wait,
# over the mean wait under the own programme. Chosen on Wildau, to match that programme's waits.
_WALKERS_CLAIM, _CLAIMS_POWER, _SHORTEST_MEAN_WAIT_SECONDS = 6.0, 4, 10.0
_SLOW_QUEUE = 0.3  # For each squared minute that its first vehicle has spent in it.


class Weights:
    """A queue that backs up into another junction delays others too. A long wait weighs more."""

    def __init__(self, approaches: Approaches, guards: Sequence[Guard]) -> None:
        signals = approaches.signal_of.tolist()
        self._lights = [
            (guards[s], c.light) for s, c in zip(signals, approaches.connections, strict=True)
        ]
        walking = [connection.walking for connection in approaches.connections]
        self._ageing = np.where(walking, _WALKERS_AGEING, _DRIVERS_AGEING)
        usual = [mean_wait(guard.rules.programme, light) for guard, light in self._lights]
        self._usual_wait = np.maximum(usual, _SHORTEST_MEAN_WAIT_SECONDS)
        self._walking, self._approaches = np.array(walking), approaches
        sources = [connection.source for connection in approaches.connections]
        behind = {source: approaches.junctions_behind(source) for source in set(sources)}
        signal, other = np.array([behind[source] for source in sources]).T
        self._if_long = np.where(signal, _INTO_A_SIGNAL, _INTO_A_JUNCTION * other)
        self._backed_up = np.zeros(len(walking))
        self.values = np.ones(len(walking))

    def review(self, estimate: Estimate) -> None:
        rows, turns, now = estimate.arrivals, estimate.demand.turns, estimate.time
        far = (rows[:, column.METRES] > _LONG_QUEUE_METRES) & (rows[:, column.SPEED] < QUEUE_SPEED)
        backed_up, long = np.zeros(len(self.values)), rows[far, column.CONNECTION].astype(int)
        backed_up[long] = self._if_long[long]
        backed_up[turns.target[estimate.room[turns.source] < _LITTLE_ROOM]] = _INTO_A_SIGNAL
        # It fades slowly, because a long queue moves in waves.
        self._backed_up += np.where(backed_up, _RISE, _FADE) * (backed_up - self._backed_up)
        waited = now - np.array(
            [guard.waiting_since.get(light, now) for guard, light in self._lights]
        )
        # Of two queues beyond the view, the one that moves more slowly hides more.
        blocking = self._backed_up * (1 + _SLOW_QUEUE * (estimate.longest_stay / 60) ** 2)
        self.values = (1 + blocking) * (1 + self._ageing * (waited / 60) ** 2)
        first, signal_of = self._approaches.first, self._approaches.signal_of
        heaviest = np.maximum.reduceat(blocking, first[:-1])[signal_of] * self._walking
        self.values += heaviest * _WALKERS_CLAIM * (waited / self._usual_wait) ** _CLAIMS_POWER
