"""A user's function as the local search of `iabc`."""

import inspect
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from utlsp.errors import InputError
from utlsp.model.instance import Instance
from utlsp.model.network import Array
from utlsp.model.schedule import as_numbers, check_numbers
from utlsp.search.users_code import UsersCode, folder_for_code, without_folder
from utlsp.system.blame import blaming
from utlsp.system.user_code import load_named


def find_operator(given: Any, info: ValidationInfo) -> UsersCode:
    """From a function, or its name as `FILE.py:NAME` or `MODULE:NAME`."""
    if isinstance(given, UsersCode):
        return given
    if isinstance(given, str):
        found = UsersCode(without_folder(given), load_named(given, folder_for_code(info)))
    else:
        found = UsersCode(getattr(given, "__name__", type(given).__name__), given)
    try:
        inspect.signature(found.code).bind(None, None, None)
    except (TypeError, ValueError):
        raise InputError(f"{found} must be a function of (schedules, rng, instance)") from None
    return found


def neighbours_by(
    operator: UsersCode, schedules: Array, rng: np.random.Generator, instance: Instance
) -> Array:
    """`schedules` are [bee, intersection, interval]. The result may still break a rule."""
    with blaming(f"local_search {operator}"):
        returned = operator.code(schedules, rng, instance)
    try:
        neighbours = as_numbers(instance.network, schedules if returned is None else returned)
        if neighbours.shape != schedules.shape:
            raise InputError(f"expected the shape {schedules.shape}, got {neighbours.shape}")
        check_numbers(instance, neighbours)
    except InputError as error:
        raise InputError(f"local_search {operator}: {error}") from None
    return neighbours
