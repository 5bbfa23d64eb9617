"""Stands between any controller and the lights. A controller asks for a stage; this decides."""

import math
from collections.abc import Callable, Collection, Set

import numpy as np

from utlsp.model.network import Array
from utlsp.signals.colours import aspects, is_green
from utlsp.signals.heads import SignalHeads
from utlsp.signals.signal import ProgrammeRules, Signal, control_step_seconds

_INSTANT = 1e-6
# Of the lights about to start, those whose way is not clear.
Obstructed = Callable[[set[int]], set[int]]


class Guard:
    """Keeps one signal to its safety rules and its maximum red. Times are seconds on the clock.

    Each control step, `step` takes the stage that is asked for, and returns the states to show.
    `stage` is the one that is shown or being changed to, and `overrides` counts those that it had
    to force.
    """

    def __init__(self, signal: Signal, now: float) -> None:
        self.signal, self.control_step = signal, control_step_seconds(signal.step)
        self.rules: ProgrammeRules = signal.rules_at(now)
        self.stage = self.rules.times.first_stage
        self.heads = SignalHeads(self.rules.stages[self.stage], now)
        self.heads.open_without(self.rules.buttons, self.rules)
        self._hears_buttons, self._skipped = True, set(self.heads.withheld)
        self.chosen_at = now
        self.overrides = 0
        self.waiting_since: dict[int, float] = {}  # A call stands until it is served.
        self._switch_at = signal.switch_after(now)
        self._not_before = -math.inf
        self._earlier = self.rules
        self._shown = ""
        self._note_options()

    @classmethod
    def taking_over(cls, signal: Signal, since: float, stage: int, now: float) -> "Guard":
        """From a logic that has followed the programme of `since`, and now shows this stage."""
        guard = cls(signal, since)
        guard.stage, guard.heads = stage, SignalHeads(guard.rules.stages[stage], now)
        guard._hears_buttons, guard._skipped = (
            False,
            set(),
        )  # That logic goes on from a whole stage.
        guard._note_options()
        # What that logic showed before is unknown, so the longest rest applies.
        guard._not_before = now + guard.rules.max_red_queue.rest[stage]
        guard._note_readiness()
        return guard

    @property
    def is_settled(self) -> bool:
        """Whether it shows a whole stage of the programme that it follows."""
        return self.heads.state == self.rules.stages[self.stage] and not self.heads.busy

    @property
    def _is_foreign(self) -> bool:
        """Whether it still shows a stage of the programme before."""
        return self.heads.target != self.rules.stages[self.stage]

    @property
    def _buttons(self) -> frozenset[int]:
        return self.rules.buttons if self._hears_buttons else frozenset()

    def follow_timetable(self, now: float) -> None:
        """Takes up the programme in force, as soon as no change is under way."""
        if now < self._switch_at - _INSTANT or self.heads.busy:
            return
        self._not_before, self._earlier = float(self.ready_at.max()), self.rules
        self.rules, self._switch_at = self.signal.rules_at(now), self.signal.switch_after(now)
        showing = aspects(self.heads.target)
        unlike = [(aspects(state) != showing).sum() for state in self.rules.stages]
        self.stage = int(np.argmin(unlike))
        self._note_options()

    def step(
        self,
        now: float,
        request: int,
        waiting: Collection[int] = (),
        unwanted: Collection[int] = (),
        obstructed: Obstructed = lambda lights: set(),
    ) -> list[tuple[float, str]]:
        """The states to show during the next control step.

        `waiting` are lights that someone waits at. `unwanted` ones are kept red within their
        stage, as far as the rules allow, and so are those that are `obstructed` when due.
        """
        heads, until = self.heads, now + self.control_step
        for light in waiting:
            # Someone first seen now may have been waiting since just after the last look.
            self.waiting_since.setdefault(light, now - self.control_step)
        self._forget_the_served()
        deadlines = self._deadlines(now)
        if not heads.busy:
            self._decide(now, request, deadlines)
        if unwanted and not (heads.busy or self._is_foreign):
            self._interrupt(now, unwanted, deadlines)
        due = heads.about_to_start(until)
        skipped = self._walks_to_skip(now, deadlines) if due & self._buttons else set()
        self._skipped = skipped
        withhold = due - skipped
        if withhold and (withhold := obstructed(withhold) | withhold.intersection(unwanted)):
            start = until + self.rules.red_yellow.max()
            if not self._may_start_at(now, start, withhold, deadlines, skipped):
                withhold = set()
        withheld = set(heads.withheld)
        states = heads.play(now, until, withhold | skipped) or [(now, heads.state)]
        if withheld != heads.withheld:
            self._note_readiness()
        changes = []
        for time, state in states:
            if state != self._shown:
                changes.append((time, state))
                self._shown = state
        return changes

    def _walks_to_skip(self, now: float, deadlines: dict[int, float]) -> set[int]:
        """Those of the stage that nobody has called, or that would start too late for others.

        An uncalled walk is shown only if the maximum red could else not be kept for a newcomer.
        """
        heads = self.heads
        red = {n for n in self._buttons if is_green(heads.target[n]) > is_green(heads.letters[n])}
        uncalled, kept_back = red - self.waiting_since.keys(), red & heads.withheld
        after_a_walk = max(now, heads.complete_at) + self.rules.max_red_queue.rest[self.stage]
        free_at = max(now, self._readiness(uncalled).max()) + self.control_step
        if kept_back - uncalled:
            free_at = max(free_at, after_a_walk)
        if self._switch_at > after_a_walk:
            if self._is_in_time(now, self.stage, free_at, deadlines, uncalled):
                return uncalled
            if self._is_in_time(now, self.stage, after_a_walk, deadlines):
                return set()
        return kept_back

    def _decide(self, now: float, request: int, deadlines: dict[int, float]) -> None:
        foreign = self._is_foreign
        if foreign:
            choice = self.stage
        elif request != self.stage and self._may_change(now, request, deadlines):
            choice = request
        elif self._is_in_time(now, self.stage, self._free_at(now), deadlines, self._skipped):
            return
        else:
            served = self.rules.max_red_queue.served[self.stage]
            overdue = self.rules.max_red_queue.first(
                {n: t for n, t in deadlines.items() if n not in served}
            )
            if overdue is None:
                return
            choice = overdue
        if self._can_begin(now, choice):
            self.overrides += not foreign and choice != request
            self.heads.begin(
                self._options[choice], self._leaving.stages[choice], self._leaving, now
            )
            self.stage, self.chosen_at = choice, now
            self._note_options()

    def _can_begin(self, now: float, stage: int) -> bool:
        """No change runs across a switch of programmes, so it is clear whose times it has."""
        complete = now + self._options[stage].length
        return bool(
            now >= self.ready_at[stage] - _INSTANT and complete < self._switch_at - _INSTANT
        )

    def _may_change(self, now: float, stage: int, deadlines: dict[int, float]) -> bool:
        complete = now + self._options[stage].length
        return (
            self._can_begin(now, stage)
            and all(deadline >= complete for deadline in deadlines.values())
            and self._is_in_time(
                now, stage, complete + self.rules.max_red_queue.rest[stage], deadlines
            )
        )

    def _interrupt(self, now: float, lights: Collection[int], deadlines: dict[int, float]) -> None:
        rules, heads = self.rules, self.heads
        if (
            now < heads.complete_at + rules.min_stage[self.stage] - _INSTANT
            or now < self._not_before
        ):
            return
        showing = aspects(heads.state)
        green, protected = showing.reshape(2, -1)
        young = (showing & (now < heads.started + rules.min_green - _INSTANT)).reshape(2, -1)
        traps = ~protected & (rules.trap & aspects(heads.target)[: len(green)]).any(axis=1)
        free = green & rules.lights.driving & ~rules.lights.walking & ~young.any(axis=0) & ~traps
        chosen = {light for light in lights if free[light]}
        again = now + self.rules.transitions.shortest_interruption + self.control_step
        if chosen and self._may_start_at(now, again, chosen, deadlines, self._skipped):
            heads.interrupt(chosen, rules, now, again - self.control_step)
            self._note_readiness()

    def _may_start_at(
        self,
        now: float,
        start: float,
        lights: set[int],
        deadlines: dict[int, float],
        skipped: Set[int],
    ) -> bool:
        """Whether these lights of the stage may start that late: in time, and before a switch."""
        start = max(start, self.heads.complete_at)
        if start >= self._switch_at - _INSTANT:
            return False
        return all(start <= deadlines.get(light, start) for light in lights) and self._is_in_time(
            now, self.stage, start + self.rules.max_red_queue.rest[self.stage], deadlines, skipped
        )

    def _is_in_time(
        self,
        now: float,
        stage: int,
        free_at: float,
        deadlines: dict[int, float],
        skipped: Set[int] = frozenset(),
    ) -> bool:
        """A walk that is `skipped` needs its stage once more."""
        max_red_queue, newcomers = self.rules.max_red_queue, now + self.signal.max_red
        if max_red_queue.is_early(min(deadlines.values(), default=newcomers) - now):
            return True
        served = max_red_queue.served[stage] - skipped
        return max_red_queue.is_in_time(served, free_at, deadlines, newcomers)

    def _free_at(self, now: float) -> float:
        return max(now, self._all_ready_at) + self.control_step

    def _deadlines(self, now: float) -> dict[int, float]:
        allowed = self.signal.max_red
        if self._switch_at - now < allowed:
            # Taking up another programme can cost a change, and its times may be longer.
            queues = self.rules.max_red_queue, self.signal.rules_at(self._switch_at).max_red_queue
            allowed -= queues[0].longest_slot + queues[1].longest_slot
            allowed -= max(0.0, queues[1].needed - queues[0].needed)
        return {light: since + allowed for light, since in self.waiting_since.items()}

    def _forget_the_served(self) -> None:
        letters, max_red_queue = self.heads.letters, self.rules.max_red_queue
        for light in list(self.waiting_since):
            turns_on_red = letters[light] == "s" and light in max_red_queue.served[self.stage]
            if is_green(letters[light]) or turns_on_red or light not in max_red_queue.ever_served:
                del self.waiting_since[light]

    def _note_options(self) -> None:
        self._leaving, self._options = self.rules, self.rules.transitions.table[self.stage]
        if self._is_foreign:
            self._leaving = self._leaving.after(self._earlier)
            self._options = self._leaving.transitions.leaving(self.heads.target)
        self._since_start = np.array([option.since_start for option in self._options])
        self._since_end = np.array([option.since_end for option in self._options])
        self._note_readiness()

    def _note_readiness(self) -> None:
        self.ready_at = self._readiness()
        self._all_ready_at = float(self.ready_at.max())

    def _readiness(self, skipped: Collection[int] = ()) -> Array:
        """[stage] the earliest that a change to it may begin."""
        heads, started = self.heads, self.heads.started.copy()
        started.reshape(2, -1)[:, list(skipped)] = -math.inf
        waits = np.maximum(started + self._since_start, heads.ended + self._since_end)
        held = max(heads.complete_at + self.rules.min_stage[self.stage], self._not_before)
        return np.maximum(waits.max(axis=1), held)
