"""Stands between any controller and the lights. A controller asks for a stage; this decides."""

import math
from collections.abc import Callable, Collection

import numpy as np

from utlsp.control.signals.changeover import Changeovers
from utlsp.control.signals.colours import aspects, is_green
from utlsp.control.signals.heads import Heads
from utlsp.control.signals.signal import Regime, Signal, tick_seconds
from utlsp.model.network import Array

_INSTANT = 1e-6
# Of the lights about to start, those whose way is not clear.
Obstructed = Callable[[set[int]], set[int]]


class Guard:
    def __init__(self, signal: Signal, now: float) -> None:
        self.signal, self.tick = signal, tick_seconds(signal.step)
        self.regime: Regime = signal.regime_at(now)
        self.stage = self.regime.rules.programme.first_stage
        self.heads = Heads(self.regime.rules.stages[self.stage], now)
        self.chosen_at = now
        self.overrides = 0
        self.waiting_since: dict[int, float] = {}  # A call stands until it is served.
        self._switch_at = signal.switch_after(now)
        self._not_before = -math.inf
        self._earlier = self.regime.rules
        self._shown = ""
        self._note_options()

    @classmethod
    def taking_over(cls, signal: Signal, since: float, stage: int, now: float) -> "Guard":
        """From a logic that has followed the programme of `since`, and now shows this stage."""
        guard = cls(signal, since)
        guard.stage, guard.heads = stage, Heads(guard.regime.rules.stages[stage], now)
        guard._note_options()
        # What that logic showed before is unknown, so the longest rest applies.
        guard._not_before = now + guard.regime.rota.rest[stage]
        guard._note_readiness()
        return guard

    @property
    def is_settled(self) -> bool:
        """Whether it shows a whole stage of the programme that it follows."""
        return self.heads.state == self.regime.rules.stages[self.stage] and not self.heads.busy

    @property
    def _is_foreign(self) -> bool:
        """Whether it still shows a stage of the programme before."""
        return self.heads.target != self.regime.rules.stages[self.stage]

    def follow_timetable(self, now: float) -> None:
        """Takes up the programme in force, as soon as no change is under way."""
        if now < self._switch_at - _INSTANT or self.heads.busy:
            return
        self._not_before, self._earlier = float(self.ready_at.max()), self.regime.rules
        self.regime, self._switch_at = self.signal.regime_at(now), self.signal.switch_after(now)
        showing = aspects(self.heads.target)
        unlike = [(aspects(state) != showing).sum() for state in self.regime.rules.stages]
        self.stage = int(np.argmin(unlike))
        self._note_options()

    def step(
        self,
        now: float,
        wish: int,
        waiting: Collection[int] = (),
        unwanted: Collection[int] = (),
        obstructed: Obstructed = lambda lights: set(),
    ) -> list[tuple[float, str]]:
        """The states to show during the next tick.

        `waiting` are lights that someone waits at. `unwanted` ones are kept red within their
        stage, as far as the rules allow, and so are those that are `obstructed` when due.
        """
        heads, until = self.heads, now + self.tick
        for light in waiting:
            # Someone first seen now may have been waiting since just after the last look.
            self.waiting_since.setdefault(light, now - self.tick)
        self._forget_the_served()
        deadlines = self._deadlines(now)
        if not heads.busy:
            self._decide(now, wish, deadlines)
        if unwanted and not (heads.busy or self._is_foreign):
            self._interrupt(now, unwanted, deadlines)
        withhold = heads.about_to_start(until)
        if withhold and (withhold := obstructed(withhold) | withhold.intersection(unwanted)):
            start = until + self.regime.rules.red_yellow.max()
            withhold = withhold if self._may_start_at(now, start, withhold, deadlines) else set()
        withheld = set(heads.withheld)
        states = heads.play(now, until, withhold) or [(now, heads.state)]
        if withheld != heads.withheld:
            self._note_readiness()
        changes = []
        for time, state in states:
            if state != self._shown:
                changes.append((time, state))
                self._shown = state
        return changes

    def _decide(self, now: float, wish: int, deadlines: dict[int, float]) -> None:
        foreign = self._is_foreign
        if foreign:
            choice = self.stage
        elif wish != self.stage and self._may_change(now, wish, deadlines):
            choice = wish
        elif self._is_in_time(now, self.stage, self._free_at(now), deadlines):
            return
        else:
            served = self.regime.rota.served[self.stage]
            overdue = self.regime.rota.first(
                {n: t for n, t in deadlines.items() if n not in served}
            )
            if overdue is None:
                return
            choice = overdue
        if self._can_begin(now, choice):
            self.overrides += not foreign and choice != wish
            self.heads.begin(self._options[choice], self._rules.stages[choice], self._rules, now)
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
            and self._is_in_time(now, stage, complete + self.regime.rota.rest[stage], deadlines)
        )

    def _interrupt(self, now: float, lights: Collection[int], deadlines: dict[int, float]) -> None:
        rules, heads = self.regime.rules, self.heads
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
        again = now + self.regime.changes.shortest_interruption + self.tick
        if chosen and self._may_start_at(now, again, chosen, deadlines):
            heads.interrupt(chosen, rules, now, again - self.tick)
            self._note_readiness()

    def _may_start_at(
        self, now: float, start: float, lights: set[int], deadlines: dict[int, float]
    ) -> bool:
        """Whether these lights of the stage may start that late: in time, and before a switch."""
        start = max(start, self.heads.complete_at)
        if start >= self._switch_at - _INSTANT:
            return False
        return all(start <= deadlines.get(light, start) for light in lights) and self._is_in_time(
            now, self.stage, start + self.regime.rota.rest[self.stage], deadlines
        )

    def _is_in_time(
        self, now: float, stage: int, free_at: float, deadlines: dict[int, float]
    ) -> bool:
        rota, newcomers = self.regime.rota, now + self.signal.max_red
        if rota.is_early(min(deadlines.values(), default=newcomers) - now):
            return True
        return rota.is_in_time(stage, free_at, deadlines, newcomers)

    def _free_at(self, now: float) -> float:
        return max(now, self._all_ready_at) + self.tick

    def _deadlines(self, now: float) -> dict[int, float]:
        allowed = self.signal.max_red
        if self._switch_at - now < allowed:
            # Taking up another programme can cost a change, and its times may be longer.
            rotas = self.regime.rota, self.signal.regime_at(self._switch_at).rota
            allowed -= rotas[0].longest_slot + rotas[1].longest_slot
            allowed -= max(0.0, rotas[1].needed - rotas[0].needed)
        return {light: since + allowed for light, since in self.waiting_since.items()}

    def _forget_the_served(self) -> None:
        letters, rota = self.heads.letters, self.regime.rota
        for light in list(self.waiting_since):
            turns_on_red = letters[light] == "s" and light in rota.served[self.stage]
            if is_green(letters[light]) or turns_on_red or light not in rota.ever_served:
                del self.waiting_since[light]

    def _note_options(self) -> None:
        self._rules, self._options = self.regime.rules, self.regime.changes.table[self.stage]
        if self._is_foreign:
            self._rules = self._rules.after(self._earlier)
            self._options = Changeovers(self._rules, self.signal.step).leaving(self.heads.target)
        self._since_start = np.array([option.since_start for option in self._options])
        self._since_end = np.array([option.since_end for option in self._options])
        self._note_readiness()

    def _note_readiness(self) -> None:
        heads = self.heads
        waits = np.maximum(heads.started + self._since_start, heads.ended + self._since_end)
        held = max(heads.complete_at + self.regime.rules.min_stage[self.stage], self._not_before)
        # [stage] the earliest that a change to it may begin.
        self.ready_at: Array = np.maximum(waits.max(axis=1), held)
        self._all_ready_at = float(self.ready_at.max())
