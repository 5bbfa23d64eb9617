"""Spends the time: on the own plan's checks, the search, and then the checks of its best plan."""

import threading
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from cluster.pool import Pool
from cluster.runtime import usable_cores
from experiments.retiming import checking
from experiments.retiming.brief import Site
from experiments.retiming.checking import Check
from experiments.retiming.colony import Colony
from experiments.retiming.errands import Assignment
from experiments.retiming.ledger import CHECK, Entry, Ledger
from experiments.retiming.standings import Standings
from utlsp.errors import InputError
from utlsp.retiming.ring import Plan

Observer = Callable[[str, float], None]  # What is being done, and the share of the time used.

_POLL_SECONDS = 0.2
_REPORT_SECONDS, _REPORT_SECONDS_FOR_A_SIGNAL = 4.0, 0.6
_AUDIT_SLOWDOWN = 1.35


class Retimer:
    def __init__(
        self,
        pool: Pool,
        assignment: Assignment,
        site: Site,
        ledger: Ledger,
        seconds: float,
        cancel: threading.Event,
        observer: Observer,
    ) -> None:
        self._pool, self._assignment, self._site, self._ledger = pool, assignment, site, ledger
        self._seconds, self._cancel, self._observer = seconds, cancel, observer
        self._standings = Standings(site.own, ledger.entries)
        self._colony, self._searching = Colony(assignment, site, self._standings), True
        self._cores = usable_cores()

    def run(self) -> Plan | None:
        """The best plan, with all its checks in the ledger. None if it was stopped first."""
        own, standings = self._site.own, self._standings
        if not standings.runs_of(own) and (first := self._colony.next_task(0, 0, 0)):
            self._pool.waiting.append(first)
            self._submit(checking.checks_of(own, checking.FEWEST_SEEDS))
            self._work_until(lambda: bool(standings.runs_of(own)), "running the own plan")
        if self._cancel.is_set():
            return None
        run_seconds = standings.runs_of(own)[0].seconds
        seeds = checking.affordable_seeds(self._seconds * self._cores, run_seconds)
        self._submit(checking.checks_of(own, seeds))
        # An earlier call may have had time for more.
        checks = [c for c in [*checking.finished(self._ledger), *self._checks()] if c.plan == own]
        self._search(len(checks))
        if self._cancel.is_set():
            return None
        best = standings.candidates()[0]
        self._submit([check._replace(plan=best) for check in checks])
        self._work_until(lambda: not self._checks(), "checking the best plan on new seeds")
        return None if self._cancel.is_set() else best

    def _search(self, checks: int) -> None:
        pool, ledger, began = self._pool, self._ledger, self._ledger.elapsed
        while not self._cancel.is_set():
            self._cores = max(self._cores, pool.workers)  # Machines may join.
            # A resumed search that is not over goes through its periods again.
            began = ledger.elapsed if self._checks() else began
            end, found = self._seconds - self._reserve(checks), self._standings.candidates()
            left, span = end - ledger.elapsed, max(end - began, self._seconds / 4)
            if left <= 0 and found:
                break
            if not pool.waiting and len(pool.running) < self._cores:
                progress = (ledger.elapsed - began) / span if found else 0.0
                if task := self._colony.next_task(progress, span * self._cores, left):
                    pool.waiting.append(task)
                    continue
                if not pool.running:
                    break
            self._step(self._standing(found))
        self._searching = False
        for key in self._under_way():
            if not isinstance(key, Check):
                pool.cancel(key)

    def _reserve(self, checks: int) -> float:
        """The seconds that the last checks and the report will take."""
        rounds = -(-checks // self._cores)
        report = _REPORT_SECONDS + _REPORT_SECONDS_FOR_A_SIGNAL * len(self._site.rings)
        return rounds * _AUDIT_SLOWDOWN * self._standings.run_seconds() + report

    def _standing(self, found: list[Plan]) -> str:
        if not found:
            return "running the own plan, and searching on the model"
        own, best = (
            np.mean([entry.figures["delay"] or 0 for entry in self._standings.runs_of(plan)])
            for plan in (self._site.own, found[0])
        )
        return f"{len(found):,} plans judged: delay {best:.1f} s, own {own:.1f} s"

    def _under_way(self) -> list[Hashable]:
        return [*self._pool.running, *(task.key for task in self._pool.waiting)]

    def _checks(self) -> list[Check]:
        return [key for key in self._under_way() if isinstance(key, Check)]

    def _submit(self, checks: Sequence[Check]) -> None:
        known = {*checking.finished(self._ledger), *self._checks()}
        self._pool.waiting += [c.task(self._assignment) for c in checks if c not in known]

    def _work_until(self, done: Callable[[], bool], text: str) -> None:
        while not (done() or self._cancel.is_set()):
            self._step(text)

    def _step(self, text: str) -> None:
        self._observer(text, min(1.0, self._ledger.elapsed / self._seconds))
        entries, errors = [], []
        for outcome in self._pool.step(_POLL_SECONDS):
            if outcome.error:
                errors.append(outcome.error)
            elif isinstance(outcome.key, Check):
                figures, seconds = outcome.value
                entries.append(Entry(CHECK, *outcome.key, seconds, figures))
            elif self._searching:
                entries += self._colony.receive(outcome.key, outcome.value)
        self._ledger.add(entries)
        if errors:
            raise InputError(errors[0])
