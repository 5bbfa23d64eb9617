"""A signal's lamps: they play a transition, and remember when each green began and ended."""

import itertools
import math
from collections.abc import Container, Iterable

import numpy as np

from utlsp.signals.colours import RED_YELLOW, aspects, is_green, right_of
from utlsp.signals.rules import SafetyRules
from utlsp.signals.transitions import Transition, Transitions

_INSTANT = 1e-6


class SignalHeads:
    """The letters that one signal shows, from a first `state` at the time `now` in seconds."""

    def __init__(self, state: str, now: float) -> None:
        self.letters, self.target = list(state), state
        self._count = len(state)
        # By aspect. What a running transition will do is entered already.
        self.started = np.where(aspects(state), now, -math.inf)
        self.ended = np.full(2 * len(state), -math.inf)
        self.complete_at = now
        # For each light, when it turns yellow, red, red-yellow and green.
        self.stops: dict[int, float] = {}
        self._reds: dict[int, float] = {}
        self._readies: dict[int, float] = {}
        self._greens: dict[int, float] = {}
        self.withheld: set[int] = set()  # Lights whose green is due, but has been kept back.
        self._resting = True
        self._rules: SafetyRules

    @property
    def state(self) -> str:
        return "".join(self.letters)

    @property
    def busy(self) -> bool:
        return bool(self.stops or self._reds or self._readies or self._greens)

    def about_to_start(self, until: float) -> set[int]:
        return self.withheld | {n for n, time in self._readies.items() if time < until - _INSTANT}

    def open_without(self, lights: Iterable[int], rules: SafetyRules) -> None:
        """Before anything is shown: these greens of the first state are withheld."""
        self._rules = rules
        for light in (light for light in lights if is_green(self.letters[light])):
            self.letters[light], self.started[light :: self._count] = "r", -math.inf
            self.withheld.add(light)

    def begin(self, transition: Transition, target: str, rules: SafetyRules, now: float) -> None:
        count = self._count
        self.target, self._rules, self._resting = target, rules, False
        self.complete_at = now + transition.length
        for light in np.flatnonzero(transition.ends[:count] >= 0).tolist():
            self.withheld.discard(light)
            if is_green(self.letters[light]):
                self._stop(light, now + float(transition.ends[light]))
        starts = np.fmax(transition.starts[:count], transition.starts[count:])
        for light in np.flatnonzero(starts >= 0).tolist():
            self.withheld.discard(light)
            self._start(light, now + float(starts[light]))
        for light, (shown, wanted) in enumerate(zip(self.letters, target, strict=True)):
            if shown != wanted and not (is_green(shown) and rules.lights.used[light]):
                self.letters[light] = "r"

    def interrupt(
        self, lights: Iterable[int], rules: SafetyRules, now: float, again: float
    ) -> None:
        self._rules = rules
        for light in lights:
            self.withheld.discard(light)
            self._stop(light, now)
            self._start(light, again)

    def play(self, now: float, until: float, withhold: Container[int]) -> list[tuple[float, str]]:
        """Each state shown from now until then. A light in `withhold` does not start."""
        for light in [light for light in self.withheld if light not in withhold]:
            self.withheld.remove(light)
            self._start(light, now + self._warning(light))
        shown = []
        queues = self.stops, self._reds, self._readies, self._greens
        time = now
        while not self._resting and time < until - _INSTANT:
            for light in _due(self.stops, time):
                self.letters[light] = "y"
                self._reds[light] = time + float(self._rules.yellow[light])
            for light in _due(self._reds, time):
                self.letters[light] = "r"
            for light in _due(self._readies, time):
                self._get_ready(light, time, light in withhold)
            for light in _due(self._greens, time):
                self.letters[light] = self.target[light]
            if not self.busy:
                self._come_to_rest()
            shown.append((time, self.state))
            time = min((t for queue in queues for t in queue.values()), default=until)
        return shown

    def _stop(self, light: int, time: float) -> None:
        self.stops[light] = time
        self.ended[light :: self._count][aspects(self.letters[light])] = time

    def _start(self, light: int, time: float) -> None:
        self._readies[light] = time - self._warning(light)
        self.started[light :: self._count][self._gained(light)] = time
        self._resting = False

    def _get_ready(self, light: int, time: float, withhold: bool) -> None:
        if withhold:
            self.withheld.add(light)
            self.started[light :: self._count][self._gained(light)] = -math.inf
            return
        self._greens[light] = time + self._warning(light)
        if self._greens[light] > time:
            self.letters[light] = RED_YELLOW

    def _gained(self, light: int) -> np.ndarray:
        stays = aspects(self.letters[light]) & (light not in self.stops)
        return aspects(self.target[light]) & ~stays

    def _warning(self, light: int) -> float:
        """Red-yellow comes only after red, not where a green gains protection."""
        from_red = light in self.stops or not is_green(self.letters[light])
        return float(self._rules.red_yellow[light]) if from_red else 0.0

    def _come_to_rest(self) -> None:
        """Letters that need no care, such as a turn on red, come with the rest of the stage."""
        self._resting = True
        for light, wanted in enumerate(self.target):
            if light not in self.withheld or right_of(wanted) == right_of(self.letters[light]):
                self.letters[light] = wanted


def states_between(transitions: Transitions, stage: int, after: int) -> list[tuple[str, float]]:
    """What is shown from one stage to the next, and for how many seconds."""
    stages = transitions.rules.stages
    heads = SignalHeads(stages[stage], 0.0)
    heads.begin(transitions.table[stage][after], stages[after], transitions.rules, 0.0)
    shown = heads.play(0.0, math.inf, ())
    return [(state, end - start) for (start, state), (end, _) in itertools.pairwise(shown)]


def _due(queue: dict[int, float], time: float) -> list[int]:
    due = [light for light, at in queue.items() if at <= time + _INSTANT]
    for light in due:
        del queue[light]
    return due
