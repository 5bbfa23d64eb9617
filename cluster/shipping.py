"""Sends a user's code to workers that have nothing installed but utlsp and libraries."""

import functools
import io
import pickle
import sys
from collections.abc import Callable, Mapping
from types import FunctionType, ModuleType
from typing import Any

from cluster.runtime import ray
from utlsp.errors import InputError
from utlsp.system.ownership import is_users

_CACHED = type(functools.cache(int))


def pack(value: Any, late_imports: Mapping[str, ModuleType]) -> bytes:
    """The user's functions, classes and modules go by value; a library's go by name."""
    file = io.BytesIO()
    pickler = _Pickler(file)
    try:
        pickler.dump((value, dict(late_imports)))
    except (pickle.PicklingError, TypeError, AttributeError, RecursionError, ValueError) as error:
        raise InputError(
            f"it uses something that cannot be sent to the workers: {error}. Make that inside the "
            "function"
        ) from None
    finally:
        for module in pickler.by_value:
            ray.cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def unpack(parcel: bytes) -> Any:
    """A fresh copy each time, so that no run sees what another has left in a variable."""
    try:
        value, late_imports = pickle.loads(parcel)
    except ImportError as error:
        raise InputError(f"this worker lacks a library that the method uses: {error}") from None
    sys.modules.update(late_imports)
    return value


class _Module:
    """Shares its variables with its functions, which a real module could not be made to do."""

    def __init__(self, variables: dict[str, Any]) -> None:
        self.__dict__ = variables


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


class _Pickler(ray.cloudpickle.CloudPickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.by_value: set[ModuleType] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and is_users(value):
            shared = self.globals_ref.setdefault(id(vars(value)), {})
            kept = {name: own for name, own in vars(value).items() if name != "__builtins__"}
            return _Module, (shared,), kept | {"__loader__": None, "__spec__": None}
        if isinstance(value, FunctionType | type | _CACHED):
            module = sys.modules.get(value.__module__)
            if isinstance(value, _CACHED) and (module is None or is_users(module)):
                return _cached, (value.__wrapped__, value.cache_parameters())
            if module and is_users(module):
                ray.cloudpickle.register_pickle_by_value(module)
                self.by_value.add(module)
        return super().reducer_override(value)
