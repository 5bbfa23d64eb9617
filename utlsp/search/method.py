"""The one signature of a method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from utlsp.errors import InputError
from utlsp.errors.validation import explain
from utlsp.search.colony import Colony
from utlsp.search.run import Run
from utlsp.search.stop import Stop


class Parameters(BaseModel):
    """The base of a method's parameters, which are checked before the run starts."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class Method:
    """`search(run, parameters)` scores schedules through the run, or returns one."""

    search: Callable[[Run, Any], Any]
    parameters: type[Parameters] = Parameters
    # The seed changes nothing, so a study runs it once.
    deterministic: bool = False
    # How many cores one run keeps busy, given its parameters; None for all of a machine's.
    cores: Callable[[Any], int | None] = lambda parameters: 1
    # It counts no evaluations, so only a time limit is sure to end it.
    needs_seconds: bool = False
    # Set if its state can be saved and islands can host it.
    colony: type[Colony] | None = None
    # In results. By default, the name that it was found by, or its function's.
    name: str = ""
    # Of a method of ours. Raised whenever a seed and a budget may give another result.
    version: int = 1
    # Whether its parameters give it a budget, so that it needs no stop rule.
    has_budget: Callable[[Any], bool] = lambda parameters: False
    # It plans its work by a budget in seconds or evaluations, so it must have one.
    needs_budget: bool = False
    # It writes what proves its bound to `Run.certificate`.
    certifies: bool = False
    # The extra that it needs, and then that extra's modules.
    extra: tuple[str, ...] = ()


def check_parameters(
    method: Method, values: Mapping[str, Any], folder: Path | None = None
) -> Parameters:
    """Only with a `folder` to look in may a value name a user's code, which is then loaded."""
    model = method.parameters
    try:
        return model.model_validate(dict(values), context=folder)
    except ValidationError as error:
        known = ", ".join(model.model_fields) or "none"
        cause = explain(error, values, model.model_fields)
        raise InputError(f"method {method.name}: {cause}\n  Its parameters: {known}") from None


def check_stop(method: Method, rules: Mapping[str, Any], parameters: Any = None) -> Stop:
    try:
        stop = Stop.model_validate(rules)
    except ValidationError as error:
        raise InputError(explain(error, rules)) from None
    stop = stop if parameters and method.has_budget(parameters) else stop.or_default()
    if method.needs_seconds and stop.seconds is None:
        raise InputError(f"method {method.name} counts no evaluations: give it a budget in seconds")
    if method.needs_budget and stop.seconds is None and stop.evaluations is None:
        raise InputError(f"method {method.name} needs a budget in seconds or evaluations")
    return stop
