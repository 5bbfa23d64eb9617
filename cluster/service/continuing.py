"""A job's searches on its worker: watched, and taken up where the last server left them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import utlsp
from cluster.service.kinds import Standing
from cluster.worker import Control
from utlsp.search.catalogue import AnyMethod
from utlsp.search.problem import AnyProblem
from utlsp.search.result import Result
from utlsp.search.run import Run
from utlsp.search.solving import result_of

_LEAST_SECONDS = 0.05
_WAITING = {
    "compile": "{}: compiling or loading its kernels. The first time takes up to a minute.",
    "startup": "{}: starting up.",
}


class Searches:
    """Its `solve` takes the place of `utlsp.solve`, and tells the task's control how it goes."""

    def __init__(self, control: Control, earlier: list[dict[str, Any]]) -> None:
        self.control, self.finished = control, list[dict[str, Any]]()
        self.summary: str | None = None
        self._earlier = {(r["instance_hash"], r["method"]): Result.from_dict(r) for r in earlier}
        self._under_way: Callable[[], tuple[Result, str | None]] | None = None
        control.progress = self.standing

    def standing(self) -> Standing:
        """Called from another thread."""
        if (under_way := self._under_way) is None:
            results = [*self.finished, *(r.to_dict() for r in list(self._earlier.values()))]
            return Standing(results, self.summary)
        result, waiting = under_way()
        key = result.instance_hash, result.method  # It may have finished just now.
        others = [r for r in list(self.finished) if (r["instance_hash"], r["method"]) != key]
        return Standing([*others, result.to_dict()], waiting or self.summary)

    def solve(
        self,
        problem: AnyProblem,
        method: AnyMethod,
        *,
        observer: Callable[[Run], None],
        **arguments: Any,
    ) -> Result:
        name = method if isinstance(method, str) else str(getattr(method, "name", method))
        key = problem.hash, name
        before = result = self._earlier.get(key)
        if result is None or result.interrupted:
            # A budget of evaluations must give what it always gives, so it starts again.
            goes_on = before is not None and not arguments.get("evaluations")
            if before is not None and goes_on:
                arguments["start"] = before.schedule
                if arguments.get("seconds"):
                    arguments["seconds"] = max(
                        _LEAST_SECONDS, arguments["seconds"] - before.seconds
                    )

            def joined(now: Result) -> Result:
                return now if before is None else _joined(before, now, goes_on)

            def watch(run: Run) -> None:
                # The best and its delay are taken here, where they belong together.
                so_far = run, name, arguments.get("parameters") or {}, run.best, run.delay
                self._under_way = lambda: (
                    joined(replace(result_of(*so_far), interrupted=True)),
                    run.waiting_for and _WAITING[run.waiting_for].format(name),
                )
                observer(run)

            try:
                result = joined(utlsp.solve(problem, method, observer=watch, **arguments))
            except BaseException:
                self._under_way = None
                raise
        self.finished.append(result.to_dict())
        self._earlier.pop(key, None)
        self._under_way = None
        return result


def _joined(before: Result, now: Result, goes_on: bool) -> Result:
    """The run before a restart and the one after it, as one."""
    better = before.delay is not None and (now.delay is None or before.delay < now.delay)
    if not goes_on:
        return before if better and now.interrupted else now
    best = before if better else now
    bound = max((each.bound for each in (before, now) if each.bound is not None), default=None)
    later = [
        point._replace(
            seconds=before.seconds + point.seconds,
            evaluations=before.evaluations + point.evaluations,
            delay=min((d for d in (point.delay, before.delay) if d is not None), default=None),
            bound=max((b for b in (point.bound, before.bound) if b is not None), default=None),
        )
        for point in now.history
    ]
    note = "; ".join(filter(None, [now.details.get("note"), "went on after a restart"]))
    return replace(
        now,
        status="optimal" if bound is not None and bound == best.delay else best.status,
        delay=best.delay,
        schedule=best.schedule,
        bound=bound,
        evaluations=before.evaluations + now.evaluations,
        seconds=before.seconds + now.seconds,
        details=now.details | {"note": note},
        history=(*before.history, *later),
    )
