"""A digest of a user's code as it is in memory, with all of theirs that it uses.

It is taken from instructions and values, since a notebook has no file, and a file may have changed
since it was imported. So comments, layout and unused code do not count.
"""

import dis
import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from utlsp.system.ownership import is_loose, is_users

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
# What Python and pydantic keep in a class. Parameters and their defaults are stored apart.
_BOOKKEEPING = ("__", "_abc_", "model_")


class Fingerprint(NamedTuple):
    digest: str
    # The user's modules that a function imports only when it is called.
    late_imports: dict[str, ModuleType]


def fingerprint(function: Any, *others: Any) -> Fingerprint:
    """The function's package counts as the user's even if it is installed."""
    reader = _Reader(str(getattr(function, "__module__", "")).partition(".")[0])
    return Fingerprint(reader.digest([function, *others])[:16], reader.late_imports)


class _Reader:
    def __init__(self, package: str) -> None:
        self.late_imports: dict[str, ModuleType] = {}
        self._package = None if package in sys.stdlib_module_names else package
        # Each holds on to its object, whose id could otherwise be used again.
        self._known: dict[int, tuple[Any, str]] = {}

    def digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            text = hex(value) if type(value) is int else repr(value)
            return text if len(text) < 64 else hashlib.sha256(text.encode()).hexdigest()
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"
            parts = "\0".join([type(value).__name__, *map(self.digest, self._parts(value))])
            self._known[id(value)] = value, hashlib.sha256(parts.encode()).hexdigest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, list | tuple):
            yield from value
        elif isinstance(value, dict):
            yield from value.items()
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.digest, value))
        elif isinstance(value, CodeType):
            yield value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
            steps = dis.get_instructions(value)
            yield from ((s.opname, _operand(s, value)) for s in steps if s.opname != "NOP")
        elif isinstance(value, ModuleType):
            own = self._is_theirs(value.__name__, value)
            yield _members(value) if own else value.__name__
        elif isinstance(value, property | staticmethod | classmethod):
            yield getattr(value, "fget", None) or getattr(value, "__func__", None)
        elif isinstance(value, FunctionType) and self._is_theirs(value.__globals__.get("__name__")):
            yield from self._function(value)
        elif inspect.isclass(value) and self._is_theirs(value.__module__):
            yield value.__bases__, _members(value)
        elif callable(value) and "__wrapped__" in getattr(value, "__dict__", ()):
            yield value.__wrapped__  # Cached, compiled or decorated by a library.
        elif isinstance(value, FunctionType) or inspect.isclass(value):
            yield value.__qualname__
        else:
            with suppress(Exception):  # A lock or an open file has no content to speak of.
                recipe = value.__reduce_ex__(4)
                yield [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _function(self, function: FunctionType) -> Iterator[Any]:
        yield function.__code__, function.__defaults__, function.__kwdefaults__
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # Not yet assigned.
                yield cell.cell_contents
        scope, steps = function.__globals__, list(_instructions(function.__code__))
        for position, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not step.argval.startswith("__"):
                yield scope.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                level, names = (before.argval for before in steps[position - 2 : position])
                yield self._import(step.argval, scope, names, level)

    def _import(self, name: str, scope: dict[str, Any], names: Any, level: int) -> Any:
        """Libraries are left alone. An import that fails here will fail, and be reported, later."""
        top = str(scope.get("__package__") if level else name).partition(".")[0]
        with suppress(Exception):
            spec = importlib.util.find_spec(top)
            assert spec is not None
            place = spec.origin or next(iter(spec.submodule_search_locations or ()))
            loose = is_loose(Path(place), top)
            if loose or top == self._package:
                module = __import__(name, scope, None, names, level)
                family = {n: m for n, m in sys.modules.items() if n.partition(".")[0] == top}
                self.late_imports |= family if loose else {}
                return module
        return None

    def _is_theirs(self, name: str | None, module: ModuleType | None = None) -> bool:
        module = module or sys.modules.get(str(name))
        return module is None or is_users(module) or str(name).partition(".")[0] == self._package


def _members(owner: Any) -> list[tuple[str, Any]]:
    return [
        (name, member)
        for name, member in sorted(vars(owner).items())
        if not name.startswith(_BOOKKEEPING[: 3 if inspect.isclass(owner) else 1])
        or isinstance(member, FunctionType)
    ]


def _operand(step: dis.Instruction, code: CodeType) -> Any:
    """Python 3.11 does not look up the names of a call's keywords."""
    return code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
