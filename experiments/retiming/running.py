"""Spends the time: on the own plan's checks, the search, and then the checks of its best plan."""

import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from cluster.pool import Pool
from cluster.runtime import usable_cores
from cluster.worker import Outcome, Task
from experiments.retiming import checking
from experiments.retiming.checking import Check
from experiments.retiming.colony import MENDING, PlanColony
from experiments.retiming.mending import MOST_ROUNDS, Mender
from experiments.retiming.plan_runs import PlanRuns
from experiments.retiming.ranking import PlanRanking
from experiments.retiming.request import RetimingProblem
from experiments.retiming.tasks import RetimingJob
from utlsp.analysis.measured import MeasuredMovement
from utlsp.analysis.plan_audit import Breach, audit_measured, unsettled_breaches
from utlsp.errors import counted
from utlsp.signals.plan import Plan
from utlsp.system.progress import Progress

_REPORT_SECONDS, _REPORT_SECONDS_FOR_A_SIGNAL = 4.0, 0.6
_MENDING_ROUNDS = 2  # That time is kept for, if the leader breaks a rule.


class Retimer:
    def __init__(
        self,
        pool: Pool,
        job: RetimingJob,
        problem: RetimingProblem,
        stored: PlanRuns,
        seconds: float,
        cancel: threading.Event,
        progress: Progress,
    ) -> None:
        self._pool, self._job, self._problem, self._stored = pool, job, problem, stored
        self._seconds, self._cancel, self._progress = seconds, cancel, progress
        self._ranked = PlanRanking(problem.own, stored.entries)
        self._colony, self._searching = PlanColony(job, problem, self._ranked), True
        self._cores, self._measured_seeds = usable_cores(), 0
        self._colony.calibration.own_checks = checking.movements(stored, problem.own)

    def run(self) -> Plan | None:
        """The best plan, with all its checks in the store. None if it was stopped first."""
        own, ranked, stored = self._problem.own, self._ranked, self._stored
        if not ranked.runs_of(own) and (first := self._colony.next_task(0, 0, 0)):
            self._pool.waiting.append(first)
            self._submit(checking.checks_of(own, checking.FEWEST_SEEDS))
            self._work_until(lambda: bool(ranked.runs_of(own)), "running the own plan")
        if self._cancel.is_set():
            return None
        run_seconds = ranked.runs_of(own)[0].seconds
        seeds = checking.affordable_seeds(self._seconds * self._cores, run_seconds)
        self._measured_seeds = checking.measured_seeds(self._seconds * self._cores, run_seconds)
        self._submit(checking.checks_of(own, seeds))
        # An earlier call may have had time for more.
        checks = [c for c in [*checking.finished(stored), *self._checks()] if c.plan == own]
        self._search(len(checks))
        if self._cancel.is_set():
            return None
        best = self._within_rules(ranked.candidates()[0], checks)
        self._submit([check._replace(plan=best) for check in checks])
        self._work_until(lambda: not self._checks(), "checking the best plan on new seeds")
        if not self._cancel.is_set():
            self._submit(checking.deciding_checks(stored, own, best))
            self._work_until(lambda: not self._checks(), "checking an unsure gain on more seeds")
        return None if self._cancel.is_set() else best

    def _search(self, checks: int) -> None:
        pool, stored, began = self._pool, self._stored, self._stored.elapsed
        exhausted = False

        def next_task() -> Task | None:
            nonlocal exhausted
            end, found = self._seconds - self._reserve(checks), self._ranked.candidates()
            left, span = end - stored.elapsed, max(end - began, self._seconds / 4)
            share = (stored.elapsed - began) / span if found else 0.0
            task = None if is_over() else self._colony.next_task(share, span * self._cores, left)
            exhausted = not (task or pool.running)
            return task

        def is_over() -> bool:
            late = stored.elapsed >= self._seconds - self._reserve(checks)
            return late and bool(self._ranked.candidates())

        for ended in pool.drain(self._cancel, next_task):
            self._receive(ended, self._standing(self._ranked.candidates()))
            self._cores = max(self._cores, pool.workers)  # Machines may join.
            # A resumed search that is not over goes through its periods again.
            began = stored.elapsed if self._checks() else began
            if exhausted or is_over():
                break
        self._searching = False
        for key in self._under_way():
            if not isinstance(key, Check):
                pool.cancel(key)

    def _within_rules(self, plan: Plan, checks: Sequence[Check]) -> Plan:
        """The plan, mended until these checks show no breach; or the last that was tried."""
        stored, mender, tried = self._stored, Mender(self._problem.sequences), []
        for _ in range(MOST_ROUNDS):
            tried.append(plan)
            _, breaches = self._audit(plan, checks)
            if self._cancel.is_set() or not breaches:
                break
            start, first = mender.start_after(plan, breaches)
            movements, breaches = self._audit(start, checks)
            streets = checking.measured(stored, start)[0]["streets"]
            mended, signals = mender.next_round(start, breaches, streets)
            if known := checking.checked_after(stored, tried):
                mended = known
            elif mended != start and (others := self._untried_without_breach()):
                mended, mender = others[0], Mender(self._problem.sequences)
            elif signals:
                mended = self._searched_again(mended, signals, breaches, movements, first)
            if not any(mended):
                break
            plan = mended
        return plan

    def _audit(
        self, plan: Plan, checks: Sequence[Check]
    ) -> tuple[list[MeasuredMovement], list[Breach]]:
        """Where the first seeds disagree on a breach, all of the fewest seeds decide."""
        self._submit([c._replace(plan=plan) for c in checks if c.is_among(self._measured_seeds)])
        self._work_until(lambda: not self._under_way(), "auditing each movement")
        own, ours = (checking.movements(self._stored, side) for side in (self._problem.own, plan))
        breaches, more = audit_measured(own, ours), self._measured_seeds < checking.FEWEST_SEEDS
        if more and not breaches and unsettled_breaches(own, ours) and not self._cancel.is_set():
            self._measured_seeds = checking.FEWEST_SEEDS
            return self._audit(plan, checks)
        return ours, breaches

    def _untried_without_breach(self) -> list[Plan]:
        """Of the search's plans that are nearly as good as its best."""
        tried = {check.plan for check in checking.finished(self._stored)}
        return [plan for plan in self._ranked.without_breach() if plan not in tried]

    def _searched_again(self, plan: Plan, *where: Any) -> Plan:
        colony, found = self._colony, plan
        if not colony.calibration.own_states and (
            first := colony.next_task(1, 0, 0)
        ):  # It was resumed.
            self._searching = True
            self._pool.waiting.append(first)
            self._work_until(lambda: not self._under_way(), "running the own plan")
            self._searching = False
        for task in colony.mending_tasks(plan, *where) if colony.calibration.own_states else ():
            self._pool.waiting.append(task)
            for ended in self._pool.drain(self._cancel):
                self._receive(ended, "mending the plan where a movement waits too long")
                found = next((o.value.plan for o in ended if o.key == MENDING), found)
            if found != plan or self._cancel.is_set():
                break
        return found

    def _reserve(self, checks: int) -> float:
        """The seconds that the last checks and the report will take."""
        leader = [*self._ranked.candidates(), self._problem.own][0]
        rounds = -(-checks // self._cores) + _MENDING_ROUNDS * bool(self._ranked.excesses(leader))
        report = _REPORT_SECONDS + _REPORT_SECONDS_FOR_A_SIGNAL * len(self._problem.sequences)
        return rounds * self._ranked.run_seconds() + report

    def _standing(self, found: list[Plan]) -> str:
        if not found:
            return "running the own plan, and searching on the model"
        own, best = (
            np.mean([entry.figures.delay or 0 for entry in self._ranked.runs_of(plan)])
            for plan in (self._problem.own, found[0])
        )
        return f"{counted(len(found), 'plan')} judged: delay {best:.1f} s, own {own:.1f} s"

    def _under_way(self) -> list[Hashable]:
        return [*self._pool.running, *(task.key for task in self._pool.waiting)]

    def _checks(self) -> list[Check]:
        return [key for key in self._under_way() if isinstance(key, Check)]

    def _submit(self, checks: Sequence[Check]) -> None:
        known = {*checking.finished(self._stored), *self._checks()}
        self._pool.waiting += [
            c.task(self._job, self._measured_seeds) for c in checks if c not in known
        ]

    def _work_until(self, done: Callable[[], bool], text: str) -> None:
        for ended in self._pool.drain(self._cancel):
            self._receive(ended, text)
            if done():
                break

    def _receive(self, ended: list[Outcome], text: str) -> None:
        self._progress(text, min(1.0, self._stored.elapsed / self._seconds))
        entries, errors = [], []
        for outcome in ended:
            if outcome.error:
                errors.append(outcome.as_error())
            elif isinstance(outcome.key, Check):
                entries.append(outcome.value)
            elif self._searching:
                entries += self._colony.receive(outcome.key, outcome.value)
        self._stored.add(entries)
        if any(entry.plan == self._problem.own and entry.extras for entry in entries):
            self._colony.calibration.own_checks = checking.movements(
                self._stored, self._problem.own
            )
        if errors:
            self._problem.session.inputs.check_unchanged()
            raise errors[0]
