"""Stands between any planner and the lights. A planner asks for a stage; this decides."""

import math
from collections.abc import Collection

from utlsp.errors import InputError
from utlsp.sumo.settings import INTERVAL_SECONDS, Settings
from utlsp.sumo.signals import RED, YIELDING, Movement, Signal, right_of

Change = tuple[float, str, str]  # time, signal, state


class Guard:
    def __init__(self, signal: Signal, settings: Settings, step: float, begin: float) -> None:
        def whole_steps(seconds: float) -> float:
            return math.ceil(seconds / step - 1e-6) * step

        self.signal, self.min_green, self.max_red = signal, settings.min_green, settings.max_red
        self.interval = whole_steps(INTERVAL_SECONDS)
        self.yellow = whole_steps(settings.yellow or signal.yellow)
        self.all_red = whole_steps(signal.all_red if settings.all_red is None else settings.all_red)
        self.pedestrian_clearance = whole_steps(signal.pedestrian_clearance)
        self.stage, self.green_at = signal.first_stage, begin
        self.history = [self.stage]  # One for each interval so far, as the model sees it.
        self.changes: list[Change] = [(begin, signal.name, signal.stages[self.stage])]
        self.waiting_since: dict[Movement, float] = {}
        self.overrides = 0
        self._longest_clearance = max(self.clearance, self.pedestrian_clearance)
        self._slot = self._intervals(self._longest_clearance + self.min_green) * self.interval

    @property
    def clearance(self) -> float:
        return self.yellow + self.all_red

    @property
    def min_intervals(self) -> int:
        """The model's `min_green`: its stage begins with the clearance."""
        return self._intervals(self.clearance + self.min_green)

    def check_max_red(self) -> None:
        """Refuses a maximum red that could not be kept if every movement were waiting."""
        turns = len(self._service_order([m for m in self.signal.movements if min(m.rights) == RED]))
        needed = (turns - 1) * self._slot + self._longest_clearance + self.interval
        if needed > self.max_red:
            raise InputError(
                f"signal {self.signal.name}: a maximum red of {self.max_red:g} s cannot be kept; "
                f"its {turns} stages, clearances and minimum greens need {needed:g} s"
            )

    def decide(
        self, now: float, wish: int, waiting: Collection[Movement], occupied: Collection[str]
    ) -> None:
        # Someone first seen now may have been waiting since just after the last look.
        self.waiting_since = {
            movement: self.waiting_since.get(movement, now - self.interval)
            for movement in self.signal.movements
            if movement in waiting and not movement.served_by(self.stage)
        }
        if now >= self.green_at + self.min_green - 1e-6:
            overdue = self._overdue(now, wish)
            self.overrides += overdue not in (None, wish)
            self._switch(now, wish if overdue is None else overdue, waiting, occupied)
        self.history.append(self.stage)

    def changes_before(self, time: float) -> list[Change]:
        due = [change for change in self.changes if change[0] < time - 1e-6]
        self.changes = self.changes[len(due) :]
        return due

    def _overdue(self, now: float, wish: int) -> int | None:
        """The stage to show now, if after granting the wish someone could wait too long."""
        queue = sorted(self.waiting_since, key=self.waiting_since.__getitem__)
        later = [movement for movement in queue if not movement.served_by(wish)]
        start = now + (self.interval if wish == self.stage else self._slot)
        for turn, (_, movement) in enumerate(self._service_order(later)):
            green_at = start + turn * self._slot + self._longest_clearance
            if green_at > self.waiting_since[movement] + self.max_red:
                return self._service_order(queue)[0][0]
        return None

    def _service_order(self, queue: list[Movement]) -> list[tuple[int, Movement]]:
        """Stages that serve the queue from its front, each with the movement that it is for."""
        order = []
        while queue:
            stages = filter(queue[0].served_by, range(len(self.signal.stages)))
            stage = max(
                stages, key=lambda s: sum(m.served_by(s) + m.rights[s] / 100 for m in queue)
            )
            order.append((stage, queue[0]))
            queue = [movement for movement in queue if not movement.served_by(stage)]
        return order

    def _switch(
        self, now: float, stage: int, waiting: Collection[Movement], occupied: Collection[str]
    ) -> None:
        if stage == self.stage:
            return
        signal = self.signal
        old, new = signal.stages[self.stage], signal.stages[stage]
        ending = [m for m in signal.movements if m.rights[stage] < m.rights[self.stage]]

        def during(letter: str) -> str:
            """Lights that lose a right show `letter` or red; those that gain one wait."""
            return "".join(
                before
                if right_of(after) >= right_of(before)
                else (letter if right_of(before) >= YIELDING and index in signal.driving else "r")
                for index, (before, after) in enumerate(zip(old, new, strict=True))
            )

        clearance = self.clearance if during("y") != old else 0.0
        if any(crossing in occupied for movement in ending for crossing in movement.crossings):
            clearance = self._longest_clearance
        if clearance:
            self.changes.append((now, signal.name, during("y")))
        if clearance > self.yellow:
            self.changes.append((now + self.yellow, signal.name, during("r")))
        self.stage, self.green_at = stage, now + clearance
        self.changes.append((self.green_at, signal.name, new))
        # Whoever is left standing has a red from now.
        self.waiting_since = {
            movement: self.waiting_since.get(movement, now)
            for movement in signal.movements
            if movement in waiting and not movement.served_by(stage)
        }

    def _intervals(self, seconds: float) -> int:
        return math.ceil(seconds / self.interval - 1e-6)
