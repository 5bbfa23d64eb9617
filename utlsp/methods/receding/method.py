"""`receding`: plans a window, shows its first stages, and plans again, as a controller would."""

import math
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from utlsp.errors import InputError, counted
from utlsp.errors.validation import explain
from utlsp.methods.guard import Guard
from utlsp.methods.max_pressure import max_pressure
from utlsp.methods.onward import STEPS_IN_AN_INTERVAL, Playback
from utlsp.methods.receding.forecasts import Forecast, look_ahead
from utlsp.model import limits
from utlsp.model.advancing import later_instance
from utlsp.model.instance import Instance
from utlsp.model.network import Array
from utlsp.model.schedule import to_stages
from utlsp.search.catalogue import DEFAULT_METHOD
from utlsp.search.hosting import HostParameters
from utlsp.search.method import Method
from utlsp.search.run import Run
from utlsp.search.solving import solve
from utlsp.search.stop import Count, Seconds

_USUAL_EVALUATIONS = 50_000  # For a plan, where there is no budget to share out.
_LEAST_SECONDS = 1e-4
# For each gene. A plan that had fewer is no start for the next, which would hold its last stage.
_EVALUATIONS_FOR_A_START = 10
_SHARED_OUT = 0.9  # Of the seconds that are left, so that a late plan does not cut off the last.


class RecedingParameters(HostParameters):
    """The closed loop: a planner solves a window, again and again. It takes the planner's too."""

    guest: ClassVar[str] = "planner"

    planner: str = Field(default=DEFAULT_METHOD, description="Any method, or FILE.py:NAME.")
    window: int = Field(default=6, ge=1, le=limits.HORIZON, description="Intervals in a plan.")
    every: int = Field(default=1, ge=1, description="Intervals that are shown of each plan.")
    plan_evaluations: Count | None = Field(
        default=None, description="For each plan. By default, plans share the run's budget."
    )
    plan_seconds: Seconds | None = Field(default=None, description="Likewise.")
    forecast: Forecast = Field(
        default="exact", description="exact; mean, from the past; or sampled, from the past."
    )
    samples: int = Field(default=32, ge=2, le=1024, description="Scenarios of a sampled forecast.")
    value_queues: bool = Field(
        default=True, description="Count the delay that a window's last queues will still have."
    )

    def check_guest(self, method: Method) -> None:
        if method.search is search:
            raise InputError("planner: receding cannot plan for itself")
        if method.needs_seconds and self.plan_evaluations and not self.plan_seconds:
            raise InputError(f"planner {self.planner} counts no evaluations: set plan_seconds")

    @field_validator("planner", mode="plain", json_schema_input_type=str)
    @classmethod
    def _find_planner(cls, given: Any, info: ValidationInfo) -> str:
        return cls.find_guest(given, info)

    @model_validator(mode="after")
    def _check_every(self) -> Self:
        if self.every > self.window:
            raise ValueError(f"every: {self.every} is more than the window of {self.window}")
        return self


def search(run: Run, parameters: RecedingParameters) -> None:
    network, planner = run.network, _Planner(run, parameters)
    with run.off_the_clock("compile"):
        guard = Guard(network)
    stages = np.array(network.rules.example if run.start is None else run.start)
    rng, signals = np.random.default_rng(run.seed), np.arange(len(stages))
    past, instance = Playback(network), run.instance
    while (first := past.first) < network.horizon:
        if planner.is_out_of_budget():
            stages[:, first:] = max_pressure(past.window(stages, network.horizon))[0]
            run.note(f"it was stopped at interval {first}, and the rest is max-pressure's")
            break
        span = slice(first, min(network.horizon, first + parameters.window))
        outlook = look_ahead(
            network, past.rest.vehicles, span, parameters.forecast, parameters.samples, rng
        )
        beyond = _terminal_delays(instance, past, span.stop, parameters.value_queues)
        try:
            ahead = later_instance(instance, stages[:, :first], span.stop - first, *outlook, beyond)
        except ValidationError as error:
            raise InputError(f"the window at interval {first}: {explain(error, {})}") from None
        plans_left = math.ceil((network.horizon - first) / parameters.every)
        guard.steer(stages, planner.plan(ahead, stages[:, span], plans_left), first, signals)
        past.play(stages, parameters.every)
    run.offer(stages, run.problem.cost(stages))
    planner.report()


def _terminal_delays(instance: Instance, past: Playback, end: int, valued: bool) -> list[float]:
    """[link] in seconds, for a window with this `end`. The last has the instance's own."""
    if end == instance.horizon:
        return [link.terminal_delay for link in instance.links]
    network = instance.network
    step = network.delay(network.interval_cost * network.tail * instance.resolution)
    steps = past.onward_costs((instance.horizon - end) * valued)
    return list(np.minimum(steps * step / STEPS_IN_AN_INTERVAL, limits.SECONDS).tolist())


class _Planner:
    """Gives each plan its budget, and adds up what they spend."""

    def __init__(self, run: Run, parameters: RecedingParameters) -> None:
        self._run, self._parameters = run, parameters
        self._method, self._values = parameters.hosted()
        self._plans, self._failures, self._searched = 0, 0, run.start is not None
        self._planning = self._longest = 0.0  # Seconds.
        if self._method.needs_seconds and not (parameters.plan_seconds or run.stop.seconds):
            raise InputError(
                f"planner {parameters.planner} counts no evaluations: set plan_seconds"
            )

    def is_out_of_budget(self) -> bool:
        run = self._run
        run.finished()  # For its observer. Until the end there is no delay that a rule could meet.
        return run.cancel.is_set() or run.stop.share_used(run.seconds, run.evaluations) == 1

    def plan(self, ahead: Instance, so_far: Array, plans_left: int) -> Array:
        """If the planner has no schedule in time, it is max-pressure's."""
        run = self._run
        result = solve(
            ahead,
            self._method,
            seed=int(np.random.SeedSequence([run.seed, self._plans]).generate_state(1)[0]),
            parameters=dict(self._values),
            start=so_far if self._searched else None,
            stagnation=run.stop.stagnation,
            address=run.address,
            cancel=run.cancel,
            **self._budget(plans_left),
        )
        run.evaluations += result.evaluations
        run.overheads["compile"] += result.compile_seconds
        run.overheads["startup"] += result.startup_seconds
        self._plans, self._planning = self._plans + 1, self._planning + result.seconds
        self._longest = max(self._longest, result.seconds)
        self._searched = result.evaluations >= _EVALUATIONS_FOR_A_START * so_far.size
        if result.schedule is None:
            self._failures += 1
            return max_pressure(ahead.network)[0]
        return to_stages(ahead, result.schedule)

    def report(self) -> None:
        run = self._run
        run.details |= {"plans": self._plans, "longest_plan_seconds": round(self._longest, 4)}
        if self._failures:
            plans = counted(self._failures, "plan is", "plans are")
            run.note(f"{plans} max-pressure's, as the planner had none in time")
        if run.stop.target is not None:
            run.note("a target cannot end a closed loop")

    def _budget(self, plans_left: int) -> dict[str, Any]:
        run, given = self._run, self._parameters
        seconds, evaluations = given.plan_seconds, given.plan_evaluations
        if not _has_budget(given):
            if run.seconds_left is not None:
                between = (run.seconds - self._planning) / max(1, self._plans)
                seconds = _SHARED_OUT * run.seconds_left / plans_left - between
            if run.stop.evaluations:
                evaluations = max(1, run.evaluations_left // plans_left)
            elif seconds is None:
                evaluations = _USUAL_EVALUATIONS
        if run.seconds_left is not None:
            seconds = min(run.seconds_left, math.inf if seconds is None else seconds)
        if run.stop.evaluations:
            evaluations = min(run.evaluations_left, evaluations or run.evaluations_left)
        return {
            "seconds": None if seconds is None else max(seconds, _LEAST_SECONDS),
            "evaluations": evaluations,
        }


def _has_budget(parameters: RecedingParameters) -> bool:
    return bool(parameters.plan_evaluations or parameters.plan_seconds)


def _cores(parameters: RecedingParameters) -> int | None:
    planner, values = parameters.hosted()
    return planner.cores(values)


METHOD = Method(search, RecedingParameters, cores=_cores, has_budget=_has_budget)
