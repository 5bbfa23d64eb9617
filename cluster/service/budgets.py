"""What a job of any kind may ask of a search."""

from collections.abc import Mapping, Sequence
from typing import Any

from cluster.service.kinds import Limits
from utlsp.errors import InputError
from utlsp.search.method import Method, check_parameters
from utlsp.search.stop import Stop
from utlsp.system.plugins import require_extra

MOST_EVALUATIONS = 10**10
MOST_ISLANDS = 64


def check_method(method: Method, parameters: Mapping[str, Any]) -> int | None:
    """Returns the cores that it needs. Parameters that name code are refused."""
    if method.extra:
        require_extra(*method.extra)
    cores = method.cores(check_parameters(method, parameters))
    if (cores or 1) > MOST_ISLANDS:
        raise InputError(f"parameters: {cores} cores is over the limit of {MOST_ISLANDS}")
    return cores


def check_budget(stops: Sequence[Stop], limits: Limits) -> None:
    """There is one for each of the job's runs."""
    if any(stop.seconds is None and stop.evaluations is None for stop in stops):
        raise InputError("give `seconds` or `evaluations`")
    if sum(stop.seconds or 0 for stop in stops) > limits.seconds:
        raise InputError(f"seconds: the job's total is over the limit of {limits.seconds:g}")
    if any((stop.evaluations or 0) > MOST_EVALUATIONS for stop in stops):
        raise InputError(f"evaluations: over the limit of {MOST_EVALUATIONS:,}")
