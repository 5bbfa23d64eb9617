"""`solve`, `evaluate`, `scorer`, `bound` and `check`."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from utlsp import checker
from utlsp.errors import InputError
from utlsp.errors.validation import explain
from utlsp.model.instance import Instance
from utlsp.model.network import Array
from utlsp.model.schedule import as_stages
from utlsp.model.simulator import Trajectory, simulate, with_scenarios_apart
from utlsp.search.catalogue import DEFAULT_METHOD, AnyMethod, resolve_method
from utlsp.search.method import check_parameters, check_stop
from utlsp.search.problem import AnyProblem, problem_of, window_only
from utlsp.search.result import Result, State
from utlsp.search.run import Run
from utlsp.search.stop import Seed

AnySchedule = Mapping[Any, Any] | Array | Sequence[Sequence[int]]
_BOUND_SECONDS = 30.0


class _Seeded(BaseModel):
    seed: Seed


def evaluate(instance: Instance, schedule: AnySchedule) -> Trajectory:
    """Simulates a schedule: stage ids by intersection id, or an array of stage numbers.

    The trajectory's `delay` is in vehicle-seconds, and `delays` has each scenario's. Raises
    InputError if the schedule does not fit the instance, or breaks a signal's rule.
    """
    network = window_only(instance, "evaluate").network
    whole = simulate(network, as_stages(instance, schedule, batch=False))
    return with_scenarios_apart(network, whole)


def scorer(instance: AnyProblem) -> Callable[[Any], Any]:
    """A function for the delay of one schedule, or the delays of a batch, in vehicle-seconds.

    It takes what `Run.score` does, and is as fast, but counts and keeps nothing.
    """
    problem = problem_of(instance)
    costs_of = problem.scorer()

    def score(schedules: Any) -> Any:
        given = problem.as_stages(schedules)
        delays = problem.delays(costs_of(given if given.ndim == 3 else given[None]))
        return delays if given.ndim == 3 else float(delays[0])

    return score


def solve(
    instance: AnyProblem,
    method: AnyMethod = DEFAULT_METHOD,
    *,
    seed: int = 0,
    seconds: float | None = None,
    evaluations: int | None = None,
    stagnation: int | None = None,
    target: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    start: AnySchedule | None = None,
    resume: State | None = None,
    address: str | None = None,
    cancel: threading.Event | None = None,
    observer: Callable[[Run], None] | None = None,
    certificate: str | Path | None = None,
) -> Result:
    """Runs a method until the first stop rule is met, or for 5 s if none is given.

    `method` is a name, `FILE.py:NAME` or a `Method`.
    `start` is a schedule to improve, and `resume` the `state` of an earlier result. `address`
    names a Ray cluster for the methods that use one. Setting `cancel` ends the run with the best
    so far. `observer` is called with the run many times a second. `certificate` is a file for
    the method `bound` to write its proof to.
    """
    problem = problem_of(instance)
    chosen = resolve_method(method, kind=problem.kind)
    checked = check_parameters(chosen, parameters or {}, Path())
    rules = {
        "seconds": seconds,
        "evaluations": evaluations,
        "stagnation": stagnation,
        "target": target,
    }
    stop = check_stop(chosen, rules, checked)
    if resume is not None and chosen.colony is None:
        raise InputError(f"method {chosen.name} cannot resume from a saved state")
    if certificate is not None and not chosen.certifies:
        raise InputError(f"method {chosen.name} writes no certificate")
    run = Run(
        instance,
        stop,
        seed=check_seed(seed),
        start=None if start is None else problem.as_stages(start, batch=False),
        state=resume,
        address=address,
        cancel=cancel or threading.Event(),
        observer=observer,
        certificate=None if certificate is None else Path(certificate),
    )
    if (only := problem.only_solution()) is not None:
        run.offer(only)
        run.offer_bound(run.best_cost or 0)
    if only is None or certificate is not None:
        take_returned(run, chosen.search(run, checked))
    return _checked_result(run, chosen.name, checked.model_dump(mode="json"))


def bound(
    instance: Instance,
    seconds: float | None = None,
    *,
    evaluations: int | None = None,
    seed: int = 0,
    address: str | None = None,
    certificate: str | Path | None = None,
) -> Result:
    """Proves how low the delay can be, within `seconds` or `evaluations`, or else within 30 s.

    `Result.bound` is in vehicle-seconds, beside a good schedule and its `delay`. `address` names a
    Ray cluster to spread the proof over. `certificate` is a file to write the proof to.
    """
    budget = bound_budget(seconds, evaluations)
    return solve(instance, "bound", seed=seed, address=address, certificate=certificate, **budget)


def bound_budget(seconds: float | None, evaluations: int | None) -> dict[str, Any]:
    given = seconds is not None or evaluations is not None
    return {"seconds": seconds if given else _BOUND_SECONDS, "evaluations": evaluations}


def check(instance: Instance, certificate: str | Path) -> float:
    """The lower bound on the delay that a certificate proves, in vehicle-seconds.

    Raises InputError if it is for another instance, is damaged, or proves less than it claims.
    """
    content = window_only(instance, "check").to_dict()
    try:
        return float(checker.check(content, Path(certificate)))
    except checker.Refused as reason:
        raise InputError(f"{certificate}: {reason}") from None


def check_seed(seed: int) -> int:
    try:
        return _Seeded(seed=seed).seed
    except ValidationError as error:
        raise InputError(explain(error, {})) from None


def take_returned(run: Run, returned: Any) -> None:
    """A search that has scored schedules may return anything else without losing them."""
    if returned is not None:
        try:
            stages = run.problem.as_stages(returned, batch=False)
            if run.best is None or not np.array_equal(stages, run.best):
                run.offer(stages)
        except InputError as error:
            if run.best is None:
                raise InputError(f"what the search returned is no schedule: {error}") from None
            if isinstance(returned, np.ndarray | list | Mapping):
                run.note(f"what the search returned is no schedule: {error}")
    elif not (run.history or run.details or run.cancel.is_set()):
        run.note("the search neither scored a schedule nor returned one")


def _checked_result(run: Run, method: str, parameters: dict[str, Any]) -> Result:
    """Whatever a method claims, its schedule is checked and scored again by the plain simulator."""
    result = result_of(run, method, parameters, run.best, run.delay)
    if run.best is not None:
        cost = run.problem.cost(run.best)
        if cost != run.best_cost or (run.bound_cost is not None and run.bound_cost > cost):
            raise RuntimeError(
                f"{method} claims delay {run.delay} and bound {run.bound}, but its schedule "
                f"scores {run.network.delay(cost)}"
            )
    return replace(result, status="optimal") if run.proven else result


def result_of(
    run: Run, method: str, parameters: dict[str, Any], best: Array | None, delay: float | None
) -> Result:
    """The run so far, unchecked. `best` and its `delay` are given, since the run may go on."""
    return Result(
        instance=run.instance.name,
        instance_hash=run.instance.hash,
        method=method,
        parameters=parameters,
        seed=run.seed,
        status="no-solution" if best is None else "feasible",
        delay=delay,
        bound=run.bound,
        evaluations=run.evaluations,
        seconds=run.seconds,
        compile_seconds=run.overheads["compile"],
        startup_seconds=run.overheads["startup"],
        interrupted=run.cancel.is_set(),
        details=dict(run.details),
        schedule=None if best is None else run.problem.to_schedule(best),
        history=tuple(run.history),
        migrations=tuple(run.migrations),
        state=run.state,
    )
