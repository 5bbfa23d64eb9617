"""Spends the time: on the own plan's checks, the search, and then the checks of its best plan."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from cluster.pool import Pool
from cluster.runtime import usable_cores
from experiments.retiming import checking
from experiments.retiming.brief import Site
from experiments.retiming.checking import Check
from experiments.retiming.colony import Colony
from experiments.retiming.errands import Assignment
from experiments.retiming.ledger import CHECK, Entry, Ledger
from utlsp.errors import InputError
from utlsp.retiming.ring import Plan

Observer = Callable[[str, float], None]  # What is being done, and the share of the time used.

_POLL_SECONDS = 0.2
_REPORT_SECONDS, _REPORT_SECONDS_FOR_A_SIGNAL = 4.0, 0.6
_AUDIT_SLOWDOWN = 1.2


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
        self._colony, self._cores = Colony(assignment, site, ledger), usable_cores()

    def run(self) -> Plan | None:
        """The best plan, with all its checks in the ledger. None if it was stopped first."""
        own, colony = self._site.own, self._colony
        if not colony.runs_of(own) and (first := colony.next_task(0, 0)):
            self._pool.waiting.append(first)
            self._submit(checking.checks_of(own, checking.FEWEST_SEEDS))
            self._work_until(lambda: bool(colony.runs_of(own)), "running the own plan")
        if self._cancel.is_set():
            return None
        seeds = checking.affordable_seeds(self._seconds * self._cores, self._run_seconds(own))
        self._submit(checking.checks_of(own, seeds))
        self._search(len(checking.checks_of(own, seeds)))
        if self._cancel.is_set():
            return None
        best = colony.sources()[0]
        pending = [key for key in self._under_way() if isinstance(key, Check)]
        self._submit(checking.counterparts(best, own, [*checking.finished(self._ledger), *pending]))
        self._work_until(lambda: not self._under_way(), "checking the best plan on new seeds")
        return None if self._cancel.is_set() else best

    def _search(self, checks: int) -> None:
        colony, pool, ledger = self._colony, self._pool, self._ledger
        began = min((e.seconds for e in ledger.entries), default=0)
        while not self._cancel.is_set():
            end = self._seconds - self._reserve(checks)
            if ledger.elapsed >= end and colony.has_candidate:
                break
            progress = (ledger.elapsed - began) / max(end - began, 1e-3)
            if not pool.waiting and len(pool.running) < self._cores:
                task = colony.next_task(progress, max(end, self._seconds / 4) * self._cores)
                if task:
                    pool.waiting.append(task)
                    continue
            self._step(self._standing())
        for key in self._under_way():
            if not isinstance(key, Check):
                pool.cancel(key)

    def _reserve(self, checks: int) -> float:
        """The seconds that the last checks and the report will take."""
        colony = self._colony
        plan = colony.sources()[0] if colony.has_candidate else self._site.own
        rounds = -(-checks // self._cores)
        report = _REPORT_SECONDS + _REPORT_SECONDS_FOR_A_SIGNAL * len(self._site.rings)
        return rounds * _AUDIT_SLOWDOWN * self._run_seconds(plan) + report

    def _run_seconds(self, plan: Plan) -> float:
        """The first run of a plan has a census, which takes about half as long again."""
        first, *others = (entry.seconds for entry in self._colony.runs_of(plan))
        return float(np.median([first / 1.5, *others]))

    def _standing(self) -> str:
        colony = self._colony
        if not colony.has_candidate:
            return "running the own plan, and searching on the model"
        own, best = (
            np.mean([entry.figures["delay"] or 0 for entry in colony.runs_of(plan)])
            for plan in (self._site.own, colony.sources()[0])
        )
        return f"{len(self._ledger.entries):,} runs in SUMO: delay {best:.1f} s, own {own:.1f} s"

    def _under_way(self) -> list[object]:
        return [*self._pool.running, *(task.key for task in self._pool.waiting)]

    def _submit(self, checks: Sequence[Check]) -> None:
        known = {*checking.finished(self._ledger), *self._under_way()}
        self._pool.waiting += [c.task(self._assignment) for c in checks if c not in known]

    def _work_until(self, done: Callable[[], bool], text: str) -> None:
        while not (done() or self._cancel.is_set()):
            self._step(text)

    def _step(self, text: str) -> None:
        self._observer(text, min(1.0, self._ledger.elapsed / self._seconds))
        entries = []
        for outcome in self._pool.step(_POLL_SECONDS):
            if outcome.error:
                raise InputError(outcome.error)
            if isinstance(outcome.key, Check):
                figures, seconds = outcome.value
                entries.append(Entry(CHECK, *outcome.key, seconds, figures))
            else:
                entries += self._colony.receive(outcome.key, outcome.value)
        for entry in entries:
            if entry.demand == 1 and not (entry.figures["trips"] or entry.figures["pedestrians"]):
                scenario = self._site.session.scenario
                raise InputError(f"{scenario}: there is no demand between its begin and its end")
        self._ledger.add(entries)
